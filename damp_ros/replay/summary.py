"""What a replay has found out besides poses: a calibration, a body's mass, reasons for no pose."""

import math
from collections import Counter
from typing import Any

import numpy as np

from damp_ros.config import Config
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.output import Output
from damp_ros.tracking.motion.free_flight import FreeFlight
from damp_ros.tracking.result import State


class Summary:
    def __init__(self) -> None:
        self.reasons, self._estimates = Counter[str](), 0
        self._last: Output | None = None  # on the pose topics
        self._flight: FreeFlight | None = None
        self._flying = [0, 0]  # updates that constant velocity and free flight explained

    def add(self, output: Output, main: bool) -> None:
        self._estimates += 1
        self._last = output if output.on_pose and output.edge else self._last
        failed = output.estimate.state is not State.TRACKING and not output.filled
        if main and failed and output.estimate.reason and len(self.reasons) < 1000:
            self.reasons[output.estimate.reason] += 1
        if main and (update := output.trace.update) and isinstance(update.motion, FreeFlight):
            self._flight = flight = update.motion
            self._flying[flight.filter is flight.free] += 1

    def metrics(self, config: Config) -> dict[str, Any]:
        metrics: dict[str, Any] = {"estimates": self._estimates}
        if self._last and self._last.edge and config.motion_model == "static":
            if self._last.determined:
                metrics["static_transform"] = self._last.edge.command()
            elif isinstance(self._last.object_class.model, ArticulatedModel):
                metrics["undetermined"] = True
        if self._flight is not None:
            body, (pose, _, twist, _) = self._flight.dynamics(), self._flight.describe()
            moments, axes = np.linalg.eigh(body.inertia)
            arrays = {
                "inertia": body.inertia,
                "inertia_moments": moments,
                "inertia_axes": axes.T,
                "centre_of_mass_m": body.centre_of_mass,
                "spin_deg_s": np.degrees(twist[3:] @ pose[:3, :3]),
            }
            metrics |= {name: value.round(5).tolist() for name, value in arrays.items()} | {
                "spin_rate_deg_s": math.degrees(math.hypot(*twist[3:])),
                "inertia_sigma": body.inertia_sigma,
                "centre_of_mass_sigma_m": body.centre_sigma,
                "free_flight_share": self._flying[1] / sum(self._flying),
            }
        return metrics

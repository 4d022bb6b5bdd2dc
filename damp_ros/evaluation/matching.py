"""Which true object each tracked one is, and how often that changes, as in CLEAR MOT."""

from __future__ import annotations

import math

import numpy as np

from damp_ros.pipeline.instance import Output
from damp_ros.tracking.result import State

# A pose may be of a true object if it is within so many radii across the line of sight, and so
# much of the range more along it.
_ACROSS, _ALONG = 1.0, 0.25


class Matching:
    def __init__(self) -> None:
        self.switches = self.false_frames = 0
        self.truth_of: dict[str, str] = {}  # by TF frame
        self._holders: dict[str, tuple[str, int]] = {}  # each truth's last frame, and when

    def match(self, output: Output, truths: dict[str, np.ndarray]) -> np.ndarray | None:
        """An object keeps its truth, however wrong its pose, until it is on another's."""
        frame, name = output.child_frame, self.truth_of.get(output.child_frame)
        if output.estimate.state is not State.TRACKING or not truths:
            return None if name is None else truths.get(name)
        if name not in truths or _distance(output, truths[name]) > 1:
            nearest = min(truths, key=lambda each: _distance(output, truths[each]))
            name = nearest if _distance(output, truths[nearest]) <= 1 else name
        holder, when = self._holders.get(name or "", (frame, 0))
        if name not in truths or (holder != frame and when == output.stamp):
            self.false_frames += 1
            return None
        self.switches += holder != frame
        self.truth_of[frame], self._holders[name] = name, (frame, output.stamp)
        return truths[name]


def _distance(output: Output, truth: np.ndarray) -> float:
    assert output.estimate.pose is not None
    sensor, radius = output.measurement.sensor_pose, output.model.radius
    sight = truth[:3, 3] - (0 if sensor is None else sensor[:3, 3])
    step, reach = output.estimate.pose[:3, 3] - truth[:3, 3], max(math.hypot(*sight), 1e-9)
    along = step @ sight / reach
    across = math.sqrt(max(step @ step - along**2, 0))
    return math.hypot(across / (_ACROSS * radius), along / (_ACROSS * radius + _ALONG * reach))

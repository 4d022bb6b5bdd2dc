"""The state of the pipeline since the last report, in plain words and figures."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from damp_ros.pipeline.output import Output
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.sensors.joint_states import ESTIMATED
from damp_ros.pipeline.tracks.manager import STRAY
from damp_ros.pipeline.tracks.models import UNCLAIMED
from damp_ros.tracking.keypoints.rejections import INVALID, UNWEIGHTED
from damp_ros.tracking.motion.free_flight import dynamics_of
from damp_ros.tracking.result import State

OK, WARN, ERROR = range(3)
# Causes that are part of normal running, and no reason for a warning.
_ROUTINE = (INVALID, UNWEIGHTED, STRAY, UNCLAIMED)
_SILENCE = 1.5  # seconds
_NOTHING = "nothing to fit"


class Report(NamedTuple):
    level: int
    message: str
    values: dict[str, str]
    news: dict[str, str]  # a line for each cause that has occurred since the last report
    trouble: str  # the message without the standing warnings, unless all else is well


class Diagnostics:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._reported: Counter[str] = Counter()
        self._told: set[str] = set()
        self._last: Output | None = None
        self._motion: object = None  # the primary instance's
        self._idle = 0.0
        self._begin()

    def _begin(self) -> None:
        self.inputs = self._outputs = self._poses = self._steps = 0
        self._solve_time = self._slowest = 0.0

    def record(self, output: Output) -> None:
        self._last = output
        if output.on_pose and output.trace.update:
            self._motion = output.trace.update.motion
        self._outputs += 1
        self._poses += output.estimate.state is State.TRACKING
        self._steps += output.estimate.steps
        self._solve_time += output.solve_time
        self._slowest = max(self._slowest, output.solve_time)

    def report(self, seconds: float, silence: str, starved: str = "") -> Report:
        """Sums up the last `seconds`. The texts say why nothing arrives, or no cloud does."""
        drops, last = self._pipeline.drops, self._last
        fresh = {
            cause: f"{cause}: {drops.details[cause]}" for cause in drops.counts - self._reported
        }
        serious = {cause: line for cause, line in fresh.items() if cause not in _ROUTINE}
        self._reported, standing = drops.counts.copy(), self._pipeline.setup.warnings
        self._idle = 0.0 if self._outputs else self._idle + seconds

        states = self._pipeline.tracks.states()
        order = (State.TRACKING, State.COASTING, State.LOST, State.SEARCHING)
        state = min(states, key=order.index, default=State.SEARCHING)
        if state is not State.SEARCHING and self._idle > _SILENCE:
            coasts = state is not State.LOST and self._idle <= self._pipeline.config.coast_time
            state = State.COASTING if coasts else State.LOST
        if state is State.TRACKING:
            dropped = "; ".join(serious.values())
            level, message = (
                (WARN, f"tracking; dropped: {dropped}") if serious else (OK, "tracking")
            )
        elif self._outputs and last is not None:
            level, message = (
                WARN,
                "; ".join([f"{state}: {last.estimate.reason}", *serious.values()]),
            )
        elif serious:
            level, message = ERROR, f"{state}: {'; '.join(serious.values())}"
        else:
            level, message = WARN, f"{state}: {self._pipeline.waiting_for or silence or _NOTHING}"
        if starved and not silence:
            level, message = max(level, WARN), f"{message}; {starved}"
        trouble = "" if level == OK else message
        if standing:
            level = max(level, WARN if standing.keys() - {ESTIMATED} else OK)
            message = "; ".join(
                [message, *(line for line in standing.values() if line not in message)]
            )
        news = {cause: line for cause, line in standing.items() if cause not in self._told}
        self._told = set(standing)

        count = max(self._outputs, 1)
        values = {
            "state": str(state),
            "instances": str(len(states)),
            "input rate (Hz)": f"{self.inputs / seconds:.1f}",
            "pose rate (Hz)": f"{self._poses / seconds:.1f}",
            "residual": f"{last.estimate.residual if last else 0:.4g}",
            "steps": f"{self._steps / count:.1f}",
            "solve time (ms)": f"{1e3 * self._solve_time / count:.3f}",
            "longest solve time (ms)": f"{1e3 * self._slowest:.3f}",
            "dropped": str(sum(drops.counts.values())),
        } | {f"dropped: {cause}": str(total) for cause, total in drops.counts.items()}
        if body := dynamics_of(self._motion):
            moments = " : ".join(f"{moment:.3f}" for moment in np.linalg.eigvalsh(body.inertia))
            values |= {"motion": body.motion, "inertia": f"{moments} ± {body.inertia_sigma:.2g}"}
        self._begin()
        return Report(level, message, values, news | serious, trouble)

"""Which true object each tracked one is, and how often that changes, as in CLEAR MOT."""

import math
from collections import Counter

import numpy as np

from damp_ros.pipeline.output import Output
from damp_ros.tracking.result import State

# A pose may be of a true object if it is within so many radii across the line of sight, and so
# much of the range more along it.
_ACROSS, _ALONG = 1.0, 0.25


class ClearMot:
    def __init__(self) -> None:
        self.switches = self.false_frames = 0
        self.truth_of: dict[str, str] = {}  # by TF frame
        self._holders: dict[str, tuple[str, int]] = {}  # each truth's last frame, and when
        self._poses = Counter[str]()
        self._unmatched: dict[str, int] = {}  # each frame's last stamp without a truth

    def match(self, output: Output, truths: dict[str, np.ndarray]) -> np.ndarray | None:
        """An object keeps its truth, however wrong its pose, until it is on another's."""
        frame, name = output.child_frame, self.truth_of.get(output.child_frame)
        if output.estimate.state is not State.TRACKING or not truths:
            return None if name is None else truths.get(name)
        if name not in truths or _distance(output, truths[name]) > 1:
            nearest = min(truths, key=lambda each: _distance(output, truths[each]))
            name = nearest if _distance(output, truths[nearest]) <= 1 else name
        holder, when = self._holders.get(name or "", (frame, 0))
        # A new object may be a false detection, so it takes a truth over only at its second pose.
        since = output.stamp if frame in self.truth_of else self._unmatched.get(frame, when)
        if name not in truths or (holder != frame and when >= since):
            self._unmatched[frame] = output.stamp
            self.false_frames += 1
            return None
        self._poses[frame] += 1
        self.switches += holder != frame and self._poses[holder] > 1
        self.false_frames += holder != frame and self._poses[holder] == 1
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

"""Whether a fit continues the track: the gates that need a memory of earlier frames."""

import math

import numpy as np

from damp_ros.tracking import gates
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.motion.keyframes import viewing_angles
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.static_pose import StaticPose
from damp_ros.tracking.proposal import Estimator
from damp_ros.tracking.rejection import Reason, Rejection

_SETTLED = 3  # updates after which a track is trusted over one frame that contradicts it
_MOVED = Rejection(
    Reason.CONTRADICTS_TRACK,
    "this frame contradicts the calibration; if the next do too, the camera has moved",
)


class TrackGate:
    def __init__(self, coast_time: float) -> None:
        self._coast_time = coast_time
        self._inlier_at: dict[int, float] = {}  # the last stamp of each keypoint's id
        self._complete: tuple[float, Motion | None] = -math.inf, None  # after the last such frame
        self.failed_at, self._failures = math.inf, 0  # of the consecutive frames that contradict it
        self._failed_pose: np.ndarray | None = None

    def check_incomplete(
        self, stamp: float, estimator: Estimator, fit: Fit, predicted: Motion
    ) -> Rejection | None:
        """Frames of one or two keypoints fix the pose only if different ones take turns."""
        flags, (complete_at, last_complete) = iter(fit.inliers), self._complete
        for each in estimator.keypoints:
            ids = range(len(each.seen)) if each.ids is None else each.ids
            self._inlier_at |= {int(i): stamp for i, flag in zip(ids, flags, strict=False) if flag}
        count = sum(stamp - at <= self._coast_time for at in self._inlier_at.values())
        landmarks = math.inf if stamp - complete_at <= self._coast_time else count
        return gates.check_observability(predicted, last_complete or predicted, landmarks)

    def gives_way(self, stamp: float, fit: Fit, predicted: Motion, age: int) -> bool:
        """Counts a contradicting frame. One is an outlier, and several are a new motion.

        A calibration is costly to lose, so it takes more frames, which agree with each other.
        """
        static, last = isinstance(predicted, StaticPose), self._failed_pose
        if static and last is not None and gates.check_jump(fit, last):
            self.failed_at, self._failures = math.inf, 0
        self._failures += stamp > self.failed_at
        self.failed_at, self._failed_pose = stamp, fit.pose
        return self._failures >= 3 if static else age < _SETTLED or self._failures >= 1

    def passed(self, stamp: float, fit: Fit, motion: Motion) -> None:
        self.failed_at, self._failures, self._failed_pose = math.inf, 0, None
        if gates.complete(fit):
            self._complete = stamp, motion


def check_motion(
    estimator: Estimator, fit: Fit, guided: bool, predicted: Motion
) -> Rejection | None:
    """Whether a complete fit can be the predicted motion, or the same still object."""
    rejection = None if guided else gates.check_jump(fit, predicted.pose, predicted.sigmas)
    if rejection or not isinstance(predicted, StaticPose):
        return rejection
    evidence = fit.evidence(True)
    evidence.view = viewing_angles(estimator.model, predicted.pose, estimator.sensor_pose)
    return None if gates.explained(predicted.strain(evidence)) else _MOVED

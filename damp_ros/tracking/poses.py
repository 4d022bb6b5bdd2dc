"""Candidates from other estimators' poses, with any keypoints pulling on the same body."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.tracking import gates
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints.estimator import MAX_STEPS, SLACK, TOLERANCE, KeypointEstimator
from damp_ros.tracking.measurements import PoseDetection, Sparse
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.pose_noise import placed
from damp_ros.tracking.noise.sensor_noise import Weighted
from damp_ros.tracking.proposal import Candidate, Context
from damp_ros.tracking.rejection import Reason, Rejection

_DISAGREE = Rejection(
    Reason.POOR_FIT,
    "the poses and keypoints of this frame disagree; check their frames and covariances",
)


class PoseEstimator:
    def __init__(self, points: KeypointEstimator, seen: Sequence[Sparse], context: Context) -> None:
        self._points, self._all, self._noise = points, seen, context.noise
        self.model, self.kernel_model = points.model, points.kernel_model
        self.keypoints, self.relocaliser = points.keypoints, points.relocaliser
        self.detections: Sequence[PoseDetection] = [
            each for each in seen if isinstance(each, PoseDetection)
        ]
        self.sensor: object = points.sensor or (PoseDetection, self.detections[0].sensor)
        self._placed = [placed(each, self.model) for each in self.detections]
        self.springs: list[_kernel.SensedSprings] = []
        self._face(self._placed[0][0])

    @property
    def weighted(self) -> Sequence[Weighted]:
        return self._points.weighted

    @property
    def sensor_pose(self) -> np.ndarray:
        pose = self.detections[0].sensor_pose
        return np.eye(4) if pose is None else pose

    def solve(self, initial: ArrayLike | None) -> Candidate:
        self._face(self._placed[0][0] if initial is None else _kernel.rigid(initial))
        return self._candidate(self._fit(None))

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        self._face(predicted.pose)
        guided = gates.inside_gate(fit := self._fit(prior))
        if (found := self._candidate(fit, guided=True)).fit and guided:
            return found
        return self._candidate(self._fit(None))

    def settle(self, start: np.ndarray) -> Candidate:
        return self.solve(start)

    def skipped(self) -> dict[str, int]:
        return self._points.skipped()

    def in_given_order(self, flags: np.ndarray) -> np.ndarray:
        """A fit has the keypoints' flags first."""
        is_pose = [isinstance(each, PoseDetection) for each in self._all]
        order = np.argsort(np.repeat(is_pose, [len(e.seen) for e in self._all]), kind="stable")
        return flags[order.argsort()]

    def _face(self, pose: np.ndarray) -> None:
        """Of a symmetric object's equal poses, each detection is taken as the nearest to this."""
        body, symmetry = self.kernel_model.body, self.model.symmetry
        self.targets = [(symmetry.nearest(own, pose), spread) for own, spread in self._placed]
        self.springs[:] = self._points.springs  # in place, since a cloud's fits share the list
        for each, (target, spread) in zip(self.detections, self.targets, strict=True):
            spread = spread * self._noise.of_poses(each.sensor).inflation
            self.springs.append(_kernel.PoseSprings(body, target, spread))

    def _fit(self, prior: _kernel.Prior | None) -> Fit:
        start = self.targets[0][0]
        return Fit(self.kernel_model, self.springs, start, prior, MAX_STEPS, TOLERANCE, SLACK)

    def _candidate(self, fit: Fit, guided: bool = False) -> Candidate:
        flags = self.in_given_order(fit.inliers)
        candidate = Candidate(fit, flags, fit.measured, fit.steps, None, guided)
        strain = max(squares for squares, *_ in fit.misfits()[len(self.keypoints) :])
        return candidate if gates.explained(strain) else candidate.rejected(_DISAGREE)

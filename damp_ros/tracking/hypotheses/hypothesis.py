"""One explanation of all frames so far: a motion, with a category's shape or a robot's joints."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import angle_between
from damp_ros.tracking import gates
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.hypotheses.support import Support
from damp_ros.tracking.joints.belief import JointBelief
from damp_ros.tracking.motion.history import FilterHistory, Update
from damp_ros.tracking.motion.keyframes import viewing_angles
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.static_pose import StaticPose
from damp_ros.tracking.noise.sensor_noise import Correlation
from damp_ros.tracking.proposal import Candidate, Estimator
from damp_ros.tracking.rejection import Reason, Rejection
from damp_ros.tracking.result import NOTHING
from damp_ros.tracking.unknowns.shape import Shape

_YOUNG = 16  # a category's frames are also fitted alone: so many at first, then one in so many
_VAGUE = math.radians(45)  # the standard deviation of a prediction
_OTHER_VIEW = math.radians(45)
_NONLINEAR = 2.0  # times the residual that the filter expects at its own pose
_ROUNDING = 1e-11  # of the stiffness: a free direction needs so much, or rounding errors move it
_MOVED = Rejection(
    Reason.CONTRADICTS_TRACK,
    "this frame contradicts the calibration; if the next do too, the camera has moved",
)


class Lesson(NamedTuple):
    """What the hypotheses share of one frame."""

    stamp: float
    correlations: list[Correlation]
    unwatched: bool  # whether no keypoints have lately fixed what a cloud leaves free


class Hypothesis:
    """`weight` is the logarithm of its probability, over that of the best one."""

    def __init__(self, history: FilterHistory, joints: JointBelief | None) -> None:
        self.history, self.joints, self.weight = history, joints, 0.0
        self.shape: Shape | None = None
        self.contradicted = False  # by the last frame
        self.foreseen = 0  # fits in a row that a sharp prediction has led to
        self.residual = 0.0  # of the last fit's first measurement, at the filter's pose
        self.support: Support | None = None  # while it is tentative
        self._inlier_at: dict[int, float] = {}  # the last stamp of each keypoint's id
        self._complete: tuple[float, Motion | None] = -math.inf, None  # after the last such frame

    def fork(self) -> Hypothesis:
        """One that shares the past, but whose motion will start again."""
        twin = Hypothesis(self.history.fork(), copy(self.joints))
        twin.support = self.support
        return twin

    def keeps_up_with(self, leader: Hypothesis, stamp: float) -> bool:
        """Whether it is still a rival. A blackout settles no doubt, so it does not count."""
        config, updates = self.history.config, self.history.updates
        if not self.support and leader.history.updates:
            stamp = -math.inf if self.history.enduring else leader.history.updates[-1].stamp
        return bool(updates) and stamp - updates[-1].stamp <= config.coast_time

    @property
    def age(self) -> int:
        return self.history.updates[-1].age if self.history.updates else 0

    def propose(
        self, estimator: Estimator, predicted: Motion | None, guess: np.ndarray | None, stale: bool
    ) -> Candidate:
        """A `stale` prediction or a vague one would only hold a frame in the wrong minimum.

        A category's prediction also holds its shape, which a weak frame needs however vague it is.
        """
        updates, shape = self.history.updates, self.shape
        if predicted is None:
            return estimator.solve(updates[-1].motion.pose if updates else guess)
        if self.support is not None:  # a prediction that is not yet believed must not pull
            return (found := estimator.solve(predicted.pose)).weak or found
        stale = stale or (shape is None and predicted.sigmas[1] > _VAGUE)
        if stale and estimator.keypoints and (free := estimator.solve(predicted.pose)).fit:
            return free
        if shape is None:
            return self._follow(estimator, predicted, predicted.prior())
        # A shape that was fitted to a wrong start bears that out, so at times it is set aside.
        # A cloud's own score shows a wrong start.
        due = self.age < _YOUNG or self.age % _YOUNG == 0 or self.contradicted
        if due and (estimator.keypoints or estimator.detections):
            free = estimator.solve(predicted.pose)
            if free.fit and gates.check_jump(free.fit, predicted.pose, predicted.sigmas):
                return free
        return self._follow(estimator, predicted, shape.prior(predicted, not estimator.keypoints))

    def _follow(self, estimator: Estimator, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        """When a track is put right after a slide, that step must not be learnt as a velocity."""
        found = estimator.follow(predicted, prior)
        if found.fit and found.slid_to is not None and not self.history.enduring:
            predicted.shift(self.history.start.body.step(found.slid_to, found.fit.pose))
        return _continuation(found, predicted)

    def check(
        self, stamp: float, estimator: Estimator, fit: Fit, guided: bool, predicted: Motion
    ) -> Rejection | None:
        """Whether a fit can be the predicted motion, or the same still object."""
        if not gates.complete(fit):
            return self._check_incomplete(stamp, estimator, fit, predicted)
        rejection = None if guided else gates.check_jump(fit, predicted.pose, predicted.sigmas)
        if rejection or not isinstance(predicted, StaticPose):
            return rejection
        strain = predicted.strain(self._evidence(estimator, fit, True))
        return None if gates.explained(strain) else _MOVED

    def _evidence(self, estimator: Estimator, fit: Fit, complete: bool) -> _kernel.Evidence:
        evidence = fit.evidence(complete)
        if self.history.start.config.motion_model == "static":
            evidence.view = viewing_angles(estimator.model, fit.pose, estimator.sensor_pose)
        return evidence

    def _check_incomplete(
        self, stamp: float, estimator: Estimator, fit: Fit, predicted: Motion
    ) -> Rejection | None:
        """Frames of one or two keypoints fix the pose only if different ones take turns."""
        flags, (complete_at, last_complete) = iter(fit.inliers), self._complete
        for each in estimator.keypoints:
            ids = range(len(each.seen)) if each.ids is None else each.ids
            self._inlier_at |= {int(i): stamp for i, flag in zip(ids, flags, strict=False) if flag}
        coast_time = self.history.config.coast_time
        count = sum(stamp - at <= coast_time for at in self._inlier_at.values())
        landmarks = math.inf if stamp - complete_at <= coast_time else count
        corrected = predicted.corrected(self._evidence(estimator, fit, False))
        return gates.check_observability(corrected, last_complete or predicted, landmarks)

    def correct(
        self, estimator: Estimator, fit: Fit, predicted: Motion | None, lesson: Lesson
    ) -> Update:
        """Teaches a fit to the joints, the shape and the motion filter."""
        history, stamp, complete = self.history, lesson.stamp, gates.complete(fit)
        evidence = self._evidence(estimator, fit, complete)
        self.foreseen = self.foreseen + 1 if predicted and gates.sharp(predicted, fit) else 0
        alike = self._likeness_of_view(fit) if self.foreseen == 0 or not fit.prior_energy else 1.0
        for index, (sensor, share, persistence, *rest) in enumerate(lesson.correlations):
            evidence.set_correlation(index, sensor, share, alike * persistence, *rest)
        if self.joints is not None:
            self.joints.correct(fit)
        if predicted is not None:
            predicted = history.retimed(stamp, predicted, evidence)
        if estimator.kernel_model.modes:
            if self.shape is None or self.shape.kernel_model is not estimator.kernel_model:
                self.shape = Shape(estimator.kernel_model)
            self.shape.correct(estimator, fit, evidence, predicted)
        if lesson.unwatched and history.updates:
            fit.hold(evidence, history.updates[-1].motion.pose if predicted else fit.pose, 1.0)
        elif complete and fit.free_directions:
            fit.hold(evidence, fit.pose, _ROUNDING)
        motion, self.contradicted = history.correct(stamp, predicted, evidence), False
        unheld = predicted is None or not (fit.prior_energy or lesson.unwatched)
        if unheld and fit.free_directions and not isinstance(motion, StaticPose):
            # With nothing to hold it, the least force would carry the filter far along those.
            motion.shift(history.start.body.step(motion.pose, fit.pose))
        if complete:
            self._complete = stamp, motion
        self.residual = self._explain(estimator, fit, motion)
        return history.updates[-1]

    def _likeness_of_view(self, fit: Fit) -> float:
        """An error lasts while the view does, so it does not survive a sudden turn."""
        if not (updates := self.history.updates):
            return 1.0
        return math.exp(-((angle_between(fit.pose, updates[-1].motion.pose) / _OTHER_VIEW) ** 2))

    def _explain(self, estimator: Estimator, fit: Fit, motion: Motion) -> float:
        """The frame's residual at the filter's pose.

        The filter takes a frame as linear. Where its step was too long for that, the fit stands.
        """
        shape = self.shape.estimate().coefficients if self.shape else NOTHING
        for index, each in enumerate(estimator.weighted):
            exact, linear = fit.residual_at(index, each.springs, motion.pose, shape)
            if exact > _NONLINEAR * linear and not isinstance(motion, StaticPose):
                motion.shift(self.history.start.body.step(motion.pose, fit.pose))
                exact = fit.residual_at(index, each.springs, fit.pose, shape)[0]
            if exact:
                return exact
        return fit.residual


def _continuation(found: Candidate, predicted: Motion) -> Candidate:
    """Of the poses that keypoints allow, the one that continues this motion comes first.

    A fit that is too weak alone is no chance one if it lies where the track expected it, unless
    a free shape has helped it there.
    """
    if found.guided or found.dense or predicted.sigmas[1] > _VAGUE:
        return found

    def expected(each: Candidate | None) -> bool:
        fit = each and each.fit
        return bool(fit and not gates.check_jump(fit, predicted.pose, predicted.sigmas))

    weak = found.weak
    best = weak if weak and weak.fit and not weak.fit.kernel_model.modes else found
    if expected(best):
        return best
    if (other := best.other) is None or not expected(other):
        return found
    rest = replace(best, other=other.other) if found.fit else other.other
    return replace(other, other=rest, log_odds=-best.log_odds)

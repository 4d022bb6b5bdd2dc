"""One object followed over time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.errors import DampError
from damp_ros.geometry.poses import angle_between
from damp_ros.model.model import Model
from damp_ros.tracking.cloud_frame import CloudFrame
from damp_ros.tracking.keypoint_frame import Beliefs, KeypointFrame, mechanics
from damp_ros.tracking.measurements import Measurement
from damp_ros.tracking.result import Estimate, State
from damp_ros.tracking.single_frame import DEFAULTS, estimate_alone, make_frame
from damp_ros.tracking.solution import Solution, admit_doubt

_HISTORY = 64  # updates that are kept, to slot a late measurement in among them
_DRIFT_TIME = 3.0  # coast times for which one or two keypoints may carry the pose
_LONGEST_GAP = 3600.0  # seconds
_JUMP_MISFIT, _JUMP_ANGLE = 100.0, 0.5  # beyond either, the motion so far says nothing
_MAX_WOBBLE = 0.5  # radians of doubt at which a prediction no longer vouches for a few keypoints
_MAX_LEAD, _SWITCH_LEAD = 15.0, -0.5  # log odds against the mirror pose


class _Update(NamedTuple):
    stamp: float
    evidence: _kernel.Evidence
    motion: _kernel.Motion  # with the evidence taken in


class Tracker:
    """Predicts, fits, and keeps what it learns of the motion, the noise and the shape."""

    def __init__(self, model: Model, config: Config | None = None) -> None:
        self.model, self.config = model, config or DEFAULTS
        self._body = mechanics(model, self.config)[0]
        self._predicts = self.config.motion_model != "none"
        self._varies = model.covariances is not None or len(model.modes) > 0
        self.reset()

    def reset(self, initial: ArrayLike | None = None) -> None:
        """Forgets everything. The search for the object starts at `initial`, if that is given."""
        self._guess = None if initial is None else _kernel.rigid(initial)
        angular = self.config.angular_acceleration
        linear = self.config.linear_acceleration or angular * self._body.radius
        kind = _kernel.ShapedMotion if self._body.modes else _kernel.Motion
        self._unstarted = kind(self._body, linear, angular)
        self._history: deque[_Update] = deque(maxlen=_HISTORY)
        self._learnt: Beliefs = {}
        self._newest = self._keypoints_seen = self._pinned = -math.inf
        self._glimpses: dict[tuple[str, int], float] = {}  # when each lone keypoint last held
        self._lead = _MAX_LEAD
        self._shape_doubt = np.zeros((6, 6))
        self.state = State.SEARCHING

    def update(self, stamp: float, *seen: Measurement | Sequence[Measurement]) -> Estimate:
        """The estimate at `stamp`, in seconds. With no measurement, it is the prediction."""
        if not math.isfinite(stamp):
            raise DampError("a stamp must be a finite number of seconds")
        if stamp < self._newest - self.config.time_jump:
            self.reset()
        frame = make_frame(self.model, seen, self.config, self._learnt)
        history, later = self._history, []
        if history and stamp < history[0].stamp:  # older than all that is known, so it stands alone
            return estimate_alone(frame, history[0].motion.pose)
        while history and history[-1].stamp > stamp:
            later.append(history.pop())

        estimate = self._advance(stamp, frame)
        estimate.skipped = frame.skipped()

        for update in reversed(later):
            motion = self._corrected(self._predicted(update.stamp), update.evidence)
            history.append(update._replace(motion=motion))
        if stamp >= self._newest:
            self._newest, self.state = stamp, estimate.state
        return estimate

    def _advance(self, stamp: float, frame: KeypointFrame | CloudFrame) -> Estimate:
        """Predict, fit, correct."""
        predicted = self._predicted(stamp)
        solution = self._solve(stamp, frame, predicted)
        if solution.fit is None:
            return self._coast(stamp, solution, predicted)

        if predicted is not None and not solution.guided and _jumped(solution.fit, predicted):
            predicted, self._lead = None, 0.0
        if self._mirror_leads(solution):
            other = frame.settle_alone(solution.fit.mirror)
            if other.fit is not None:
                other.alternative, solution, predicted = solution.fit.pose, other, None
        fit = solution.fit
        assert fit is not None
        if frame.seen:
            self._keypoints_seen = stamp
        elif self._history and stamp - self._keypoints_seen > self.config.coast_time:
            fit.hold(self._history[-1].motion.pose)  # nothing watches a symmetric object's axis

        if fit.constraints >= 8:
            self._pinned = max(self._pinned, stamp)

        evidence = fit.evidence
        motion = self._corrected(predicted, evidence)
        self._history.append(_Update(stamp, evidence, motion))
        frame.remember(fit, self._learnt)
        return self._report(solution, fit, motion, watched=bool(frame.seen))

    def _solve(
        self, stamp: float, frame: KeypointFrame | CloudFrame, predicted: _kernel.Motion | None
    ) -> Solution:
        if predicted is None:
            last = self._history[-1] if self._history else None
            if last is None or stamp - last.stamp > self.config.coast_time:
                self._lead = 0.0
            return frame.solve(self._guess if last is None else last.motion.pose)
        solution = frame.follow(predicted.pose, predicted.prior())
        weak = solution.fit is not None and solution.fit.constraints < 8
        if weak and (predicted.wobble > _MAX_WOBBLE or self._adrift(stamp, frame, solution)):
            solution.fit, solution.reason = None, "too few keypoints for so vague a prediction"
        return solution

    def _adrift(self, stamp: float, frame: KeypointFrame | CloudFrame, solution: Solution) -> bool:
        """Whether too few different keypoints have been seen for too long to pin the pose."""
        inliers = iter(solution.inliers)
        for each in frame.seen:
            ids = range(len(each.seen)) if each.ids is None else each.ids
            self._glimpses.update(
                {(each.sensor, i): stamp for i, held in zip(ids, inliers, strict=False) if held}
            )
        if sum(stamp - at <= self.config.coast_time for at in self._glimpses.values()) >= 3:
            self._pinned = max(self._pinned, stamp)
        return stamp - self._pinned > _DRIFT_TIME * self.config.coast_time

    def _predicted(self, stamp: float) -> _kernel.Motion | None:
        if not self._history or not self._predicts:
            return None
        last = self._history[-1]
        gap = stamp - last.stamp
        # One slow frame is no blackout: the motion is only given up once a fit has failed.
        failed = self._newest > last.stamp
        return (
            None
            if gap > (self.config.coast_time if failed else _LONGEST_GAP)
            else last.motion.predicted(gap)
        )

    def _corrected(
        self, predicted: _kernel.Motion | None, evidence: _kernel.Evidence
    ) -> _kernel.Motion:
        """Takes the evidence in. If no motion explains it, only the shape is kept."""
        if (
            predicted is not None
            and (motion := predicted.corrected(evidence)).misfit < _JUMP_MISFIT
        ):
            return motion
        known = self._history[-1].motion if self._history else self._unstarted
        return known.released(evidence.pose).corrected(evidence)

    def _mirror_leads(self, solution: Solution) -> bool:
        """Adds this frame's odds on the mirror pose to those so far. True if it now leads."""
        assert solution.fit is not None
        if not solution.guided:
            self._lead = min(solution.lead + max(self._lead, 0.0), _MAX_LEAD)
            return False
        self._lead = min(self._lead + solution.fit.mirror_margin / 2, _MAX_LEAD)
        if self._lead < _MAX_LEAD:
            solution.alternative = solution.fit.mirror
        if self._lead >= _SWITCH_LEAD:
            return False
        self._lead = -self._lead
        return True

    def _report(
        self, solution: Solution, fit: _kernel.Fit, motion: _kernel.Motion, watched: bool
    ) -> Estimate:
        estimate = solution.estimate()
        if self._varies and fit.constraints >= 8 and not len(estimate.unobservable):
            self._shape_doubt = fit.covariance
        self._describe(estimate, motion)
        if solution.bias is not None:
            estimate.covariance = estimate.covariance + solution.bias
        if not watched and len(estimate.unobservable):
            estimate.covariance = estimate.covariance + fit.blindness
        if solution.alternative is not None:
            admit_doubt(estimate, solution.alternative, self._lead)
        return estimate

    def _describe(self, estimate: Estimate, motion: _kernel.Motion) -> None:
        estimate.pose, estimate.covariance = motion.pose, motion.covariance
        if self._varies:
            # An instance differs from its model in the same way in every frame, and that error
            # does not average out.
            estimate.shape, estimate.covariance = (
                motion.shape,
                motion.covariance + self._shape_doubt,
            )
        if self._predicts:
            estimate.twist, estimate.twist_covariance = motion.twist, motion.twist_covariance

    def _coast(
        self, stamp: float, solution: Solution, predicted: _kernel.Motion | None
    ) -> Estimate:
        estimate = solution.estimate()
        estimate.inliers[:] = False
        if self._history:
            estimate.state = State.LOST
            fresh = stamp - self._history[-1].stamp <= self.config.coast_time
            if predicted is not None and fresh:
                estimate.state = State.COASTING
                self._describe(estimate, predicted)
        return estimate


def _jumped(fit: _kernel.Fit, predicted: _kernel.Motion) -> bool:
    return angle_between(fit.pose, predicted.pose) > _JUMP_ANGLE + 3 * predicted.wobble

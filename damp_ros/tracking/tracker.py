"""One object followed over time."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel, Posed
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.checks.planar_ambiguity import PlanarAmbiguity
from damp_ros.tracking.checks.recent_keypoints import RecentKeypoints
from damp_ros.tracking.checks.track_gate import GateFailures
from damp_ros.tracking.clouds.relocalisation import Relocaliser
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.joints.belief import JointBelief
from damp_ros.tracking.keypoints import relabelling
from damp_ros.tracking.keypoints.rejections import REPEATED_IDS
from damp_ros.tracking.measurements import Keypoints
from damp_ros.tracking.motion.free_flight import Dynamics, dynamics_of
from damp_ros.tracking.motion.history import FilterHistory, MotionFactory, Update
from damp_ros.tracking.motion.keyframes import viewing_angles
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.static_pose import StaticPose
from damp_ros.tracking.noise.sensor_noise import NoiseModel
from damp_ros.tracking.proposal import (
    Candidate,
    Estimator,
    add_second_hypothesis,
    nullspace_covariance,
    project_out_symmetry,
)
from damp_ros.tracking.result import Estimate, State
from damp_ros.tracking.single_frame import (
    DEFAULTS,
    Given,
    estimate_alone,
    flattened,
    jointed_frame,
    kernel_model,
    make_frame,
)
from damp_ros.tracking.unknowns.shape import Shape

Proposal = tuple[Candidate, Motion | None]  # a fit or its refusal, and the motion that it continues

_YOUNG = 16  # a category's frames are also fitted alone: so many at first, then one in so many
_SETTLED = 3  # updates after which a track is trusted over one frame that contradicts it
_VOUCHING = 0.25  # seconds for which keypoints say which object a cloud should fit


class Trace(NamedTuple):
    """How an estimate came about, for a smoother."""

    time: float
    start: MotionFactory
    predicted: Motion | None = None
    update: Update | None = None  # None if there was no fit
    frame: Estimator | None = None
    fit: Fit | None = None


class Tracker:
    """Predicts, fits, and keeps what it learns of the motion, the errors and the shape.

    With an `executor`, a search of a cloud runs there, and a later update takes up its result.
    """

    def __init__(
        self, model: Model, config: Config | None = None, *, executor: Executor | None = None
    ) -> None:
        self.model, self.config, self._executor = model, config or DEFAULTS, executor
        self.reset()

    def reset(self, initial: ArrayLike | None = None) -> None:
        """Forgets everything. The search for the object starts at `initial`, if that is given."""
        self._guess = None if initial is None else _kernel.rigid(initial)
        self._errors = NoiseModel()
        model = self._rigid = self.model
        self._symmetric = bool(model.symmetry)
        self.seen: list[Any] = []  # the last update's measurements, as it labelled them
        self._joints = JointBelief(model) if isinstance(model, ArticulatedModel) else None
        first = kernel_model(self.posed, self.config, [], self._errors)
        self._track, self._mirror = FilterHistory(model, first.body, self.config), PlanarAmbiguity()
        self.lookout = Relocaliser(self.config.instance_timeout, self._executor)
        self._shape: Shape | None = None
        self._landmarks = RecentKeypoints(self.config.coast_time)
        self._last_complete: Motion | None = None
        self._keypoints_at, self._objections = -math.inf, GateFailures()
        self.state, self.trace = State.SEARCHING, Trace(0.0, self._track.start)

    @property
    def posed(self) -> Model:
        """The model, with any joints and turned keypoints where the last update had them."""
        return self._rigid if self._joints is None else self._joints.posed

    @property
    def dynamics(self) -> Dynamics | None:
        """What `free_flight` has learnt."""
        return dynamics_of(self._track.history[-1].motion if self._track.history else None)

    @property
    def restarts(self) -> int:
        return self._track.restarts

    def update(self, stamp: float, *seen: Given) -> Estimate:
        """The estimate at `stamp`, in seconds. With no measurement, it is the prediction."""
        if not math.isfinite(stamp):
            raise DampError("a stamp must be a finite number of seconds")
        if stamp < self._track.newest - self.config.time_jump:
            self.reset()
        track, lookout = self._track, self.lookout
        lookout.stamp, lookout.by_keypoints = stamp, stamp - self._keypoints_at < _VOUCHING
        frame = self._frame(stamp, flattened(seen))
        if track.history and stamp < track.history[0].stamp:  # older than all that is known
            self.trace = Trace(stamp, track.start)
            estimate = estimate_alone(frame, track.history[0].motion.pose, self._joints)
        else:
            skipped, predicted = frame.skipped(), track.open(stamp, frame.sensor)
            if predicted and frame.keypoints and (REPEATED_IDS in skipped or self._symmetric):
                frame = self._labelled(stamp, frame, predicted.pose, REPEATED_IDS in skipped)
            estimate = self._advance(stamp, frame, predicted)
            estimate.skipped = skipped
            if stamp >= track.newest:
                self.state = estimate.state
            track.close(stamp)
        if self._joints is not None:
            self._joints.describe(estimate)
        return estimate

    def expected(self, stamp: float) -> tuple[np.ndarray, np.ndarray] | None:
        """Where the object should be, even if it is lost, and the covariance. Nothing changes."""
        if not (history := self._track.history):
            return None
        gap = min(max(stamp - history[-1].stamp, 0), 3600)
        return history[-1].motion.predicted(gap, 0).describe()[:2]

    def _frame(self, stamp: float, seen: list[Any], model: Model | None = None) -> Estimator:
        self.seen, shared = seen, (self.config, self._errors, self.lookout)
        if self._joints is not None:
            return jointed_frame(self._joints, stamp, seen, *shared)
        self._rigid = model or self.model
        return make_frame(self._rigid, seen, *shared)

    def _labelled(
        self, stamp: float, frame: Estimator, pose: np.ndarray, repeats: bool
    ) -> Estimator:
        """The same frame, with the keypoints' ids as the prediction would have them."""
        model, seen, turned = frame.model, list(self.seen), None
        for index, each in enumerate(seen):
            if not isinstance(each, Keypoints):
                continue
            if repeats:
                seen[index] = relabelling.without_repeats(model, each, pose)
            if self._symmetric and model.relabellings is not None:
                seen[index] = relabelling.relabelled(model, seen[index], pose)
            elif self._symmetric:
                turned = turned or relabelling.turned(model, seen[index], pose)
        frame = self._frame(stamp, seen, turned)
        if turned and len(model.symmetry.axes) and (fit := frame.settle(pose).fit):
            frame = self._frame(stamp, seen, relabelling.untwisted(turned, fit.pose, pose))
        return frame

    def _advance(self, stamp: float, frame: Estimator, predicted: Motion | None) -> Estimate:
        candidate, continued = self._propose(stamp, frame, predicted)
        candidate, continued = self._accept(stamp, frame, candidate, continued)
        if candidate.fit is None:
            self.trace = Trace(stamp, self._track.start, predicted)
            return self._coast(stamp, candidate, predicted)
        motion = self._correct(stamp, frame, candidate, continued)
        track = self._track
        self.trace = Trace(stamp, track.start, predicted, track.history[-1], frame, candidate.fit)
        return self._report(frame, candidate, motion)

    def _propose(self, stamp: float, frame: Estimator, predicted: Motion | None) -> Proposal:
        history, shape = self._track.history, self._shape
        if predicted is None or (shape and shape.kernel_model is not frame.kernel_model):
            if not history or stamp - history[-1].stamp > self.config.coast_time:
                self._mirror = PlanarAmbiguity()
            return frame.solve(history[-1].motion.pose if history else self._guess), None
        if shape is None:
            return frame.follow(predicted, predicted.prior()), predicted
        # A shape that was fitted to a wrong start bears that out, so at times it is set aside.
        age = history[-1].age
        if age < _YOUNG or age % _YOUNG == 0 or self._objections.since < stamp:
            free = frame.solve(predicted.pose)
            if free.fit and gates.continues(free.fit, predicted):
                return free, predicted
        return frame.follow(predicted, shape.prior(predicted)), predicted

    def _accept(
        self, stamp: float, frame: Estimator, candidate: Candidate, predicted: Motion | None
    ) -> Proposal:
        """Weighs a fit against the track."""
        candidate = self._joints.judged(candidate) if self._joints else candidate
        if (fit := candidate.fit) is None:
            return candidate, predicted
        if predicted is not None and not gates.complete(fit):
            landmarks = self._landmarks.count(stamp, frame.keypoints, fit.inliers)
            reason = gates.determined(predicted, self._last_complete or predicted, landmarks)
            return candidate.refused(reason) if reason else candidate, predicted
        if predicted and (reason := self._contradiction(frame, candidate, predicted)):
            self._objections.add(stamp, fit, must_agree=isinstance(predicted, StaticPose))
            if self._track.history[-1].age >= _SETTLED and not self._objections.upheld:
                return candidate.refused(reason), predicted
            predicted, self._mirror, self._shape = None, PlanarAmbiguity(), None
        if predicted is None:
            self._mirror.posture = None
        elif isinstance(frame.model, Posed) and self._mirror.ruled_out(frame.model):
            return candidate, predicted
        overturned = self._mirror.overturned(candidate, self._errors.novelty)
        if overturned and (twin := frame.settle(fit.mirror)).fit is not None:
            own = frame.settle(fit.pose).fit
            if own and not gates.distinct(own, twin.fit.pose):  # face on, the two are one
                self._mirror = PlanarAmbiguity()
                return candidate, predicted
            twin.alternative, self._shape = fit.pose, None
            self._mirror.log_odds *= -1
            return twin, None
        return candidate, predicted

    def _contradiction(self, frame: Estimator, candidate: Candidate, predicted: Motion) -> str:
        fit = candidate.fit
        assert fit is not None
        reason = "" if candidate.guided else gates.continues(fit, predicted)
        if reason or not isinstance(predicted, StaticPose):
            return reason
        evidence = fit.evidence(True)
        evidence.view = viewing_angles(frame.model, predicted.pose, frame.viewpoint)
        return gates.stays(predicted.strain(evidence))

    def _correct(
        self, stamp: float, frame: Estimator, candidate: Candidate, predicted: Motion | None
    ) -> Motion:
        fit, track = candidate.fit, self._track
        assert fit is not None
        evidence = frame.evidence(stamp, candidate)
        if self.config.motion_model == "static":
            evidence.view = viewing_angles(frame.model, fit.pose, frame.viewpoint)
        if self._joints is not None:
            self._joints.correct(fit)
        if predicted is not None:
            predicted = track.retimed(stamp, predicted, evidence)
        if frame.kernel_model.modes:
            if self._shape is None or self._shape.kernel_model is not frame.kernel_model:
                self._shape = Shape(frame.kernel_model)
            self._shape.correct(frame, fit, evidence, predicted)
        if frame.keypoints:
            self._keypoints_at = stamp
        elif track.history and stamp - self._keypoints_at > self.config.coast_time:
            fit.hold(evidence, track.history[-1].motion.pose)  # a symmetric object's free axis
        motion = track.correct(stamp, predicted, evidence)
        self._objections.clear()
        if gates.complete(fit):
            self._last_complete, self._landmarks.complete_at = motion, stamp
        return motion

    def _report(self, frame: Estimator, candidate: Candidate, motion: Motion) -> Estimate:
        estimate = self._describe(candidate, motion)
        if candidate.fit and candidate.fit.free_directions and not frame.keypoints:
            estimate.covariance = estimate.covariance + nullspace_covariance(
                candidate.fit, self.model
            )
        if candidate.alternative is not None:
            add_second_hypothesis(
                estimate, self.model, candidate.alternative, self._mirror.log_odds
            )
        return estimate

    def _coast(self, stamp: float, refusal: Candidate, predicted: Motion | None) -> Estimate:
        history = self._track.history
        if predicted is not None and stamp - history[-1].stamp <= self.config.coast_time:
            estimate = self._describe(refusal, predicted)
            estimate.state = State.COASTING
        else:
            estimate = refusal.estimate()
            estimate.state = State.LOST if history else State.SEARCHING
        return estimate

    def _describe(self, candidate: Candidate, motion: Motion) -> Estimate:
        pose, covariance, twist, twist_covariance = motion.describe()
        estimate = candidate.estimate(pose, covariance)
        if self.config.motion_model != "none":
            estimate.twist, estimate.twist_covariance = twist, twist_covariance
        if self._shape is not None:
            self._shape.describe(estimate, motion)
        project_out_symmetry(estimate, self.model)
        return estimate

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
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.checks.planar_ambiguity import PlanarAmbiguity
from damp_ros.tracking.checks.track_gate import TrackGate, check_motion
from damp_ros.tracking.clouds.relocalisation import Relocaliser
from damp_ros.tracking.estimators import choose_kernel_model, flattened, make_estimator
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.joints.belief import JointBelief
from damp_ros.tracking.keypoints.rejections import REPEATED_IDS
from damp_ros.tracking.keypoints.relabelling import relabel
from damp_ros.tracking.motion.free_flight import Dynamics, dynamics_of
from damp_ros.tracking.motion.history import FilterHistory, MotionFactory, Update
from damp_ros.tracking.motion.keyframes import viewing_angles
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.static_pose import RESTARTED
from damp_ros.tracking.noise.sensor_noise import NoiseModel
from damp_ros.tracking.proposal import Candidate, Context, Estimator
from damp_ros.tracking.report import Belief, Rig, report
from damp_ros.tracking.result import NOTHING, Estimate, State
from damp_ros.tracking.single_frame import DEFAULTS, Given, estimate_alone
from damp_ros.tracking.unknowns.setup_errors import RecentSensors, setup_errors
from damp_ros.tracking.unknowns.shape import Shape

Proposal = tuple[Candidate, Motion | None]  # a fit or its rejection, and the motion it continues

_YOUNG = 16  # a category's frames are also fitted alone: so many at first, then one in so many
_RECENT = 0.25  # seconds for which keypoints say which object a cloud should fit


class Trace(NamedTuple):
    """How an estimate came about, for a smoother."""

    time: float
    start: MotionFactory
    predicted: Motion | None = None
    update: Update | None = None  # None if there was no fit
    frame: Estimator | None = None
    fit: Fit | None = None
    rig: Rig | None = None


class Step(NamedTuple):
    """All that one update gives."""

    estimate: Estimate
    seen: list[Any]  # the measurements, as they were labelled
    model: Model  # with any joints and turned keypoints where they were
    trace: Trace
    relocaliser: Relocaliser
    restarted: bool = False


def step(tracker: Tracker, stamp: float, *seen: Given) -> Step:
    """`Tracker.update`, for the parts of this package that need more than the estimate."""
    return tracker._step(stamp, flattened(seen))


def prediction(tracker: Tracker, stamp: float) -> tuple[np.ndarray, np.ndarray] | None:
    """`Tracker.expected` for a gate, which the set-up's errors must not loosen."""
    described = tracker._predicted(stamp)
    return None if described is None else (described[0], described[1])


class Tracker:
    """Predicts, fits, and keeps what it learns of the motion, the errors and the shape.

    With an `executor`, a search of a cloud runs there, and a later update takes up its result.
    """

    def __init__(
        self, model: Model, config: Config | None = None, *, executor: Executor | None = None
    ) -> None:
        self.model, self.config = model, config or DEFAULTS
        self._relocaliser, self._errors = Relocaliser(executor=executor), setup_errors(self.config)
        self.reset()

    def reset(self, initial: ArrayLike | None = None) -> None:
        """Forgets everything. The search for the object starts at `initial`, if that is given."""
        model, config = self.model, self.config
        self._guess = None if initial is None else _kernel.rigid(initial)
        self._noise, self._ambiguity = NoiseModel(), PlanarAmbiguity()
        self._joints = JointBelief(model) if isinstance(model, ArticulatedModel) else None
        posed = self._joints.posed if self._joints else model
        body = choose_kernel_model(posed, config, [], self._noise).body
        self._history, self._gate = FilterHistory(model, body, config), TrackGate(config.coast_time)
        self._relocaliser = Relocaliser(config.instance_timeout, self._relocaliser.executor)
        self._shape: Shape | None = None
        self._sensors = RecentSensors()
        self.state, self._keypoints_at = State.SEARCHING, -math.inf
        nothing = Estimate(self.state, None, None, NOTHING)
        trace = Trace(0.0, self._history.start)
        self._last = Step(nothing, [], posed, trace, self._relocaliser)

    def update(self, stamp: float, *seen: Given) -> Estimate:
        """The estimate at `stamp`, in seconds. With no measurement, it is the prediction."""
        return self._step(stamp, flattened(seen)).estimate

    def _step(self, stamp: float, seen: list[Any]) -> Step:
        context = self._context(stamp)
        history, joints, restarts = self._history, self._joints, self._history.restarts
        estimator = make_estimator(
            joints.pose(stamp, seen) if joints else self.model, seen, context
        )
        if history.updates and stamp < history.updates[0].stamp:  # older than all that is known
            estimate = estimate_alone(
                estimator, history.updates[0].motion.pose, joints, self._errors
            )
            self._relocaliser = estimator.relocaliser
            trace = Trace(stamp, history.start)
            return self._finish(estimate, seen, estimator.model, trace, False)

        predicted, skipped = history.open(stamp, estimator.sensor), estimator.skipped()
        repeats = REPEATED_IDS in skipped
        if predicted and estimator.keypoints and (repeats or self.model.symmetry):
            model, seen = relabel(estimator.model, seen, predicted.pose, repeats, context)
            estimator = make_estimator(model, seen, context)
        candidate, continued = self._propose(stamp, estimator, predicted)
        candidate, continued = self._accept(stamp, estimator, candidate, continued)
        update = self._correct(stamp, estimator, candidate, continued)
        estimate = self._report(stamp, estimator, candidate, update.motion if update else predicted)

        estimate.skipped, self.state = (
            skipped,
            estimate.state if stamp >= history.newest else self.state,
        )
        history.close(stamp)
        frame = estimator if update else None
        trace = Trace(stamp, history.start, predicted, update, frame, candidate.fit, self._rig())
        return self._finish(estimate, seen, estimator.model, trace, history.restarts > restarts)

    def _context(self, stamp: float) -> Context:
        """A stamp far in the past restarts the tracker first."""
        if not math.isfinite(stamp):
            raise DampError("a stamp must be a finite number of seconds")
        if stamp < self._history.newest - self.config.time_jump:
            self.reset()
        jointed, recent = self._joints is not None, stamp - self._keypoints_at < _RECENT
        return Context(self.config, self._noise, jointed, self._relocaliser, stamp, recent)

    def _propose(self, stamp: float, estimator: Estimator, predicted: Motion | None) -> Proposal:
        updates, shape = self._history.updates, self._shape
        if predicted is None or (shape and shape.kernel_model is not estimator.kernel_model):
            if not updates or stamp - updates[-1].stamp > self.config.coast_time:
                self._ambiguity.clear()
            return estimator.solve(updates[-1].motion.pose if updates else self._guess), None
        if shape is None:
            return estimator.follow(predicted, predicted.prior()), predicted
        # A shape that was fitted to a wrong start bears that out, so at times it is set aside.
        age = updates[-1].age
        if age < _YOUNG or age % _YOUNG == 0 or self._gate.failed_at < stamp:
            free = estimator.solve(predicted.pose)
            if free.fit and gates.check_jump(free.fit, predicted.pose, predicted.sigmas):
                return free, predicted
        return estimator.follow(predicted, shape.prior(predicted)), predicted

    def _accept(
        self, stamp: float, estimator: Estimator, candidate: Candidate, predicted: Motion | None
    ) -> Proposal:
        """Weighs a fit against the track."""
        if self._joints and (rejection := self._joints.check_count()):
            return candidate.rejected(rejection), predicted
        if (fit := candidate.fit) is None:
            return candidate, predicted
        if predicted and not gates.complete(fit):
            rejection = self._gate.check_incomplete(stamp, estimator, fit, predicted)
            return candidate.rejected(rejection) if rejection else candidate, predicted
        if predicted and (rejection := check_motion(estimator, fit, candidate.guided, predicted)):
            if not self._gate.gives_way(stamp, fit, predicted, self._history.updates[-1].age):
                return candidate.rejected(rejection), predicted
            predicted, self._ambiguity, self._shape = None, PlanarAmbiguity(), None
        novelty = self._noise.novelty
        if twin := self._ambiguity.mirrored(estimator, candidate, predicted is not None, novelty):
            candidate, predicted, self._shape = twin, None, None
        return candidate, predicted

    def _correct(
        self, stamp: float, estimator: Estimator, candidate: Candidate, predicted: Motion | None
    ) -> Update | None:
        """Teaches an accepted fit to the noise model, the other unknowns and the motion filter."""
        history, self._relocaliser = self._history, estimator.relocaliser
        if (fit := candidate.fit) is None:
            return None
        evidence = fit.evidence(gates.complete(fit))
        self._sensors.add(stamp, [*estimator.keypoints, *candidate.clouds])
        correlations = self._noise.learn(stamp, fit, estimator.weighted, candidate.guided)
        if candidate.clouds:
            correlations += self._noise.learn_clouds(fit, len(correlations), candidate.clouds)
            self._relocaliser = self._relocaliser.tracked(stamp, candidate.clouds[0], fit.pose)
        for index, each in enumerate(correlations):
            evidence.set_correlation(index, *each)
        if self.config.motion_model == "static":
            evidence.view = viewing_angles(estimator.model, fit.pose, estimator.sensor_pose)
        if self._joints is not None:
            self._joints.correct(fit)
        if predicted is not None:
            predicted = history.retimed(stamp, predicted, evidence)
        if estimator.kernel_model.modes:
            if self._shape is None or self._shape.kernel_model is not estimator.kernel_model:
                self._shape = Shape(estimator.kernel_model)
            self._shape.correct(estimator, fit, evidence, predicted)
        if estimator.keypoints:
            self._keypoints_at = stamp
        elif history.updates and stamp - self._keypoints_at > self.config.coast_time:
            fit.hold(evidence, history.updates[-1].motion.pose)  # a symmetric object's free axis
        self._gate.passed(stamp, fit, history.correct(stamp, predicted, evidence))
        return history.updates[-1]

    def _report(
        self, stamp: float, estimator: Estimator, candidate: Candidate, motion: Motion | None
    ) -> Estimate:
        fit, updates, shape = candidate.fit, self._history.updates, self._shape
        if motion is None or stamp - updates[-1].stamp > self.config.coast_time:
            state = State.LOST if updates else State.SEARCHING
            return report(state, candidate, self.model, None, self._rig())
        belief = Belief(*motion.describe(), None, self._ambiguity.log_odds)
        if self.config.motion_model == "none":
            belief = belief._replace(twist=None, twist_covariance=None)
        if shape is not None:
            covariance = belief.covariance + shape.pose_covariance(motion)
            belief = belief._replace(covariance=covariance, shape=shape.estimate())
        if fit and fit.free_directions and not estimator.keypoints:
            belief = belief._replace(lacks_nullspace=True)
        state = State.TRACKING if fit else State.COASTING
        return report(state, candidate, self.model, belief, self._rig())

    def _rig(self) -> Rig:
        return Rig(self._errors, self._history.start.body, self._sensors.poses)

    def _predicted(self, stamp: float) -> tuple[np.ndarray, ...] | None:
        if not (updates := self._history.updates):
            return None
        gap = min(max(stamp - updates[-1].stamp, 0), 3600)
        return updates[-1].motion.predicted(gap, 0).describe()

    def _finish(
        self, estimate: Estimate, seen: list[Any], model: Model, trace: Trace, restarted: bool
    ) -> Step:
        if self._joints is not None:
            self._joints.describe(estimate)
            model = self._joints.posed
        if restarted and self.config.motion_model == "static":
            estimate.reason = RESTARTED
        self._last = Step(estimate, seen, model, trace, self._relocaliser, restarted)
        return self._last

    def expected(self, stamp: float) -> tuple[np.ndarray, np.ndarray] | None:
        """Where the object should be, even if it is lost, and the covariance. Nothing changes."""
        if (described := self._predicted(stamp)) is None:
            return None
        (pose, covariance, twist, _), (errors, body, sensors) = described, self._rig()
        return pose, covariance + errors.pose_covariance(body, pose, sensors, twist)

    @property
    def dynamics(self) -> Dynamics | None:
        """What `free_flight` has learnt."""
        return dynamics_of(self._history.updates[-1].motion if self._history.updates else None)

    # A release showed these, so they stay. The package itself reads them from each `Step`.
    seen = property(lambda self: self._last.seen)
    posed = property(lambda self: self._last.model)
    trace = property(lambda self: self._last.trace)
    lookout = property(lambda self: self._last.relocaliser)
    restarts = property(lambda self: self._history.restarts)

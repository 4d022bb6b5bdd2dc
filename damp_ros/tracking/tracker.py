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
from damp_ros.tracking.clouds.relocalisation import Relocaliser, sighting
from damp_ros.tracking.clouds.sweep import at_one_instant, sweep_delay
from damp_ros.tracking.estimators import choose_kernel_model, flattened, make_estimator
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.hypotheses import branching, weighing
from damp_ros.tracking.hypotheses.hypothesis import Hypothesis, Lesson
from damp_ros.tracking.hypotheses.weighing import Branch
from damp_ros.tracking.joints.belief import JointBelief
from damp_ros.tracking.keypoints.rejections import REPEATED_IDS
from damp_ros.tracking.keypoints.relabelling import relabel
from damp_ros.tracking.measurements import Joints, Measurement, PointCloud
from damp_ros.tracking.motion.free_flight import Dynamics, dynamics_of
from damp_ros.tracking.motion.history import FilterHistory, MotionFactory, Update
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.pace import Pace
from damp_ros.tracking.motion.static_pose import RESTARTED
from damp_ros.tracking.noise.sensor_noise import Correlation, NoiseModel
from damp_ros.tracking.proposal import Context, Estimator
from damp_ros.tracking.report import Belief, Rig, extrapolate, report
from damp_ros.tracking.result import NOTHING, Estimate, State
from damp_ros.tracking.single_frame import DEFAULTS, Given, estimate_alone
from damp_ros.tracking.unknowns.setup_errors import RecentSensors, setup_errors

# For a frame that the best hypothesis has called wrong:
_WHITE: Correlation = (-1, 0.0, 0.0, 1.0, 0.0)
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
    delay: float = 0.0  # of `time`, after the stamp that the estimate is for


class Step(NamedTuple):
    """All that one update gives."""

    estimate: Estimate
    seen: list[Any]  # the measurements, as they were labelled
    model: Model  # with any joints and turned keypoints where they were
    trace: Trace
    relocaliser: Relocaliser
    restarted: bool = False


def step(tracker: Tracker, stamp: float, *seen: Measurement | Joints) -> Step:
    """`Tracker.update`, for the parts of this package that need more than the estimate."""
    return tracker._step(stamp, list(seen))


def prediction(tracker: Tracker, stamp: float) -> tuple[np.ndarray, np.ndarray] | None:
    """`Tracker.expected` for a gate, which the set-up's errors must not loosen."""
    described = tracker._predicted(stamp)
    return None if described is None else (described[0], described[1])


def reconfigure(tracker: Tracker, config: Config) -> None:
    """Keeps the track. The motion model and its accelerations stay as they were."""
    tracker.config, tracker._errors = config, setup_errors(config)
    tracker._relocaliser = tracker._relocaliser._replace(memory=config.instance_timeout)
    for each in tracker._hypotheses:
        each.history.config = config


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
        self._noise, self._pace = NoiseModel(), Pace()
        joints = JointBelief(model) if isinstance(model, ArticulatedModel) else None
        posed = joints.posed if joints else model
        body = choose_kernel_model(posed, config, [], self._noise).body
        self._hypotheses = [Hypothesis(FilterHistory(model, body, config), joints)]  # best first
        self._relocaliser = Relocaliser(config.instance_timeout, self._relocaliser.executor)
        self._sensors = RecentSensors()
        self.state = State.SEARCHING
        self._detected_at = self._fixed_at = -math.inf
        nothing = Estimate(self.state, None, None, NOTHING)
        self._last = Step(nothing, [], posed, Trace(0.0, self._history.start), self._relocaliser)

    def update(self, stamp: float, *seen: Given) -> Estimate:
        """The estimate at `stamp`, in seconds. With no measurement, it is the prediction."""
        return self._step(stamp, flattened(seen)).estimate

    def _step(self, stamp: float, seen: list[Any]) -> Step:
        """A lidar's sweep is filtered at the time when it crossed the object."""
        swept = [e for e in seen if isinstance(e, PointCloud) and e.times is not None]
        if not swept or len(swept) < len(seen):
            return self._step_at(stamp, seen)
        expected = self._predicted(stamp)
        delay = sweep_delay(swept[0], self.model, expected[0] if expected else self._guess)
        if expected and self.state is State.TRACKING:
            seen = [at_one_instant(each, delay, expected[2][:3]) for each in swept]
        found = self._step_at(stamp + delay, seen)
        extrapolate(found.estimate, -delay)
        self._last = found._replace(trace=found.trace._replace(delay=delay))
        return self._last

    def _step_at(self, stamp: float, seen: list[Any]) -> Step:
        context, leader = self._context(stamp), self._hypotheses[0]
        history, restarts = leader.history, leader.history.restarts
        if history.updates and stamp < history.updates[0].stamp:  # older than all that is known
            return self._alone(stamp, seen, context)
        if self.config.motion_model == "landmark":
            for each in seen:
                if (sensor_pose := getattr(each, "sensor_pose", None)) is not None:
                    history.start.odometer.add(stamp, each.sensor, sensor_pose)
        unseen = self._pace.unseen(stamp)
        own = self._propose(stamp, leader, seen, context, unseen)
        self._relocaliser = own.estimator.relocaliser
        best, *others = kept = self._choose(stamp, own, seen, context, unseen)
        self._correct(stamp, kept)
        rig = self._rig()
        estimate = self._report(stamp, best, others, rig)

        estimate.skipped = own.skipped
        self.state = estimate.state if stamp >= history.newest else self.state
        for each in kept:
            each.hypothesis.history.close(stamp)
        frame, fit = (best.estimator if best.update else None), best.candidate.fit
        trace = Trace(stamp, history.start, own.predicted, best.update, frame, fit, rig)
        restarted = self._history.restarts > restarts
        return self._finish(estimate, best.seen, best.estimator.model, trace, restarted)

    def _context(self, stamp: float) -> Context:
        """A stamp far in the past restarts the tracker first."""
        if not math.isfinite(stamp):
            raise DampError("a stamp must be a finite number of seconds")
        if stamp < self._history.newest - self.config.time_jump:
            self.reset()
        jointed = isinstance(self.model, ArticulatedModel)
        recent = stamp - self._detected_at < _RECENT
        several = len(self._hypotheses) > 1
        return Context(self.config, self._noise, jointed, self._relocaliser, stamp, recent, several)

    def _alone(self, stamp: float, seen: list[Any], context: Context) -> Step:
        history, joints = self._history, self._hypotheses[0].joints
        estimator = make_estimator(
            joints.pose(stamp, seen) if joints else self.model, seen, context
        )
        estimate = estimate_alone(estimator, history.updates[0].motion.pose, joints, self._errors)
        self._relocaliser = estimator.relocaliser
        model = joints.posed if joints else estimator.model
        self._last = Step(estimate, seen, model, Trace(stamp, history.start), self._relocaliser)
        return self._last

    def _propose(
        self, stamp: float, hypothesis: Hypothesis, seen: list[Any], context: Context, unseen: float
    ) -> Branch:
        joints, shape = hypothesis.joints, hypothesis.shape
        if shape:
            context = context._replace(any_size=shape.kernel_model.any_size, shape=shape.mean)
        estimator = make_estimator(
            joints.pose(stamp, seen) if joints else self.model, seen, context
        )
        predicted, skipped = hypothesis.history.open(stamp, estimator.sensor), estimator.skipped()
        repeats = REPEATED_IDS in skipped
        if predicted and estimator.keypoints and (repeats or self.model.symmetry):
            model, seen = relabel(estimator.model, seen, predicted.pose, repeats, context)
            estimator = make_estimator(model, seen, context)
        continued = (
            None if shape and shape.kernel_model is not estimator.kernel_model else predicted
        )
        candidate = hypothesis.propose(estimator, continued, self._guess, unseen > 0)
        if joints and (rejection := joints.check_count()):
            candidate = candidate.rejected(rejection)
        predicted = continued if candidate.fit else predicted
        return Branch(hypothesis, estimator, seen, predicted, candidate, hypothesis.weight, skipped)

    def _choose(
        self, stamp: float, own: Branch, seen: list[Any], context: Context, unseen: float
    ) -> list[Branch]:
        """The hypotheses that go on, with the best first."""
        found = list(branching.branches(own, stamp, unseen))
        for each in self._hypotheses[1:]:
            if each.keeps_up_with(own.hypothesis, stamp) and not (
                each.support and own.candidate.fit
            ):
                rival = self._propose(stamp, each, seen, context._replace(searching=False), unseen)
                found += branching.branches(rival, stamp, unseen)
        if (weak := own.candidate.weak) and self.config.motion_model != "none":
            found += branching.tentative(own, weak)
        if own.candidate.guided and own.estimator.keypoints:
            found += branching.mirrored(own, found)
        if len(found) > 1:
            weighing.weigh(found, self._noise.novelty(own.estimator.sensor, stamp), self.model)
            found = weighing.survivors(found, own.hypothesis, self.model)
            self._hypotheses = [each.hypothesis for each in found]
        else:
            del self._hypotheses[1:]
        return found

    def _correct(self, stamp: float, kept: list[Branch]) -> None:
        """The best fit teaches the noise model, and each fit teaches its own hypothesis."""
        correlations: list[Correlation] = []
        of_poses: list[Correlation] = []
        estimator, candidate = kept[0].estimator, kept[0].candidate
        if fit := candidate.fit:
            detections = estimator.detections
            self._sensors.add(stamp, [*estimator.keypoints, *detections, *candidate.clouds])
            correlations = self._noise.learn(stamp, fit, estimator.weighted, candidate.guided)
            for detection, target in zip(detections, estimator.targets, strict=True):
                of_poses.append(self._noise.learn_pose(stamp, detection.sensor, *target))
            if estimator.keypoints or detections:
                self._detected_at = self._fixed_at = stamp
            elif not fit.free_directions:
                self._fixed_at = stamp
        for each in kept:
            if fit := each.candidate.fit:
                self._pace.add(stamp)
                count = len(each.estimator.keypoints) + len(each.estimator.detections)
                lasting = correlations + of_poses or [_WHITE] * count
                if clouds := each.candidate.clouds:
                    lasting = lasting + self._noise.learn_clouds(fit, len(lasting), clouds)
                lesson = Lesson(stamp, lasting, self._unwatched(stamp, each))
                each.update = each.hypothesis.correct(each.estimator, fit, each.predicted, lesson)
        if candidate.dense and (update := kept[0].update):
            seen = sighting(stamp, update.motion, candidate.dense.score)
            self._relocaliser = self._relocaliser.tracked(seen, candidate.clouds[0])

    def _unwatched(self, stamp: float, branch: Branch) -> bool:
        """Whether nothing else fixes the directions that a cloud leaves free."""
        led = branch.estimator.keypoints or branch.estimator.detections
        return not led and stamp - self._fixed_at > self.config.coast_time

    def _report(self, stamp: float, best: Branch, others: list[Branch], rig: Rig) -> Estimate:
        candidate, updates, shape = best.candidate, self._history.updates, best.hypothesis.shape
        fit, motion = candidate.fit, best.update.motion if best.update else best.predicted
        if motion is None or stamp - updates[-1].stamp > self.config.coast_time:
            state = State.LOST if updates else State.SEARCHING
            return report(state, candidate, self.model, None, rig)
        doubts = list(best.doubts or ())
        for each in others:
            if (pose := each.pose) is not None:
                doubts.append((pose, best.standing - each.standing))
        belief = Belief(*motion.describe(), None, doubts)
        if self.config.motion_model == "none":
            belief = belief._replace(twist=None, twist_covariance=None)
        if shape is not None:
            covariance = belief.covariance + shape.pose_covariance(motion)
            belief = belief._replace(covariance=covariance, shape=shape.estimate())
        if fit and fit.free_directions and self._unwatched(stamp, best):
            belief = belief._replace(lacks_nullspace=True)
        state = State.TRACKING if fit else State.COASTING
        estimate = report(state, candidate, self.model, belief, rig)
        estimate.residual = best.hypothesis.residual if fit else 0.0
        return estimate

    @property
    def _history(self) -> FilterHistory:
        return self._hypotheses[0].history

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
        joints, lead = self._hypotheses[0].joints, self._hypotheses[0].weight
        if joints:
            others = [
                (e.joints.positions, lead - e.weight) for e in self._hypotheses[1:] if e.joints
            ]
            joints.describe(estimate, others)
            model = joints.posed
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

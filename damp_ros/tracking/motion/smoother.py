"""Poses from the frames on both sides of each instant: a two-filter smoother.

The motion filter runs backwards over a stretch of a track, then forwards, and the two are joined.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import angle_between, difference_at
from damp_ros.tracking import gates
from damp_ros.tracking.keypoints.estimator import KeypointEstimator
from damp_ros.tracking.motion.free_flight import FreeFlight
from damp_ros.tracking.motion.history import MotionFactory, Update
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.static_pose import StaticPose

Described = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # as `Motion.describe` gives

_SETTLED = 3  # later frames that must agree before they overturn an earlier one
_FALSE_START = 10  # updates; a calibration that restarts sooner never was one
_BACKWARDS = np.repeat([1.0, -1.0], 6)


@dataclass(slots=True, eq=False)
class Instant:
    time: float
    update: Update | None  # None if it gave no pose
    frame: KeypointEstimator | None = None  # kept if it may fit its mirror pose too
    mirror: np.ndarray | None = None
    ambiguity: float = 0.0
    later: _kernel.Motion | None = None  # what the frames after it predict, in reversed time
    reach: float = math.inf  # seconds to the next of those
    smoothed: Described | None = None


class Smoother:
    """Gaps of up to `longest_gap` seconds are filled."""

    def __init__(self, start: MotionFactory, longest_gap: float) -> None:
        alone = start.config.motion_model == "none"
        moving = replace(start.config, motion_model="constant_velocity")
        self._start = replace(start, config=moving) if alone else start
        self._longest_gap = longest_gap
        self._earlier: tuple[float, Motion] | None = None

    def smooth(self, instants: Sequence[Instant], count: int) -> None:
        """Gives the first `count` their results. They are in order, and follow the last call's."""
        updates = [each.update for each in instants if each.update]
        if self._start.config.motion_model == "static":
            self._calibrate(instants, count)
        elif updates and self._start.config.motion_model != "landmark":
            self._run_backwards(instants, count, updates[-1].motion)
            self._run_forwards(instants[:count], updates[-1].motion)

    def _run_backwards(self, instants: Sequence[Instant], count: int, learnt: Motion) -> None:
        motion: Motion | None = None
        time, error, age, ambiguity = 0.0, (0.0, 0.0), 0, 1.0
        for index in reversed(range(len(instants))):
            each = instants[index]
            predicted = motion and motion.predicted(max(time - each.time - error[0], 0), error[1])
            if each.update is not None:
                if predicted and age >= _SETTLED:
                    self._mend(each, predicted)
                motion, went_on = self._corrected(predicted, each.update.evidence, learnt)
                ambiguity = each.ambiguity = min(ambiguity if went_on else 1, each.ambiguity)
                age, predicted = (age + 1, predicted) if went_on else (0, None)
            if index < count and predicted:
                each.later, each.reach = _filter(predicted).summary(), time - each.time
            if each.update is not None:
                time, error = each.time, each.update.error

    def _mend(self, instant: Instant, later: Motion) -> None:
        """Later frames know more of which mirror pose is the true one."""
        frame, update = instant.frame, instant.update
        if frame is None or update is None or instant.mirror is None:
            return
        pose = update.evidence.pose
        if angle_between(instant.mirror, later.pose) >= angle_between(pose, later.pose):
            return
        candidate = frame.follow(later, later.prior())
        candidate = candidate if candidate.guided else frame.settle(instant.mirror)
        if candidate.fit is not None:
            evidence = candidate.fit.evidence(update.evidence.complete)
            for index, (_, _, sensor, *lasting) in enumerate(update.evidence.measurements):
                evidence.set_correlation(index, sensor, *lasting)
            instant.update, instant.mirror = update._replace(evidence=evidence), pose

    def _run_forwards(self, instants: Sequence[Instant], learnt: Motion) -> None:
        for each in instants:
            gap, predicted = math.inf, None
            if self._earlier is not None:
                error = each.update.error if each.update else (0.0, 0.0)
                gap = each.time - self._earlier[0]
                predicted = self._earlier[1].predicted(min(max(gap - error[0], 0), 3600), error[1])
            if each.update is not None:
                motion = self._corrected(predicted, each.update.evidence, learnt)[0]
                self._earlier = each.time, motion
                each.smoothed = _joined(_filter(motion), each.later) or motion.describe()
            elif predicted and gap + each.reach <= self._longest_gap:
                each.smoothed = _joined(_filter(predicted), each.later)
            each.later = each.frame = None

    def _corrected(
        self, predicted: Motion | None, evidence: _kernel.Evidence, learnt: Motion
    ) -> tuple[Motion, bool]:
        """The motion with this evidence, and whether it goes on from the prediction."""
        if predicted is not None:
            motion, body = predicted.corrected(evidence), self._start.body
            if gates.explained(motion.innovation) and not gates.jumps(
                difference_at(body.centre, evidence.pose, predicted.pose),
                predicted.sigmas,
                body.radius,
            ):
                return motion, True
            if not evidence.complete:
                return predicted, True
        return self._start(evidence, learnt), False

    def _calibrate(self, instants: Sequence[Instant], count: int) -> None:
        """What stands still is best known at the end of each unbroken stretch."""
        last: StaticPose | None = None
        broken = True
        for index in reversed(range(len(instants))):
            each = instants[index]
            if each.update and isinstance(each.update.motion, StaticPose):
                if broken and (last is None or each.update.age >= _FALSE_START):
                    last = each.update.motion
                broken, each.ambiguity = each.update.age == 0, 0.0 if last else each.ambiguity
            if last is not None and index < count and (each.update or not broken):
                each.smoothed = last.describe()


def _filter(motion: Motion) -> _kernel.Motion:
    found = motion.filter if isinstance(motion, FreeFlight) else motion
    assert isinstance(found, _kernel.Motion)
    return found


def _joined(earlier: _kernel.Motion, later: _kernel.Motion | None) -> Described | None:
    """Each sensor's lasting error is in both, which makes their errors alike."""
    if later is None:
        return None
    (_, velocity, own, loadings), (step, speed, other, others) = (
        _moments(each, earlier) for each in (earlier, later)
    )
    other = other * np.outer(_BACKWARDS, _BACKWARDS)
    gap, shared = np.append(step, -speed - velocity), np.zeros((12, 12))
    for sensor in loadings.keys() & others.keys():
        shared += loadings[sensor] @ others[sensor].T * _BACKWARDS
    for size in 12, 6:  # at a sudden push the velocities differ, and only the poses are joined
        weights = np.linalg.inv((own + other)[:size, :size])
        if gates.agree(gap[:size] @ weights @ gap[:size], size):
            gain = np.zeros((12, 12))
            gain[:, :size] = own[:, :size] @ weights
            rest = np.eye(12) - gain
            both = rest @ shared @ gain.T
            joint, change = rest @ own @ rest.T + gain @ other @ gain.T + both + both.T, gain @ gap
            blocks = [joint[:6, :6], joint[6:, 6:]]
            return earlier.revised(change[:6], velocity + change[6:], blocks).describe()
    return None


def _moments(
    motion: _kernel.Motion, origin: _kernel.Motion
) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    step, velocity, (pose, both, speed), loadings = motion.moments(origin)
    covariance = np.empty((12, 12))
    covariance[:6, :6], covariance[:6, 6:] = pose, both
    covariance[6:, :6], covariance[6:, 6:] = both.T, speed
    return step, velocity, covariance, {sensor: np.concatenate(two) for sensor, two in loadings}

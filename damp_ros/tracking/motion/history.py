"""The motion filter with its recent history, into which a late measurement can be slotted."""

import math
from collections import deque
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

from damp_ros import _kernel
from damp_ros._kernel import Evidence
from damp_ros.config import Config
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.motion.free_flight import FreeFlight
from damp_ros.tracking.motion.landmark import Landmark, Odometer
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.motion.stamp_jitter import StampJitter
from damp_ros.tracking.motion.static_pose import StaticPose

_HISTORY = 64  # updates that are kept
_ESTABLISHED = 10  # updates, before which the restart of a motion is part of starting
_LONGEST_GAP = 3600.0  # seconds
_SILENCE = 2.0  # seconds after which another sensor's stamps are watched

Error = tuple[float, float]  # the mean and variance of the error in an interval
_EXACT: Error = (0.0, 0.0)


class Update(NamedTuple):
    stamp: float
    error: Error  # in the time since the update before
    evidence: Evidence
    motion: Motion  # with the evidence taken in
    age: int  # earlier updates of the same unbroken motion


@dataclass(frozen=True, eq=False)
class MotionFactory:
    """Starts the configured motion model."""

    model: Model
    body: _kernel.Body
    config: Config
    odometer: Odometer = field(default_factory=Odometer)

    def __call__(self, evidence: Evidence, last: Motion | None) -> Motion:
        if self.config.motion_model == "landmark":
            return Landmark(self.body, evidence.pose, self.odometer, last).corrected(evidence)
        if self.config.motion_model == "static":
            still = StaticPose(self.body, evidence.pose, self.config)
            still = last.restarted(still, evidence) if isinstance(last, StaticPose) else still
            return still.corrected(evidence)
        angular = self.config.angular_acceleration
        linear = self.config.linear_acceleration or angular * self.body.radius
        steady = _kernel.Motion(self.body, linear, angular, evidence.pose)
        if self.config.motion_model == "free_flight":
            return FreeFlight.start(steady, self.model, last).corrected(evidence)
        return steady.corrected(evidence)


class FilterHistory:
    """`open` goes to a stamp, where `correct` may add an update. `close` returns to the newest."""

    def __init__(self, model: Model, body: _kernel.Body, config: Config) -> None:
        self.start, self.config = MotionFactory(model, body, config), config
        self._jitter = StampJitter()
        self._still = config.motion_model == "static"
        self.enduring = config.motion_model in ("static", "landmark", "free_flight")
        self.restarts = 0  # of an established motion, because it could not explain some evidence
        self.updates: deque[Update] = deque(maxlen=_HISTORY)
        self.newest = -math.inf  # the stamp of the latest call, whether or not it had a fit
        self._later: list[Update] = []
        # One sensor's stamps are watched. The others keep no time with it, and follow as stamped.
        self._clock: object = None
        self._last_frame, self._timed = -math.inf, False
        self._last_seen: tuple[Update, ...] = ()  # its last two frames, while they are complete
        # Errors in the intervals since the last update: all but the open one's, and its own.
        self._carried = self._error = _EXACT

    def fork(self) -> "FilterHistory":
        twin = copy(self)
        twin.updates, twin._later, twin._jitter = self.updates.copy(), [], copy(self._jitter)
        return twin

    def open(self, stamp: float, sensor: object) -> Motion | None:
        """Returns the prediction. `sensor` is None for a mere query."""
        updates, self._error = self.updates, _EXACT
        while updates and updates[-1].stamp > stamp:
            self._later.append(updates.pop())
        if sensor not in (None, self._clock) and stamp - self._last_frame > _SILENCE:
            self._clock, self._jitter, self._last_seen = sensor, StampJitter(), ()
            self._last_frame = stamp
        elif sensor is not None and sensor == self._clock and updates and stamp >= self._last_frame:
            self._jitter.tick(stamp - self._last_frame)
            self._error = self._jitter.error()
        self._timed = sensor is not None and sensor == self._clock and stamp >= self._last_frame
        if self._timed:
            seen = self._last_seen
            self._last_seen = seen if seen and seen[-1].stamp == self._last_frame else ()
            self._last_frame = stamp
        # One slow frame is no blackout: the motion is only given up once a fit has failed.
        failed = updates and self.newest > updates[-1].stamp and not self._later
        if failed and not self.enduring and stamp - updates[-1].stamp > self.config.coast_time:
            return None
        return self._predicted(stamp)

    def retimed(self, stamp: float, predicted: Motion, evidence: Evidence) -> Motion:
        """Predicts again, once the evidence has said whether the stamp is to be believed."""
        seen = self._last_seen
        if not (self._timed and self._jitter.excess and len(seen) == 2 and evidence.complete):
            return predicted
        first, second = seen
        before, _ = predicted.elapsed(first.evidence, second.evidence)
        elapsed, variance = predicted.elapsed(second.evidence, evidence)
        if variance < math.inf:
            intervals = second.stamp - first.stamp, stamp - second.stamp
            self._jitter.learn(intervals, (before, elapsed), variance)
        assumed, self._error = self._error, self._jitter.error()
        return predicted if self._error == assumed else self._predicted(stamp) or predicted

    def correct(self, stamp: float, predicted: Motion | None, evidence: Evidence) -> Motion:
        """Takes the evidence in. If no motion explains it, the motion starts again."""
        motion, age = None, 0
        if predicted is not None:
            motion, age = predicted.corrected(evidence), self.updates[-1].age + 1
            if not gates.explained(motion.innovation):
                motion, age = (None, 0) if evidence.complete else (predicted, age)
        if motion is None:
            motion = self.start(evidence, self.updates[-1].motion if self.updates else None)
            self.restarts += bool(self.updates) and (
                self._still or self.updates[-1].age >= _ESTABLISHED
            )
        self.updates.append(Update(stamp, self._total_error(), evidence, motion, age))
        if self._timed:
            self._last_seen = (*self._last_seen[-1:], self.updates[-1]) if evidence.complete else ()
        self._carried = self._error = _EXACT
        return motion

    def close(self, stamp: float) -> None:
        self._timed = False
        while self._later:
            update = self._later.pop()
            self._error = update.error
            self.correct(update.stamp, self._predicted(update.stamp), update.evidence)
        if self._error is not _EXACT:
            self._carried = self._total_error()
        self.newest = max(self.newest, stamp)

    def _total_error(self) -> Error:
        return self._carried[0] + self._error[0], self._carried[1] + self._error[1]

    def _predicted(self, stamp: float) -> Motion | None:
        if not self.updates or self.config.motion_model == "none":
            return None
        last, (error, variance) = self.updates[-1], self._total_error()
        gap = stamp - last.stamp
        if gap > _LONGEST_GAP and self.config.motion_model not in ("static", "landmark"):
            return None
        return last.motion.predicted(max(gap - error, 0), variance)

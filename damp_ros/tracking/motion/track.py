"""The motion filter with its recent history, into which a late measurement can be slotted."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from damp_ros import _kernel
from damp_ros._kernel import Evidence, Motion
from damp_ros.config import Config
from damp_ros.tracking import acceptance
from damp_ros.tracking.motion.timing import Timing

_HISTORY = 64  # updates that are kept
_LONGEST_GAP = 3600.0  # seconds

Error = tuple[float, float]  # the mean and variance of the error in an interval
_EXACT: Error = (0.0, 0.0)


class Update(NamedTuple):
    stamp: float
    error: Error  # in the time since the update before
    evidence: Evidence
    motion: Motion  # with the evidence taken in
    age: int  # earlier updates of the same unbroken motion


class Track:
    """`open` goes to a stamp, where `correct` may add an update. `close` returns to the newest."""

    def __init__(self, body: _kernel.Body, config: Config) -> None:
        self._body, self._config, self._timing = body, config, Timing()
        self.history: deque[Update] = deque(maxlen=_HISTORY)
        self.newest = -math.inf  # the stamp of the latest call, whether or not it had a fit
        self._later: list[Update] = []
        self._last_frame, self._timed = -math.inf, False
        # Errors in the intervals since the last update: all but the open one's, and its own.
        self._carried = self._error = _EXACT

    def open(self, stamp: float, new_frame: bool) -> Motion | None:
        """Returns the prediction. A mere query, or a second sensor's view, is no `new_frame`."""
        history, self._error = self.history, _EXACT
        while history and history[-1].stamp > stamp:
            self._later.append(history.pop())
        self._timed = new_frame and stamp >= self._last_frame and bool(history)
        if self._timed:
            self._timing.tick(stamp - self._last_frame)
            self._error = self._timing.error()
        if new_frame:
            self._last_frame = max(self._last_frame, stamp)
        # One slow frame is no blackout: the motion is only given up once a fit has failed.
        failed = history and self.newest > history[-1].stamp and not self._later
        if failed and stamp - history[-1].stamp > self._config.coast_time:
            return None
        return self._predicted(stamp)

    def retimed(self, stamp: float, predicted: Motion, evidence: Evidence) -> Motion:
        """Predicts again, once the evidence has said whether the stamp is to be believed."""
        if not self._timed or not self._timing.excess:
            return predicted
        lead, precision = predicted.lead(evidence)
        if precision > 0:  # the prediction has already allowed for the error that it expected
            self._timing.learn(lead - self._error[0], max(1 / precision - self._error[1], 0))
        assumed, self._error = self._error, self._timing.error()
        return predicted if self._error == assumed else self._predicted(stamp) or predicted

    def correct(self, stamp: float, predicted: Motion | None, evidence: Evidence) -> Motion:
        """Takes the evidence in. If no motion explains it, the motion starts again."""
        motion, age = None, 0
        if predicted is not None:
            motion, age = predicted.corrected(evidence), self.history[-1].age + 1
            if not acceptance.explained(motion.innovation):
                motion, age = (None, 0) if evidence.complete else (predicted, age)
        if motion is None:
            angular = self._config.angular_acceleration
            linear = self._config.linear_acceleration or angular * self._body.radius
            motion = Motion(self._body, linear, angular, evidence.pose).corrected(evidence)
        self.history.append(Update(stamp, self._total_error(), evidence, motion, age))
        self._carried = self._error = _EXACT
        return motion

    def close(self, stamp: float) -> None:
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
        if not self.history or self._config.motion_model == "none":
            return None
        last, (error, variance) = self.history[-1], self._total_error()
        gap = stamp - last.stamp
        return None if gap > _LONGEST_GAP else last.motion.predicted(max(gap - error, 0), variance)

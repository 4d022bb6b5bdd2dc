"""How often an object is usually seen, which tells a gap from a slow sensor."""

import math
from collections import deque

_GAP = 2.5  # times the usual interval


class Pace:
    def __init__(self) -> None:
        self._last, self._intervals = math.inf, deque[float](maxlen=9)

    def add(self, stamp: float) -> None:
        if stamp > self._last:
            self._intervals.append(stamp - self._last)
        self._last = stamp if stamp > self._last or not self._intervals else self._last

    def unseen(self, stamp: float) -> float:
        """The seconds since the last fit, if that is unusually long ago, and else zero."""
        gap, intervals = stamp - self._last, self._intervals
        if not intervals or gap <= _GAP * min(intervals):
            return 0.0
        lately = max(list(intervals)[-2:])  # two sensors may take turns
        return gap if gap > _GAP * min(lately, sorted(intervals)[len(intervals) * 3 // 4]) else 0.0

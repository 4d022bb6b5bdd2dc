"""Whether uneven stamps tell of uneven frames, or only of when the frames were delivered."""

import math

_MEMORY = 30  # intervals that are averaged
_LONGEST = 8.0  # periods; a longer interval is a gap in the frames, whatever the stamps' errors
_EVEN = 0.002  # of the period; stamps that jitter are never this even
# Until there are intervals to compare, stamps are taken to be this far off, in seconds, and frames
# that come faster than this to be a bunch.
_FIRST_JITTER, _SHORTEST_FIRST = 0.015, 0.02
_BUNCHED, _LARGEST_BUNCH = 0.25, 12  # of the period, and frames
_UNSTEADY = 1 / 16  # of the unevenness, the least that a change of speed may account for
# Logs of the odds on jitter: at first, at most from one frame to the next, and too low to heed.
_FIRST_ODDS, _KEPT_ODDS, _IGNORED_ODDS = 2.0, 7.0, -2.0

Pair = tuple[float, float]


class StampJitter:
    """Two hypotheses compete: the stamps are true, or the frames are even and the stamps jitter.

    How far the object moved between two frames says which interval was the real one.
    """

    def __init__(self) -> None:
        self.excess = 0.0  # of the last interval over the period; zero if it raises no doubt
        self._period = self._unevenness = self._interval = 0.0
        self._count, self._log_odds = 0, _FIRST_ODDS
        self._waiting, self._waited = 0, 0.0  # intervals that the period has not taken in yet

    def tick(self, interval: float) -> None:
        interval = float(interval)  # NumPy's scalars are slow
        self._count = count = min(self._count + 1, _MEMORY)
        period = self._period or max(interval, _SHORTEST_FIRST)
        interval = min(interval, _LONGEST * max(period, _SHORTEST_FIRST))
        even = abs(interval - self._interval) < _EVEN * period and interval > period / 2
        bunched = interval < _BUNCHED * period  # few cameras take frames so, but queues do
        log_odds = self._log_odds + 2 * (bunched and self._waiting > 0) - 2 * even
        self._log_odds = min(max(log_odds, -_KEPT_ODDS), _KEPT_ODDS)
        self._interval, self.excess = (
            interval,
            0.0 if even and self._log_odds < 0 else interval - period,
        )
        self._period = period
        self._waiting += 1
        self._waited += interval
        if not bunched or self._waiting >= _LARGEST_BUNCH:
            # Only a whole bunch, with the wait that ends it, says how often frames are taken.
            self._period += (self._waited - self._waiting * period) / (count + (count < 3))
            self._waiting, self._waited = 0, 0.0
        self._unevenness += ((interval - period) ** 2 - self._unevenness) / count

    def error(self) -> tuple[float, float]:
        """The mean and variance of the error in the last interval."""
        if self._log_odds < _IGNORED_ODDS or (not self.excess and self._count > 1):
            return 0.0, 0.0
        chance = 1 / (1 + math.exp(-self._log_odds))
        doubt = (self._unevenness + _FIRST_JITTER**2 / self._count) / self._count
        return chance * self.excess, chance * ((1 - chance) * self.excess**2 + doubt)

    def learn(self, intervals: Pair, steps: Pair, variance: float) -> None:
        """Takes two intervals in a row, and how far the object moved in each. Tails are Student's.

        Only the steps' ratio counts. The filter's speed would bear out whatever it had assumed.
        """
        if sum(intervals) <= 0 or sum(steps) <= 0:
            return
        stamped, moved = intervals[1] / sum(intervals), steps[1] / sum(steps)
        variance = variance / sum(steps) ** 2 + (_UNSTEADY * (stamped - 0.5)) ** 2
        if variance > 0:
            misses = (moved - stamped) ** 2, (moved - 0.5) ** 2
            self._log_odds += 2 * math.log((variance + misses[0]) / (variance + misses[1]))

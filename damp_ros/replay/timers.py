"""The node's timers, driven by the times at which a bag recorded its messages."""

from collections.abc import Iterator

from damp_ros.pipeline.output import Publication
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.tracks.watchdog import TICK


class Timers:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._now = pipeline, 0
        pipeline.tracks.watchdog.clock = lambda: self._now

    def until(self, time: int) -> Iterator[Publication]:
        """What the timers give before a message that arrives at this time."""
        pipeline, rate = self._pipeline, self._pipeline.config.output_rate
        period = round(1e9 * min(1 / rate, TICK) if rate else 1e9 * TICK)
        every = max(round(1e9 / rate / period), 1) if rate else 0
        # Once all objects are lost, a gap holds nothing more.
        end = min(time, self._now + round(1e9 * (pipeline.config.coast_time + 60)))
        for tick in range(self._now // period + 1, end // period + 1) if self._now else ():
            self._now = tick * period
            yield from pipeline.silences()
            if every and tick % every == 0:
                yield from pipeline.present()
        self._now = time

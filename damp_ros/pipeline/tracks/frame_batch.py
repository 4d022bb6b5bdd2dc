"""All tracked objects at one stamp, gathered from the outputs of one image or cloud."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from damp_ros.pipeline.tracks.lifecycle import Roster
from damp_ros.pipeline.tracks.track import Instance, Moment, Output


class Entry(NamedTuple):
    output: Output  # the object's last
    pose: np.ndarray
    covariance: np.ndarray

    @staticmethod
    def of(output: Output) -> Entry:
        assert output.estimate.pose is not None and output.estimate.covariance is not None
        return Entry(output, output.estimate.pose, output.estimate.covariance)


class Count(NamedTuple):
    stamp: int
    frame: str
    entries: list[Entry]


class Census:
    """Keypoint messages show one object each, so a count is due once the usual ones have come."""

    def __init__(self, roster: Roster) -> None:
        self.wanted = False
        self.due: deque[Count] = deque(maxlen=64)
        self._roster = roster
        self._moment: Moment | None = None
        self._last: dict[Instance, tuple[str, Output]] = {}  # good outputs, with their sensors
        self._awaited: set[Instance] = set()
        self._changed = False

    def begin(self, moment: Moment) -> None:
        last = self._moment
        if self.wanted and (not last or (last.stamp, last.sensor) != (moment.stamp, moment.sensor)):
            self.close()
            self._moment, self._changed = moment, True
            self._awaited = {i for i, (sensor, _) in self._last.items() if sensor == moment.sensor}

    def add(self, instance: Instance, output: Output, sensor: str) -> None:
        if not self.wanted:
            return
        self._awaited.discard(instance)
        self._changed = True
        if output.edge is not None:
            self._last[instance] = sensor, output
        elif self._last.get(instance, ("",))[0] == sensor:
            del self._last[instance]

    def forget(self, instance: Instance) -> None:
        self._last.pop(instance, None)
        self._awaited.discard(instance)

    def end(self, whole: bool) -> None:
        if whole or (not self._awaited and self._expected()):
            self.close()

    def _expected(self) -> bool:
        """Objects that are new may be followed by more."""
        return all(instance.hits > 1 for instance in reversed(self._last))

    def close(self) -> None:
        """What another sensor tracks is predicted to this stamp."""
        if not (self._changed and (moment := self._moment)):
            return
        self._changed, entries = False, []
        for instance, (sensor, output) in list(self._last.items()):
            age = moment.stamp - output.stamp
            if age and (sensor == moment.sensor or age > self._roster.patience(instance)):
                del self._last[instance]
            elif age and (expected := instance.tracker.expected(moment.time)):
                entries.append(Entry(output, *expected))
            else:
                entries.append(Entry.of(output))
        self.due.append(Count(moment.stamp, moment.frame, entries))

    def clear(self) -> None:
        self._moment, self._last, self._awaited = None, {}, set()

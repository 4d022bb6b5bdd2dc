"""All tracked objects at one stamp, gathered from the outputs of one image or cloud."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from damp_ros.pipeline.tracks.lifecycle import TrackLifecycle
from damp_ros.pipeline.tracks.track import FrameHeader, Output, Track


class BatchEntry(NamedTuple):
    output: Output  # the object's last
    pose: np.ndarray
    covariance: np.ndarray

    @staticmethod
    def of(output: Output) -> BatchEntry:
        assert output.estimate.pose is not None and output.estimate.covariance is not None
        return BatchEntry(output, output.estimate.pose, output.estimate.covariance)


class FrameBatch(NamedTuple):
    stamp: int
    frame: str
    entries: list[BatchEntry]


class FrameBatcher:
    """Keypoint messages show one object each, so a count is due once the usual ones have come."""

    def __init__(self, roster: TrackLifecycle) -> None:
        self.wanted = False
        self.due: deque[FrameBatch] = deque(maxlen=64)
        self._roster = roster
        self._header: FrameHeader | None = None
        self._last: dict[Track, tuple[str, Output]] = {}  # good outputs, with their sensors
        self._awaited: set[Track] = set()
        self._changed = False

    def begin(self, header: FrameHeader) -> None:
        last = self._header
        if self.wanted and (not last or (last.stamp, last.sensor) != (header.stamp, header.sensor)):
            self.close()
            self._header, self._changed = header, True
            self._awaited = {i for i, (sensor, _) in self._last.items() if sensor == header.sensor}

    def add(self, instance: Track, output: Output, sensor: str) -> None:
        if not self.wanted:
            return
        self._awaited.discard(instance)
        self._changed = True
        if output.edge is not None:
            self._last[instance] = sensor, output
        elif self._last.get(instance, ("",))[0] == sensor:
            del self._last[instance]

    def forget(self, instance: Track) -> None:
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
        if not (self._changed and (header := self._header)):
            return
        self._changed, entries = False, []
        for instance, (sensor, output) in list(self._last.items()):
            age = header.stamp - output.stamp
            if age and (sensor == header.sensor or age > self._roster.patience(instance)):
                del self._last[instance]
            elif age and (expected := instance.tracker.expected(header.time)):
                entries.append(BatchEntry(output, *expected))
            else:
                entries.append(BatchEntry.of(output))
        self.due.append(FrameBatch(header.stamp, header.frame, entries))

    def clear(self) -> None:
        self._header, self._last, self._awaited = None, {}, set()

"""Gathers the outputs of one image or cloud into one batch of all tracked objects."""

from damp_ros.pipeline.output import BatchEntry, FrameBatch, Output, batch_entry
from damp_ros.pipeline.tracks.lifecycle import TrackLifecycle
from damp_ros.pipeline.tracks.track import FrameHeader, Track


class FrameBatcher:
    """Keypoint messages show one object each, so a batch is due once the usual ones have come."""

    def __init__(self, lifecycle: TrackLifecycle) -> None:
        self.wanted, self._lifecycle, self._changed = False, lifecycle, False
        self.clear()

    def clear(self) -> None:
        self._header: FrameHeader | None = None
        self._last: dict[Track, tuple[str, Output]] = {}  # good outputs, with their sensors
        self._awaited: set[Track] = set()

    def begin(self, header: FrameHeader) -> list[FrameBatch]:
        """A new image closes the last one's batch."""
        last = self._header
        if not self.wanted or (last and (last.stamp, last.sensor) == (header.stamp, header.sensor)):
            return []
        closed = self.close()
        self._header, self._changed = header, True
        self._awaited = {t for t, (sensor, _) in self._last.items() if sensor == header.sensor}
        return closed

    def add(self, track: Track, output: Output, sensor: str) -> None:
        if not self.wanted:
            return
        self._awaited.discard(track)
        self._changed = True
        if output.edge is not None:
            self._last[track] = sensor, output
        elif self._last.get(track, ("",))[0] == sensor:
            del self._last[track]

    def forget(self, track: Track) -> None:
        self._last.pop(track, None)
        self._awaited.discard(track)

    def end(self, whole: bool) -> list[FrameBatch]:
        """Objects that are new may be followed by more, so their batch stays open."""
        due = whole or (not self._awaited and all(t.hits > 1 for t in reversed(self._last)))
        return self.close() if due else []

    def close(self) -> list[FrameBatch]:
        """What another sensor tracks is predicted to this stamp."""
        if not (self._changed and (header := self._header)):
            return []
        self._changed, entries = False, []
        for track, (sensor, output) in list(self._last.items()):
            age = header.stamp - output.stamp
            if age and (sensor == header.sensor or age > self._lifecycle.patience(track)):
                del self._last[track]
            elif age and (expected := track.tracker.expected(header.time)):
                entries.append(BatchEntry(output, *expected))
            else:
                entries.append(batch_entry(output))
        return [FrameBatch(header.stamp, header.frame, entries)]

"""The objects that are known: their names, their number, and when they are forgotten."""

import itertools
import re
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from damp_ros.config import Config
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.pipeline.tracks.track import FrameHeader, Track
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import Tracker, reconfigure

CONFIRMED = 3  # poses, after which a detection with no id was not a false one
_MISSED_FRAMES = 2.5  # an object is kept for at least so many, however slowly they come
_MOST_SENSORS = 256


@dataclass(eq=False, slots=True)
class ClassTracks:
    """The objects of one class."""

    members: dict[str, Track] = field(default_factory=dict)  # by label
    by_id: dict[str, Track] = field(default_factory=dict)  # that a detector last gave them
    numbered: set[Track] = field(default_factory=set)  # they came with no id, beside another
    crowded: bool = False  # whether one of those was ever confirmed


@dataclass(slots=True)
class _Pace:
    stamp: int
    since: int  # when the period was measured
    period: int = 0


class TrackLifecycle:
    def __init__(self, config: Config, executor: Executor | None) -> None:
        self._executor, self._numbers = executor, itertools.count(1)
        self.groups: dict[str, ClassTracks] = {}
        self._frames: dict[str, Track] = {}
        self._paces: dict[str, _Pace] = {}  # by sensor
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        self._config, self._unsearched = config, replace(config, cloud_search=False)
        self._timeout = round(1e9 * config.instance_timeout)
        for each in self:
            reconfigure(each.tracker, self._unsearched if each.label else config)

    def __iter__(self) -> Iterator[Track]:
        return iter(self._frames.values())

    def period(self, sensor: str) -> int:
        """Nanoseconds between its last frames."""
        return self._paces[sensor].period if sensor in self._paces else 0

    def begin(self, header: FrameHeader, familiar: bool) -> list[Track]:
        """The tracks that are gone. A long gap is one slow frame if the same objects follow it."""
        stamp, pace = header.stamp, self._paces.get(header.sensor)
        if pace is None:
            if len(self._paces) >= _MOST_SENSORS:
                self._paces.clear()
            self._paces[header.sensor] = _Pace(stamp, stamp)
        elif stamp == pace.stamp:
            return []
        else:
            gap, pace.stamp = abs(stamp - pace.stamp), stamp
            burst = stamp - pace.since < min(pace.period, 1e9 * self._config.coast_time)
            if (familiar or pace.period) if gap > pace.period else not burst:
                pace.period, pace.since = gap, stamp
        return [each for each in self if self._gone(each, stamp)]

    def _gone(self, track: Track, stamp: int) -> bool:
        unseen = stamp - track.last_stamp
        if unseen <= _MISSED_FRAMES * self.period(track.sensor):
            return False
        group = self.groups[track.object_class.name]
        if track in group.numbered and track.hits < CONFIRMED:
            return unseen > (CONFIRMED + 0.5) * self.period(track.sensor)
        # The only object keeps its last pose and its shape: they help to find it again.
        only = not (track.label or group.crowded or track.object_class.lone_tag)
        return unseen > self._timeout and not only

    def to_evict(self, name: str, stamp: int) -> list[Track]:
        """The track that must make room for a new one, if any. Raises `Dropped` if none may."""
        if len(self._frames) < self._config.max_instances:
            return []
        idle = (e for e in self if e.tracker.state in (State.SEARCHING, State.LOST))
        late = (e for e in self if stamp - e.last_stamp > self.patience(e))
        if (evicted := next(idle, None) or next(late, None)) is None:
            raise Dropped("too many instances", f"'{name}' does not fit; raise max_instances")
        return [evicted]

    def add(self, cls: ObjectClass, wanted: str, header: FrameHeader, numbered: bool) -> Track:
        group, label = self.groups.setdefault(cls.name, ClassTracks()), wanted
        while label in group.members or (numbered and (not label or label in group.by_id)):
            label = f"{wanted}_{next(self._numbers)}" if wanted else str(next(self._numbers))
        child = f"{cls.frame}_{re.sub(r'[^A-Za-z0-9_/.-]', '_', label)}" if label else cls.frame
        while child in self._frames:
            child += "_"
        config = self._unsearched if label else self._config  # a search cannot tell them apart
        tracker = Tracker(cls.model, config, executor=self._executor)
        track = Track(cls, label, child, tracker, header.stamp, header.sensor)
        group.members[label] = self._frames[child] = track
        if numbered:
            group.numbered.add(track)
        return track

    def patience(self, track: Track) -> float:
        """Nanoseconds without a pose until it is lost, even if no message says so."""
        return max(1e9 * self._config.coast_time, 1.5 * self.period(track.sensor))

    def identify(self, track: Track, given: str, header: FrameHeader) -> None:
        """Notes a detector's id. If a new one lasts, it becomes the object's label."""
        group = self.groups[track.object_class.name]
        last, since = track.ids.get(header.sensor, ("", 0))
        if given != last:
            if group.by_id.get(last) is track:
                del group.by_id[last]
            if len(track.ids) >= _MOST_SENSORS:
                self._forget_ids(track)
            track.ids[header.sensor] = given, header.stamp
        elif header.stamp - since > self._timeout and given not in group.members:
            outdated = group.by_id.get(track.label) is not track  # no other sensor uses it
            label = given if outdated else track.label
            group.members[label], track.label = group.members.pop(track.label), label
        group.by_id[given] = track

    def remove(self, track: Track) -> None:
        group = self.groups[track.object_class.name]
        self._forget_ids(track)
        del group.members[track.label], self._frames[track.child_frame]
        group.numbered.discard(track)
        if track.object_class.lone_tag and not group.members:
            del self.groups[track.object_class.name]

    def _forget_ids(self, track: Track) -> None:
        by_id = self.groups[track.object_class.name].by_id
        for given, _ in track.ids.values():
            if by_id.get(given) is track:
                del by_id[given]
        track.ids.clear()

    def clear(self) -> None:
        for table in self.groups, self._frames, self._paces:
            table.clear()

"""The objects that are known: their names, their number, and when they are forgotten."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from damp_ros.config import Config
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.pipeline.tracks.track import FrameHeader, Track
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import Tracker

CONFIRMED = 3  # poses, after which a detection with no id was not a false one
_MISSED_FRAMES = 2.5  # an object is kept for at least so many, however slowly they come
_MOST_SENSORS = 256


@dataclass(eq=False, slots=True)
class ClassTracks:
    """The objects of one kind."""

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
    def __init__(
        self, config: Config, executor: Executor | None, on_removal: Callable[[Track], None]
    ) -> None:
        self._config, self._executor, self._on_removal = config, executor, on_removal
        self._unsearched = replace(config, cloud_search=False)
        self._timeout, self._numbers = round(1e9 * config.instance_timeout), itertools.count(1)
        self.groups: dict[str, ClassTracks] = {}
        self._frames: dict[str, Track] = {}
        self._paces: dict[str, _Pace] = {}  # by sensor

    def __iter__(self) -> Iterator[Track]:
        return iter(self._frames.values())

    def period(self, sensor: str) -> int:
        """Nanoseconds between its last frames."""
        return self._paces[sensor].period if sensor in self._paces else 0

    def begin(self, header: FrameHeader, familiar: bool) -> None:
        """Forgets what is gone. A long gap is one slow frame if the same objects follow it."""
        stamp, pace = header.stamp, self._paces.get(header.sensor)
        if pace is None:
            if len(self._paces) >= _MOST_SENSORS:
                self._paces.clear()
            self._paces[header.sensor] = _Pace(stamp, stamp)
        elif stamp == pace.stamp:
            return
        else:
            gap, pace.stamp = abs(stamp - pace.stamp), stamp
            burst = stamp - pace.since < min(pace.period, 1e9 * self._config.coast_time)
            if (familiar or pace.period) if gap > pace.period else not burst:
                pace.period, pace.since = gap, stamp
        for each in [each for each in self if self._gone(each, stamp)]:
            self.remove(each)

    def _gone(self, instance: Track, stamp: int) -> bool:
        unseen = stamp - instance.seen
        if unseen <= _MISSED_FRAMES * self.period(instance.sensor):
            return False
        group = self.groups[instance.kind.name]
        if instance in group.numbered and instance.hits < CONFIRMED:
            return unseen > (CONFIRMED + 0.5) * self.period(instance.sensor)
        # The only object keeps its last pose and its shape: they help to find it again.
        only = not (instance.label or group.crowded or instance.kind.lone_tag)
        return unseen > self._timeout and not only

    def admit(
        self, kind: ObjectClass, wanted: str, header: FrameHeader, numbered: bool = False
    ) -> Track:
        if len(self._frames) >= self._config.max_instances:
            idle = (e for e in self if e.tracker.state in (State.SEARCHING, State.LOST))
            late = (e for e in self if header.stamp - e.seen > self.patience(e))
            if (evicted := next(idle, None) or next(late, None)) is None:
                name = kind.instance(wanted)
                raise Dropped("too many instances", f"'{name}' does not fit; raise max_instances")
            self.remove(evicted)
        group, label = self.groups.setdefault(kind.name, ClassTracks()), wanted
        while label in group.members or (numbered and (not label or label in group.by_id)):
            label = f"{wanted}_{next(self._numbers)}" if wanted else str(next(self._numbers))
        child = f"{kind.frame}_{re.sub(r'[^A-Za-z0-9_/.-]', '_', label)}" if label else kind.frame
        while child in self._frames:
            child += "_"
        config = self._unsearched if label else self._config  # a search cannot tell them apart
        tracker = Tracker(kind.model, config, executor=self._executor)
        instance = Track(kind, label, child, tracker, header.stamp, header.sensor)
        group.members[label] = self._frames[child] = instance
        if numbered:
            group.numbered.add(instance)
        return instance

    def patience(self, instance: Track) -> float:
        """Nanoseconds without a pose until it is lost, even if no message says so."""
        return max(1e9 * self._config.coast_time, 1.5 * self.period(instance.sensor))

    def identify(self, instance: Track, given: str, header: FrameHeader) -> None:
        """Notes a detector's id. If a new one lasts, it becomes the object's label."""
        group = self.groups[instance.kind.name]
        last, since = instance.ids.get(header.sensor, ("", 0))
        if given != last:
            if group.by_id.get(last) is instance:
                del group.by_id[last]
            if len(instance.ids) >= _MOST_SENSORS:
                self._forget_ids(instance)
            instance.ids[header.sensor] = given, header.stamp
        elif header.stamp - since > self._timeout and given not in group.members:
            outdated = group.by_id.get(instance.label) is not instance  # no other sensor uses it
            label = given if outdated else instance.label
            group.members[label], instance.label = group.members.pop(instance.label), label
        group.by_id[given] = instance

    def remove(self, instance: Track) -> None:
        group = self.groups[instance.kind.name]
        self._forget_ids(instance)
        del group.members[instance.label], self._frames[instance.child_frame]
        group.numbered.discard(instance)
        if instance.kind.lone_tag and not group.members:
            del self.groups[instance.kind.name]
        self._on_removal(instance)

    def _forget_ids(self, instance: Track) -> None:
        by_id = self.groups[instance.kind.name].by_id
        for given, _ in instance.ids.values():
            if by_id.get(given) is instance:
                del by_id[given]
        instance.ids.clear()

    def clear(self) -> None:
        for table in self.groups, self._frames, self._paces:
            table.clear()

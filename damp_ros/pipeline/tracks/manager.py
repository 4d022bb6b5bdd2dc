"""Hands each detection and cloud to the objects that it shows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.sensors.stamp_order import REPEATED_STAMP
from damp_ros.pipeline.tracks.association import Predictions, is_twin
from damp_ros.pipeline.tracks.frame_batch import FrameBatcher
from damp_ros.pipeline.tracks.lifecycle import CONFIRMED, ClassTracks, TrackLifecycle
from damp_ros.pipeline.tracks.models import ModelRegistry, ObjectClass
from damp_ros.pipeline.tracks.point_ownership import PointOwnership
from damp_ros.pipeline.tracks.routing import Outputs
from damp_ros.pipeline.tracks.tf_edges import TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader, Output, Track
from damp_ros.tracking.measurements import Keypoints, PointCloud, SpatialKeypoints
from damp_ros.tracking.result import Estimate, State
from damp_ros.tracking.single_frame import estimate

STRAY = "detections that fit no object"
_NOTHING = np.empty((0, 3))


class ObjectKeypoints(NamedTuple):
    kind: ObjectClass
    id: str  # the detector's, which is only a hint
    seen: Keypoints


class TrackManager:
    def __init__(
        self,
        registry: ModelRegistry,
        config: Config,
        edges: TfEdges,
        executor: Executor | None,
        refuse: Callable[[DampError], None],
    ) -> None:
        self._registry, self._config, self._refuse = registry, config, refuse
        self._roster = TrackLifecycle(config, executor, self._forget)
        self.outputs, self.census = Outputs(config, edges, self._roster), FrameBatcher(self._roster)
        self._guess: np.ndarray | None = None
        self._held: dict[Track, tuple[Output, FrameHeader]] = {}
        self._forecasts: dict[str, tuple[tuple[int, str], Predictions]] = {}
        self._placed: dict[Track, np.ndarray] = {}  # each one's last tracked pose

    def names(self) -> list[str]:
        return [each.name for each in self._roster]

    def states(self) -> list[State]:
        return [each.tracker.state for each in self._roster]

    def reset(self, time_jumped: bool = False) -> None:
        for each in self._roster, self.census, self._held, self._forecasts, self._placed:
            each.clear()
        self.outputs.primary = self._guess = None
        if time_jumped:
            self.outputs.broadcasts.clear()

    def start_at(self, pose: np.ndarray) -> None:
        """Restarts the primary instance from a guess, or else the next one that is seen."""
        unnamed = (each for each in self._roster if not each.label)
        if old := self.outputs.primary or next(unnamed, None):
            self._roster.remove(old)
        self._guess = pose

    def see(
        self, header: FrameHeader, detections: Sequence[ObjectKeypoints], whole: bool
    ) -> list[Output]:
        """`whole` says that these are all the image's, so that the other objects were missed."""
        if not whole and len(detections) == 1 and (only := self._only(detections[0], header)):
            self._begin(header, familiar=True)
            outputs = [self._update(only, header, detections[0].seen)]
            self.census.end(whole)
            return outputs
        groups, by_kind = self._roster.groups, dict[str, list[ObjectKeypoints]]()
        for each in detections:
            by_kind.setdefault(each.kind.name, []).append(each)
        strange = (
            d.id and d.id not in groups.get(d.kind.name, ClassTracks()).by_id for d in detections
        )
        self._begin(header, familiar=whole or not any(strange))
        outputs, done = [], set()
        for some in by_kind.values():
            for instance, output in self._see_kind(header, some, whole):
                outputs.append(output)
                done.add(instance)
        if whole:
            missed = [e for e in self._roster if e not in done and len(e.kind.model.keypoints)]
            nothing = SpatialKeypoints(_NOTHING, sensor=header.sensor)
            outputs += [self._update(each, header, nothing) for each in missed]
        self.census.end(whole)
        return outputs

    def _only(self, detection: ObjectKeypoints, header: FrameHeader) -> Track | None:
        """The commonest case: one object, and no ids."""
        group = self._roster.groups.get(detection.kind.name)
        if detection.id or group is None or len(group.members) > 1 or group.crowded:
            return None
        only = group.members.get("")
        return None if only is None or only.found_in(header) else only

    def _see_kind(
        self, header: FrameHeader, detections: Sequence[ObjectKeypoints], whole: bool
    ) -> list[tuple[Track, Output]]:
        kind, first = detections[0].kind, detections[0]
        group = self._roster.groups.get(kind.name) or ClassTracks()
        if not (first.id or len(first.seen.seen)) and group.numbered:  # none of them is in view
            missed = (e for e in group.members.values() if not (e.ids or e.found_in(header)))
            return [(each, self._update(each, header, first.seen)) for each in missed]

        fits: dict[int, Estimate] = {}

        def fitted(row: int) -> Estimate:
            joints = [header.joints[kind.name]] if kind.name in header.joints else []
            if row not in fits:
                fits[row] = estimate(kind.model, detections[row].seen, *joints, config=self._config)
            return fits[row]

        named = [self._named(group, each.id, header) for each in detections]
        chosen, withheld = {}, set()
        if len(detections) > 1 or len(group.members) > (named[0] is not None):
            matches = self._forecast(kind, group, header).assign(
                [each.seen for each in detections],
                [each.id for each in detections],
                named,
                lambda each: each in self._placed and not each.found_in(header),
                fitted,
            )
            for row, (match, plain) in matches.items():
                sure = plain or bool(detections[row].id) or match is named[row]
                verdict = True if sure else self._second_opinion(match, header)
                if verdict is None:
                    withheld.add(row)
                    self._refuse(Dropped(STRAY, f"it may be '{match.name}'; the next one decides"))
                elif verdict:
                    chosen[row] = match
        results, taken = [], set(chosen.values())
        for row in [*sorted(chosen), *sorted({*range(len(detections))} - {*chosen, *withheld})]:
            detection, instance = detections[row], chosen.get(row)
            try:
                if instance is None:  # by now, the one that was named may have made room
                    hinted = self._named(group, detection.id, header)
                    instance = None if hinted in taken else hinted
                instance = instance or self._newcomer(header, detection, fitted, row, whole)
            except Dropped as error:
                self._refuse(error)
                continue
            taken.add(instance)
            if detection.id:
                self._roster.identify(instance, detection.id, header)
            results.append((instance, self._update(instance, header, detection.seen)))
        return results

    def _second_opinion(self, instance: Track, header: FrameHeader) -> bool | None:
        """A detection that is only roughly where an object should be may be false, or new.

        It is that object if the last image had one too, and nothing better. None is not yet known.
        """
        last, instance.doubted = instance.doubted, header.stamp
        period = self._roster.period(header.sensor)
        if period > 1e9 * self._config.coast_time:
            return True
        if last is None or not 0 < header.stamp - last < CONFIRMED * period:
            return None
        if instance.seen >= last:
            return False
        instance.doubted = header.stamp + 1  # it may go on as wildly, and this is nothing better
        return True

    def _named(self, group: ClassTracks, given: str, header: FrameHeader) -> Track | None:
        """The object that an id points to. No id means the only object, until there are several."""
        instance = group.by_id.get(given) if given else group.members.get("")
        if instance is None or instance.found_in(header):
            return None
        alone = not (group.crowded or group.numbered)
        return (
            instance if given or alone or not instance.has_keypoints or not instance.hits else None
        )

    def _forecast(self, kind: ObjectClass, group: ClassTracks, header: FrameHeader) -> Predictions:
        image, kept = (header.stamp, header.sensor), self._forecasts.get(kind.name)
        if kept is None or kept[0] != image:
            members = [e for e in group.members.values() if e.has_keypoints]
            kept = image, Predictions(kind.model, members, header.stamp, header.time)
            self._forecasts[kind.name] = kept
        return kept[1]

    def _newcomer(
        self,
        header: FrameHeader,
        detection: ObjectKeypoints,
        fitted: Callable[[int], Estimate],
        row: int,
        whole: bool,
    ) -> Track:
        kind, given, _ = detection
        group = self._roster.groups.get(kind.name) or ClassTracks()
        if given and (unnamed := group.members.get("")) and not unnamed.has_keypoints:
            self._roster.remove(unnamed)  # clouds had found the object before its name was known
        if given or not group.members:
            return self._admit(kind, given, header)
        if (found := fitted(row)).pose is None:
            raise Dropped(STRAY, found.reason)
        here = [self._placed[each] for each in group.members.values() if each.found_in(header)]
        if is_twin(found, kind.model, here):
            raise (
                Dropped(STRAY, "one object was detected twice")
                if whole
                else Dropped(*REPEATED_STAMP)
            )
        return self._admit(kind, "", header, numbered="" in group.members or group.crowded)

    def scan(self, header: FrameHeader, cloud: PointCloud) -> list[Output]:
        """A cloud names no object, so it updates all that have been found, the surest first.

        While it is being searched for one, that answer is held back until the next cloud comes.
        """
        outputs, self._held = [output for output, _ in self._held.values()], {}
        self._begin(header, familiar=True)
        wanting = sorted(self._wanting_clouds(header), key=lambda e: -e.seen * (e.hits > 0))
        claims = PointOwnership(wanting, header.time)
        for each in wanting:
            claims.add(each, output := self._update(each, header, claims.share(each, cloud)))
            if output.estimate.pose is None and each.tracker.lookout.searching:
                self._held[each] = output, header
            else:
                outputs.append(output)
        self.census.end(whole=True)
        return outputs

    def _wanting_clouds(self, header: FrameHeader) -> list[Track]:
        """If no model has surfaces, one is asked anyway, and says so."""
        kinds, wanting = list(self._registry.kinds.values()), list[Track]()
        for kind in [kind for kind in kinds if kind.model.surfaces] or kinds[:1]:
            members = self._roster.groups.get(kind.name, ClassTracks()).members
            if any(members):
                found = [e for e in members.values() if e.tracker.state is not State.SEARCHING]
                wanting += found if kind.model.surfaces else found[:1]
            else:
                wanting.append(members.get("") or self._admit(kind, "", header))
        return wanting

    def take_up_search(self) -> list[Output]:
        """Answers the last cloud where its search has ended, since another may never come."""
        outputs = []
        for each, (output, header) in list(self._held.items()):
            lookout = each.tracker.lookout
            if lookout.ready or not lookout.searching:
                del self._held[each]
                again = self._update(each, header, output.measurement) if lookout.ready else None
                outputs.append(again or output)
        self.census.close()
        return outputs

    def _begin(self, header: FrameHeader, familiar: bool) -> None:
        self.census.begin(header)
        self._roster.begin(header, familiar)

    def _admit(
        self, kind: ObjectClass, label: str, header: FrameHeader, numbered: bool = False
    ) -> Track:
        instance = self._roster.admit(kind, label, header, numbered)
        if self._guess is not None:
            instance.tracker.reset(self._guess)
            self._guess = None
        return instance

    def _update(self, instance: Track, header: FrameHeader, seen: Keypoints | PointCloud) -> Output:
        output = self.outputs.update(instance, header, seen)
        if output.estimate.state is State.TRACKING and output.estimate.pose is not None:
            self._placed[instance] = output.estimate.pose
            if instance.hits == CONFIRMED and (
                group := self._roster.groups.get(instance.kind.name)
            ):
                group.crowded |= instance in group.numbered
        self.census.add(instance, output, header.sensor)
        return output

    def _forget(self, instance: Track) -> None:
        self.outputs.forget(instance)
        self.census.forget(instance)
        for table in self._held, self._placed:
            table.pop(instance, None)
        self._forecasts.pop(instance.kind.name, None)

"""Hands each detection and cloud to the objects that it shows."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.geometry.poses import transform
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.output import FrameBatch, Output, Publication
from damp_ros.pipeline.sensors.stamp_order import REPEATED_STAMP
from damp_ros.pipeline.tracks import association
from damp_ros.pipeline.tracks.frame_batch import FrameBatcher
from damp_ros.pipeline.tracks.lifecycle import CONFIRMED, ClassTracks, TrackLifecycle
from damp_ros.pipeline.tracks.models import ModelRegistry, ObjectClass
from damp_ros.pipeline.tracks.point_ownership import PointOwnership
from damp_ros.pipeline.tracks.routing import Routing
from damp_ros.pipeline.tracks.tf_edges import TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader, Track
from damp_ros.pipeline.tracks.watchdog import Watchdog
from damp_ros.tracking.measurements import Measurement, PointCloud, Sparse, SpatialKeypoints
from damp_ros.tracking.result import Estimate, State
from damp_ros.tracking.single_frame import estimate
from damp_ros.tracking.threads import in_threads
from damp_ros.tracking.tracker import Step, prediction

STRAY = "detections that fit no object"
_NOTHING = np.empty((0, 3))


class ObjectKeypoints(NamedTuple):
    object_class: ObjectClass
    id: str  # the detector's, which is only a hint
    seen: Sparse


class TrackManager:
    def __init__(
        self, registry: ModelRegistry, config: Config, edges: TfEdges, executor: Executor | None
    ) -> None:
        self._registry, self._tracks = registry, TrackLifecycle(config, executor)
        self._routing, self.watchdog = (
            Routing(config, edges, self._tracks),
            Watchdog(config, self._tracks),
        )
        self.reconfigure(config)
        self.batcher = FrameBatcher(self._tracks)
        self._guess: np.ndarray | None = None
        self._deferred: dict[Track, tuple[Output, FrameHeader]] = {}  # while a cloud is searched
        self._predictions: dict[str, tuple[tuple[int, str], association.Predictions]] = {}

    def reconfigure(self, config: Config) -> None:
        # Single frames here only feed gates, which the set-up's errors must not loosen.
        self._config = replace(config, setup_uncertainty=0, setup_file="")
        self._routing.config = self.watchdog.config = config
        self._tracks.reconfigure(config)

    @property
    def primary(self) -> Track | None:
        return self._routing.primary

    def continue_from(self, earlier: "TrackManager") -> None:
        """TF's stamps must go on rising, and the clock stays the same."""
        self._routing.broadcasts = earlier._routing.broadcasts
        self.watchdog.clock = earlier.watchdog.clock

    def names(self) -> list[str]:
        return [each.name for each in self._tracks]

    def states(self) -> list[State]:
        return [each.tracker.state for each in self._tracks]

    def expected_keypoints(self, time: float) -> list[tuple[ObjectClass, np.ndarray]]:
        """Of the objects that are being followed, in the tracking frame."""
        followed = [e for e in self._tracks if e.tracker.state in (State.TRACKING, State.COASTING)]
        due = [(each, prediction(each.tracker, time)) for each in followed]
        return [(e.object_class, transform(found[0], e.keypoints)) for e, found in due if found]

    def reset(self, time_jumped: bool = False) -> None:
        for each in self._tracks, self.batcher, self._deferred, self._predictions, self.watchdog:
            each.clear()
        self._routing.primary = self._guess = None
        if time_jumped:
            self._routing.broadcasts.clear()

    def start_at(self, pose: np.ndarray) -> None:
        """Restarts the primary instance from a guess, or else the next one that is seen."""
        unnamed = (each for each in self._tracks if not each.label)
        if old := self._routing.primary or next(unnamed, None):
            self._remove(old)
        self._guess = pose

    def update_detections(
        self, header: FrameHeader, detections: Sequence[ObjectKeypoints], whole: bool
    ) -> list[Publication | Dropped]:
        """`whole` says that these are all the image's, so that the other objects were missed."""
        if not whole and len(detections) == 1 and (only := self._only(detections[0], header)):
            earlier = self._begin(header, familiar=True)
            return [
                self._update(only, header, detections[0].seen),
                *earlier,
                *self.batcher.end(whole),
            ]
        by_class: dict[str, list[ObjectKeypoints]] = {}
        for each in detections:
            by_class.setdefault(each.object_class.name, []).append(each)
        strange = (d.id and d.id not in self._group(d.object_class).by_id for d in detections)
        earlier = self._begin(header, familiar=whole or not any(strange))
        results, done = list[Output | Dropped](), set[Track]()
        for some in by_class.values():
            for match in self._associate(header, some, whole):
                if isinstance(match, Dropped):
                    results.append(match)
                else:
                    results.append(self._update(match[0], header, match[1]))
                    done.add(match[0])
        if whole:
            missed = [
                e
                for e in self._tracks
                if e not in done and (e.detected or len(e.object_class.model.keypoints))
            ]
            nothing = SpatialKeypoints(_NOTHING, sensor=header.sensor)
            results += [self._update(each, header, nothing) for each in missed]
        return [*results, *earlier, *self.batcher.end(whole)]

    def _only(self, detection: ObjectKeypoints, header: FrameHeader) -> Track | None:
        """The commonest case: one object, and no ids."""
        group = self._group(detection.object_class)
        only = None if detection.id or group.crowded else group.members.get("")
        return None if only is None or len(group.members) > 1 or only.found_in(header) else only

    def _associate(
        self, header: FrameHeader, detections: Sequence[ObjectKeypoints], whole: bool
    ) -> Iterator[tuple[Track, Sparse] | Dropped]:
        """Each track is updated before the next is chosen, so a duplicate detection shows."""
        object_class, first_id, first = detections[0]
        group, joints = self._group(object_class), header.joints.get(object_class.name)
        if not (first_id or len(first.seen)) and group.numbered:  # none of them is in view
            yield from (
                (e, first) for e in group.members.values() if not (e.ids or e.found_in(header))
            )
            return

        @cache
        def fitted(row: int) -> Estimate:
            given = [joints] if joints else []
            return estimate(object_class.model, detections[row].seen, *given, config=self._config)

        named = [association.named_track(group, each.id, header) for each in detections]
        matches, chosen, withheld = {}, dict[int, Track](), set[int]()
        if len(detections) > 1 or len(group.members) > (named[0] is not None):
            _, ids, seen = zip(*detections, strict=True)
            matches = self._predict(object_class, header).assign(seen, ids, named, header, fitted)
        period, coast_time = self._tracks.period(header.sensor), self._config.coast_time
        for row, (match, plain) in matches.items():
            sure = plain or bool(detections[row].id) or match is named[row]
            verdict = sure or association.confirm_match(match, header.stamp, period, coast_time)
            if verdict is None:
                withheld.add(row)
                yield Dropped(STRAY, f"it may be '{match.name}'; the next one decides")
            elif verdict:
                chosen[row] = match
        taken = set(chosen.values())
        for row in [*sorted(chosen), *sorted({*range(len(detections))} - {*chosen, *withheld})]:
            detection, track = detections[row], chosen.get(row)
            if track is None:  # by now, the one that was named may have made room
                hinted = association.named_track(group, detection.id, header)
                track = None if hinted in taken else hinted
            try:
                track = track or self._spawn_track(header, detection, fitted, row, whole)
            except Dropped as error:
                yield error
                continue
            taken.add(track)
            if detection.id:
                self._tracks.identify(track, detection.id, header)
            yield track, detection.seen

    def _predict(self, object_class: ObjectClass, header: FrameHeader) -> association.Predictions:
        image, kept = (header.stamp, header.sensor), self._predictions.get(object_class.name)
        if kept is None or kept[0] != image:
            members = [e for e in self._group(object_class).members.values() if e.detected]
            found = association.Predictions(object_class.model, members, header.stamp, header.time)
            self._predictions[object_class.name] = kept = image, found
        return kept[1]

    def _spawn_track(
        self,
        header: FrameHeader,
        detection: ObjectKeypoints,
        fitted: Callable[[int], Estimate],
        row: int,
        whole: bool,
    ) -> Track:
        object_class, given, _ = detection
        group = self._group(object_class)
        if given and (unnamed := group.members.get("")) and not unnamed.detected:
            self._remove(unnamed)  # clouds had found the object before its name was known
        if given or not group.members:
            return self._add(object_class, given, header)
        if (found := fitted(row)).pose is None:
            raise Dropped(STRAY, found.reason)
        here = [
            e.last_pose
            for e in group.members.values()
            if e.found_in(header) and e.last_pose is not None
        ]
        if association.is_duplicate(found, object_class.model, here):
            raise Dropped(*((STRAY, "one object was detected twice") if whole else REPEATED_STAMP))
        return self._add(object_class, "", header, numbered="" in group.members or group.crowded)

    def update_cloud(self, header: FrameHeader, cloud: PointCloud) -> list[Publication]:
        """A cloud names no object, so it updates all that have been found, the surest first.

        While it is being searched for one, that answer is held back until the next cloud comes.
        """
        outputs, self._deferred = [output for output, _ in self._deferred.values()], {}
        earlier = self._begin(header, familiar=True)
        wanting = sorted(self._wanting_clouds(header), key=lambda e: -e.last_stamp * (e.hits > 0))
        ownership = PointOwnership(wanting, header.time)
        for group in ownership.groups(wanting):
            shares = [(each, ownership.share(each, cloud)) for each in group]
            steps = in_threads(lambda share: share[0].update(header, share[1]), shares)
            for each, (step, seconds) in zip(group, steps, strict=True):
                ownership.add(each, output := self._output(each, header, step, seconds))
                if output.estimate.pose is None and step.relocaliser.searching:
                    self._deferred[each] = output, header
                else:
                    outputs.append(output)
        return [*outputs, *earlier, *self.batcher.close()]

    def _wanting_clouds(self, header: FrameHeader) -> list[Track]:
        """If no model has surfaces, one is asked anyway, and says so."""
        classes, wanting = list(self._registry.classes.values()), list[Track]()
        for each in [each for each in classes if each.model.surfaces] or classes[:1]:
            if any(members := self._group(each).members):
                found = [e for e in members.values() if e.tracker.state is not State.SEARCHING]
                wanting += found if each.model.surfaces else found[:1]
            else:
                wanting.append(members.get("") or self._add(each, "", header))
        return wanting

    def take_up_search(self) -> list[Publication]:
        """Answers the last cloud where its search has ended, since another may never come."""
        outputs = []
        for each, (output, header) in list(self._deferred.items()):
            search = each.last and each.last.relocaliser.running
            if not search or search.done():
                del self._deferred[each]
                outputs.append(self._update(each, header, output.measurement) if search else output)
        return [*outputs, *self.batcher.close()]

    def _group(self, object_class: ObjectClass) -> ClassTracks:
        return self._tracks.groups.get(object_class.name) or ClassTracks()

    def _begin(self, header: FrameHeader, familiar: bool) -> list[FrameBatch]:
        earlier = self.batcher.begin(header)
        for gone in self._tracks.begin(header, familiar):
            self._remove(gone)
        return earlier

    def _update(self, track: Track, header: FrameHeader, seen: Measurement) -> Output:
        return self._output(track, header, *track.update(header, seen))

    def _output(self, track: Track, header: FrameHeader, step: Step, seconds: float) -> Output:
        output = self._routing.output(track, header, step, seconds)
        if output.estimate.state is State.TRACKING and track.hits == CONFIRMED:
            group = self._group(track.object_class)
            group.crowded |= track in group.numbered
        self.batcher.add(track, output, header.sensor)
        self.watchdog.hear(track, output)
        return output

    def _add(
        self, cls: ObjectClass, label: str, header: FrameHeader, numbered: bool = False
    ) -> Track:
        for evicted in self._tracks.to_evict(cls.instance_name(label), header.stamp):
            self._remove(evicted)
        track = self._tracks.add(cls, label, header, numbered)
        if self._guess is not None:
            track.tracker.reset(self._guess)
            self._guess = None
        return track

    def _remove(self, track: Track) -> None:
        self._tracks.remove(track)
        self._routing.forget(track)
        self.batcher.forget(track)
        self.watchdog.forget(track)
        self._deferred.pop(track, None)
        self._predictions.pop(track.object_class.name, None)

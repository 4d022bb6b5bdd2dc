"""From messages to measurements: decodes them, orders them, and waits for what they need."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.pipeline.decode.keypoints import Detections, why_nothing
from damp_ros.pipeline.decode.pictures import Picture
from damp_ros.pipeline.drops import Dropped, Drops
from damp_ros.pipeline.images.debug_image import DebugImages
from damp_ros.pipeline.images.detector import Detector
from damp_ros.pipeline.images.search import Targets
from damp_ros.pipeline.inputs import MEASUREMENTS, Data, Pending, decode
from damp_ros.pipeline.measurements import Measured, Sensors
from damp_ros.pipeline.message_filter import MessageFilter
from damp_ros.pipeline.sensors.setup_checks import NO_DETECTIONS
from damp_ros.pipeline.sensors.stamp_order import STALE_STAMP, StampOrder
from damp_ros.pipeline.tracks.models import ModelRegistry

_OUTSIDE = 1_000_000_000  # nanoseconds for which another detector is waited for
_MOST_CAMERAS = 256


class FrontEnd:
    """A bad message is counted in `drops`, and raises nothing. `frame` is the tracking frame.

    Pictures are searched on the `executor`, if there is one. An `earlier` front end hands on the
    transforms and calibrations that it has heard, which may never be sent again.
    """

    def __init__(
        self,
        registry: ModelRegistry,
        config: Config,
        executor: Executor | None = None,
        earlier: "FrontEnd | None" = None,
    ) -> None:
        self._registry, self._config = registry, config
        transforms = earlier.sensors.transforms if earlier else None
        self.sensors: Sensors = Sensors(registry, config, transforms)
        self.drops: Drops = earlier.drops if earlier else Drops()
        self._camera_infos: dict[tuple[str, str], Any] = {}
        self.own_edges: Collection[tuple[str, str]] = ()  # of TF, which are not to be read back
        self._order: StampOrder[Pending] = StampOrder(config.time_jump, self.drops)
        self._filter = MessageFilter(config.transform_wait)
        self._detected, self._refused = False, 0
        self.detector = Detector(Targets(registry, config), self.drops, executor)
        self.debug_images = DebugImages()
        self._outside: tuple[str, int] = "", 0  # the frame and stamp of the last pixels that came
        for (topic, _), message in earlier._camera_infos.items() if earlier else ():
            self.receive("camera_info", message, topic, "")

    def reconfigure(self, config: Config) -> None:
        self._config = config

    def receive(self, kind: str, message: Any, topic: str, frame: str) -> bool:
        """Returns whether time has jumped back."""
        jumped = False
        try:
            if kind in MEASUREMENTS:
                for data in self._decode(kind, message, frame):
                    pending = Pending(kind, topic, nanoseconds(message.header.stamp), data)
                    jumped |= self._is_wanted(pending) and self._enqueue(pending, frame)
            else:
                self._store(kind, topic, message)
        except DampError as error:
            self.refuse(kind, error, f"malformed {kind}")
        return jumped

    def waiting(self) -> Iterator[Pending]:
        """Each is to be given to `measure` before the next is taken."""
        yield from self._filter.take()
        while self.detector.targets and (results := list(self.detector.finished())):
            for pending, found in results:
                if isinstance(found, DampError):
                    self.refuse("image", found, "unusable image")
                else:
                    self._note_search(found)
                    self._filter.queue.append(pending._replace(data=found))
            yield from self._filter.take()

    def measure(self, pending: Pending, frame: str, idle: bool, last: bool) -> Measured | None:
        """None if it waits on, or is dropped. The `last` time, nothing waits any longer."""
        now = None if last else self._order.now
        try:
            found = self.sensors.measure(pending, frame, self._filter.may_wait(pending, now), idle)
        except DampError as error:
            self.refuse(pending.kind, error, f"malformed {pending.kind}")
            return None
        if isinstance(found, Measured):
            return found
        if self._filter.may_wait(pending, now, found.seconds):
            self._filter.put_back(pending, found)
        else:
            self.refuse(pending.kind, DampError(found.detail), found.cause)
        return None

    def refuse(self, kind: str, error: DampError, cause: str) -> None:
        """Counts a message of an input that cannot be used."""
        self._refused += kind in MEASUREMENTS
        if isinstance(error, Dropped):
            self.drops.add(error.cause, error.detail)
        else:
            self.drops.add(cause, str(error))

    def clear(self) -> None:
        self._filter.queue.clear()
        self.detector.clear()

    @property
    def waiting_for(self) -> str:
        return self._filter.missing

    @property
    def refused(self) -> int:
        """The number of measurements that gave no estimate."""
        return self._refused + self.drops.counts[STALE_STAMP]

    def _is_wanted(self, pending: Pending) -> bool:
        """A picture is searched only if no other detector is reading that camera."""
        kind, _, stamp, data = pending
        if kind in ("keypoints_2d", "detections"):
            self._outside = data.frame, stamp
        if not isinstance(data, Picture):
            return True
        self.debug_images.add(stamp, data)
        return bool(self.detector.targets) and not (
            self._outside[0] == data.frame and abs(stamp - self._outside[1]) < _OUTSIDE
        )

    def _note_search(self, found: Detections) -> None:
        if not self._detected:  # after that, the object is just out of view
            self._detected = bool(found.objects)
            why = f"the images of '{found.frame}' show {self.detector.targets.missing}"
            self.sensors.setup.warn(NO_DETECTIONS, "" if self._detected else why)

    def _decode(self, kind: str, message: Any, frame: str) -> Sequence[Data]:
        found, setup = decode(kind, message, self._config), self.sensors.setup
        if kind != "detections":
            return found
        if not self._detected:  # after that, the object is just out of view
            why = why_nothing(message, self._config)
            if objects := [
                e for some in found if isinstance(some, Detections) for e in some.objects
            ]:
                routed, unrouted = self._registry.route_all(objects)
                self._detected, why = bool(routed), "" if routed else unrouted[0].detail
            if self._detected or message.detections or NO_DETECTIONS not in setup.warnings:
                setup.warn(NO_DETECTIONS, why)
        # A detector says nothing of an object that it misses.
        return found or [Detections(frame, [], False, True)] * bool(frame)

    def _enqueue(self, pending: Pending, frame: str) -> bool:
        kind, topic, given, data = pending
        stamp = self.sensors.stamp(pending, frame)
        source, content = (kind, topic, data.frame, data.instance), 0
        if given and isinstance(data, Detections) and not data.whole:
            unnamed = data.instance.rstrip("/") in ("", *self._registry.classes)
            content = hash(data.objects[0].seen.tobytes()) or 1 if unnamed else 0
        pending = pending if stamp == given else pending._replace(stamp=stamp)
        jumped, ready = self._order.admit(stamp, source, pending, content)
        if jumped:
            self.clear()
            self.sensors.restart(stamp)
            self.drops.add("time jumped back", "the trackers and the transform buffer restarted")
        self._filter.queue.extend(ready)
        return jumped

    def _store(self, kind: str, topic: str, message: Any) -> None:
        """Keeps what later measurements will need."""
        if kind == "camera_info":
            self.sensors.add_camera_info(topic, message)
            if len(self._camera_infos) < _MOST_CAMERAS:
                self._camera_infos[topic, message.header.frame_id] = message
        elif kind == "mask":
            self.sensors.masks.add(message)
        elif kind == "joint_states":
            for states in self.sensors.joints.values():
                states.add(message, self._order.now)
        else:
            for each in message.transforms:
                try:
                    edge = each.header.frame_id, each.child_frame_id
                    if kind == "tf_static" or edge not in self.own_edges:
                        self.sensors.transforms.add(each, static=kind == "tf_static")
                except DampError as error:
                    self.drops.add("malformed transform", f"'{each.child_frame_id[:80]}': {error}")

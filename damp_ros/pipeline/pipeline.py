"""The one object that both the live node and bag replay feed with messages."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.pipeline.decode.keypoints import Detections, why_nothing
from damp_ros.pipeline.drops import Dropped, Drops, Missing
from damp_ros.pipeline.inputs import MEASUREMENTS, Data, Pending, decode
from damp_ros.pipeline.measurements import Measured, Sensors
from damp_ros.pipeline.message_filter import MessageFilter
from damp_ros.pipeline.output import Output, Publication
from damp_ros.pipeline.sensors.setup_checks import MILLIMETRES, NO_DETECTIONS
from damp_ros.pipeline.sensors.stamp_order import STALE_STAMP, StampOrder
from damp_ros.pipeline.sensors.tf_buffer import NoTransform
from damp_ros.pipeline.tracks.manager import STRAY, TrackManager
from damp_ros.pipeline.tracks.models import UNCLAIMED, ModelRegistry
from damp_ros.pipeline.tracks.tf_edges import TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader
from damp_ros.tracking.measurements import ImageKeypoints, Joints
from damp_ros.tracking.result import State


class Pipeline:
    """Waiting is timed by stamps, not by a clock, so the same messages give the same poses.

    An `executor` gives that up: clouds are then searched there, while other messages go on.
    """

    def __init__(
        self, models: Model | ModelRegistry, config: Config, executor: Executor | None = None
    ) -> None:
        registry = models if isinstance(models, ModelRegistry) else ModelRegistry(config, models)
        self.registry, self.config, self.drops = registry, config, Drops()
        self.sensors = Sensors(registry, config)
        self.transforms, self.setup = self.sensors.transforms, self.sensors.setup
        self._edges = TfEdges(config, self.transforms)
        self.tracks = TrackManager(registry, config, self._edges, executor)
        self.frame = config.fixed_frame.lstrip("/")  # the tracking frame
        self._order: StampOrder[Pending] = StampOrder(config.time_jump, self.drops)
        self._filter = MessageFilter(config.transform_wait)
        self._guess: tuple[int, str, np.ndarray] | None = None
        self._epoch: int | None = None  # trackers count from here, to keep a float's precision
        self._last_tracked = self._refused = 0
        self._detected = False
        for model in registry.models:
            _ = model.surfaces and model.shell  # built now, not on the first cloud

    def feed(self, kind: str, message: Any, topic: str = "") -> list[Publication]:
        """Takes one message of an input, and returns all that is now to be published.

        `topic` is as the config names it. A bad message is counted in `drops`, and raises nothing.
        """
        try:
            if kind in MEASUREMENTS:
                for data in self._decode(kind, message):
                    self._enqueue(kind, topic or kind, nanoseconds(message.header.stamp), data)
            else:
                self._store(kind, topic or kind, message)
        except DampError as error:
            self.refuse(kind, error, f"malformed {kind}")
        return self._process(self._order.now)

    def _process(self, now: int | None) -> list[Publication]:
        published: list[Publication] = []
        for pending in self._filter.take():
            try:
                measured = self._measure(pending, self._filter.may_wait(pending, now))
                if isinstance(measured, Measured):
                    published += self._track(pending, measured)
                elif self._filter.may_wait(pending, now, measured.seconds):
                    self._filter.put_back(pending, measured)
                else:
                    self.refuse(pending.kind, DampError(measured.detail), measured.cause)
            except DampError as error:
                self.refuse(pending.kind, error, f"malformed {pending.kind}")
        return published

    def _decode(self, kind: str, message: Any) -> Sequence[Data]:
        found = decode(kind, message, self.config)
        if kind != "detections":
            return found
        if not self._detected:  # after that, the object is just out of view
            why = why_nothing(message, self.config)
            if objects := [
                e for some in found if isinstance(some, Detections) for e in some.objects
            ]:
                routed, unrouted = self.registry.route_all(objects)
                self._detected, why = bool(routed), "" if routed else unrouted[0].detail
            if self._detected or message.detections or NO_DETECTIONS not in self.setup.warnings:
                self.setup.warn(NO_DETECTIONS, why)
        # A detector says nothing of an object that it misses.
        return found or [Detections(self.frame, [], False, True)] * bool(self.frame)

    def _enqueue(self, kind: str, topic: str, given: int, data: Data) -> None:
        stamp = given or self.transforms.latest(self.frame, data.frame)  # as in tf2
        source, content = (kind, topic, data.frame, data.instance), 0
        if given and isinstance(data, Detections) and not data.whole:
            unnamed = data.instance.rstrip("/") in ("", *self.registry.classes)
            content = hash(data.objects[0].seen.tobytes()) or 1 if unnamed else 0
        jumped, ready = self._order.admit(stamp, source, Pending(kind, topic, stamp, data), content)
        if jumped:
            self.reset(time_jumped=True)
            self.sensors.restart(stamp)
            self.drops.add("time jumped back", "the trackers and the transform buffer restarted")
        self._filter.queue.extend(ready)

    def _store(self, kind: str, topic: str, message: Any) -> None:
        """Keeps what later measurements will need."""
        if kind == "camera_info":
            self.sensors.cameras.add(topic, message)
        elif kind == "mask":
            self.sensors.masks.add(message)
        elif kind == "joint_states":
            for states in self.sensors.joints.values():
                states.add(message, self._order.now)
        elif kind == "initial_pose":
            header, pose = message.header, getattr(message.pose, "pose", message.pose)
            guess = pose_of(pose.position, pose.orientation)  # with or without a covariance
            self._guess = nanoseconds(header.stamp), header.frame_id.lstrip("/"), guess
        else:
            for each in message.transforms:
                try:
                    if (each.header.frame_id, each.child_frame_id) not in self._edges.joining:
                        self.transforms.add(each, static=kind == "tf_static")
                except DampError as error:
                    self.drops.add("malformed transform", f"'{each.child_frame_id[:80]}': {error}")

    def _measure(self, pending: Pending, wait: bool) -> Measured | Missing:
        """All that may have to wait is looked up before any object is updated."""
        self._choose_frame(pending.stamp, pending.data.frame)
        idle = pending.kind == "depth" and State.TRACKING not in self.tracks.states()
        return self.sensors.measure(pending, self.frame, wait, idle)

    def _track(self, pending: Pending, measured: Measured) -> list[Publication]:
        self._apply_guess()
        self._epoch = pending.stamp if self._epoch is None else self._epoch
        time, published = (pending.stamp - self._epoch) / 1e9, list[Publication]()
        header = FrameHeader(pending.stamp, time, self.frame, pending.sensor, measured.joints)
        for each in (
            *measured.unusable,
            *(
                self.tracks.update_detections(header, measured.objects, measured.whole)
                if measured.cloud is None
                else self.tracks.update_cloud(header, measured.cloud)
            ),
        ):
            if isinstance(each, DampError):  # strays are no fault of the tracked objects
                stray = isinstance(each, Dropped) and each.cause in (STRAY, UNCLAIMED)
                self.refuse("" if stray else "detections", each, "malformed detections")
                continue
            if isinstance(each, Output):
                self._take_note(
                    each, measured.joints.get(each.object_class.name), pending.data.frame
                )
            published.append(each)
        return published

    def refuse(self, kind: str, error: DampError, cause: str) -> None:
        """Counts a message of an input that cannot be used."""
        self._refused += kind in MEASUREMENTS
        if isinstance(error, Dropped):
            self.drops.add(error.cause, error.detail)
        else:
            self.drops.add(cause, str(error))

    @property
    def waiting_for(self) -> str:
        return self._filter.missing

    @property
    def refused(self) -> int:
        """The number of measurements that gave no estimate."""
        return self._refused + self.drops.counts[STALE_STAMP]

    def flush(self) -> list[Publication]:
        """Stops waiting for transforms and calibrations, as when the input has ended."""
        return [*self._process(None), *self.tracks.batcher.close()]

    def reset(self, time_jumped: bool = False) -> None:
        self.tracks.reset(time_jumped)
        self._filter.queue.clear()
        self._guess, self._epoch = self._guess if time_jumped else None, None
        self.frame = self.config.fixed_frame.lstrip("/")

    def _choose_frame(self, stamp: int, frame: str) -> None:
        """The first sensor's frame is kept for as long as anything is tracked in it."""
        if self.config.fixed_frame or frame == self.frame:
            return
        idle = all(state is State.SEARCHING for state in self.tracks.states())
        silent = stamp - self._last_tracked > 1e9 * self.config.instance_timeout
        if not self.frame or ((idle or silent) and not self._connected(frame)):
            if self.frame and not idle:
                self.tracks.reset()
            self.frame, self._last_tracked = frame, stamp

    def _take_note(self, output: Output, joints: Joints | None, frame: str) -> None:
        found, name = output.estimate, output.object_class.name
        if joints is not None:
            for cause, remark in self.sensors.joints[name].remarks(joints, found).items():
                self.setup.warn(cause, remark, name)
        if output.restarted and self.config.motion_model == "static":
            self.drops.add("calibration restarted", "the camera or the object's base has moved")
        if found.state is State.TRACKING:
            self._last_tracked = output.stamp
            if not isinstance(output.measurement, ImageKeypoints):  # only pixels hide the size
                self.setup.warn(MILLIMETRES, "", name)
        for cause, count in found.skipped.items():
            self.drops.add(cause, f"left out of a message from '{frame}'", count)

    def _connected(self, frame: str) -> bool:
        try:
            self.transforms.lookup(self.frame, frame, None)
        except NoTransform:
            return False
        return True

    def _apply_guess(self) -> None:
        """A guess is placed at its own stamp if TF reaches that, and else by the latest."""
        if self._guess is None:
            return
        stamp, frame, pose = self._guess
        frames = self.frame, frame or self.frame
        try:
            placed = self.transforms.lookup_or_latest(
                *frames, stamp or self.transforms.latest(*frames)
            )
        except NoTransform as error:  # it is kept, and used as soon as TF allows
            self.drops.add("no transform", f"for initial_pose: {error}")
        else:
            self.tracks.start_at(placed @ pose)
            self._guess = None

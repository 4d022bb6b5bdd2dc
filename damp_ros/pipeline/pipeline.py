"""The one object that both the live node and bag replay feed with messages."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.pipeline.decode import clouds, images, keypoints
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.pipeline.drops import Dropped, Drops
from damp_ros.pipeline.measurements import Routed, Sensors
from damp_ros.pipeline.message_filter import DENSE, Data, MessageFilter, Pending
from damp_ros.pipeline.sensors.joint_states import JointStates
from damp_ros.pipeline.sensors.setup_checks import MILLIMETRES, NO_DETECTIONS
from damp_ros.pipeline.sensors.stamp_order import StampOrder
from damp_ros.pipeline.sensors.tf_buffer import NoTransform, TransformBuffer
from damp_ros.pipeline.tracks.manager import STRAY, TrackManager
from damp_ros.pipeline.tracks.models import UNCLAIMED, ModelRegistry
from damp_ros.pipeline.tracks.tf_edges import TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader, Output
from damp_ros.tracking.measurements import (
    ImageKeypoints,
    Joints,
)
from damp_ros.tracking.result import State

MEASUREMENTS = ("keypoints_2d", "keypoints_3d", *DENSE, "detections")


def input_types(config: Config) -> dict[str, str]:
    """The message type of each input. The config lists its topics as `<input>_topics`."""
    types = {
        "camera_info": "sensor_msgs/msg/CameraInfo",
        "keypoints_2d": "damp_ros/msg/Keypoints2D",
        "keypoints_3d": "damp_ros/msg/Keypoints3D",
        "points": "sensor_msgs/msg/PointCloud2",
        "depth": "sensor_msgs/msg/Image",
        "mask": "sensor_msgs/msg/Image",
        "joint_states": "sensor_msgs/msg/JointState",
    }
    if config.detector != "none":
        types["detections"] = keypoints.DETECTORS[config.detector][0]
    return types


class Pipeline:
    """Waiting is timed by stamps, not by a clock, so the same messages give the same poses.

    An `executor` gives that up: clouds are then searched there, while other messages go on.
    """

    def __init__(
        self, models: Model | ModelRegistry, config: Config, executor: Executor | None = None
    ) -> None:
        self.registry = (
            models if isinstance(models, ModelRegistry) else ModelRegistry(config, models)
        )
        self.config, self.drops = config, Drops()
        self.transforms = TransformBuffer(config.time_jump)
        self._edges = TfEdges(config, self.transforms)
        self._sensors = Sensors(self.registry, config, self.transforms)
        self.cameras, self.setup = self._sensors.cameras, self._sensors.setup
        self.instances = TrackManager(self.registry, config, self._edges, executor, self._pass_over)
        self.joints = {
            name: JointStates(kind.model, config.transform_wait)
            for name, kind in self.registry.kinds.items()
            if isinstance(kind.model, ArticulatedModel)
        }
        self.frame = config.fixed_frame.lstrip("/")  # the tracking frame
        self._timeline: StampOrder[Pending] = StampOrder(config.time_jump, self.drops)
        self._waiting = MessageFilter(config.transform_wait, self._process, self.refuse)
        self._guess: tuple[int, str, np.ndarray] | None = None
        self._epoch: int | None = None  # trackers count from here, to keep a float's precision
        self._last_tracked = self._refused = 0
        self._detected = False
        for model in self.registry.models:
            _ = model.surfaces and model.shell  # built now, not on the first cloud

    def feed(self, kind: str, message: Any, topic: str = "") -> list[Output]:
        """Takes one message of an input, from a topic as the config names it.

        A bad one is counted in `drops`, and raises nothing.
        """
        try:
            if kind in MEASUREMENTS:
                self._queue(kind, topic or kind, message)
            elif kind == "camera_info":
                self.cameras.add(topic or kind, message)
            elif kind == "mask":
                self._sensors.masks.add(message)
            elif kind == "joint_states":
                for states in self.joints.values():
                    states.add(message, self._timeline.now)
            elif kind == "initial_pose":
                self._initial_pose(message)
            else:
                self._transforms(message, static=kind == "tf_static")
        except DampError as error:
            self.refuse(kind, error, f"malformed {kind}")
        return self._waiting.drain(self._timeline.now)

    def refuse(self, kind: str, error: DampError, cause: str) -> None:
        """Counts a message of an input that cannot be used."""
        self._refused += kind in MEASUREMENTS
        if isinstance(error, Dropped):
            self.drops.add(error.cause, error.detail)
        else:
            self.drops.add(cause, str(error))

    def _pass_over(self, error: DampError) -> None:
        """Counts one detection that cannot be used. Strays are no fault of the tracked objects."""
        stray = isinstance(error, Dropped) and error.cause in (STRAY, UNCLAIMED)
        self.refuse("" if stray else "detections", error, "malformed detections")

    @property
    def waiting_for(self) -> str:
        return self._waiting.missing

    @property
    def refused(self) -> int:
        """The number of measurements that gave no estimate."""
        return self._refused + self.drops.counts["stale stamp"]

    def flush(self) -> list[Output]:
        """Stops waiting for transforms and calibrations, as when the input has ended."""
        outputs = self._waiting.drain(None)
        self.instances.census.close()
        return outputs

    def reset(self, time_jumped: bool = False) -> None:
        self.instances.reset(time_jumped)
        self._waiting.queue.clear()
        self._guess = self._epoch = None
        self.frame = self.config.fixed_frame.lstrip("/")

    def _jumped(self, stamp: int) -> None:
        guess = self._guess
        self.reset(time_jumped=True)
        self.transforms.restart(stamp)
        self._sensors.masks.clear()
        for states in self.joints.values():
            states.history.forget_after(stamp + 1e9 * self.config.time_jump)
        self._guess = guess
        self.drops.add("time jumped back", "the trackers and the transform buffer restarted")

    def _decode(self, kind: str, message: Any) -> Sequence[Data]:
        if kind == "points":
            return [clouds.scan(message, self.config.cloud_label_field)]
        if kind == "depth":
            return [images.depth(message)]
        if kind != "detections":
            return keypoints.keypoints(message, self.config)
        found = keypoints.DETECTORS[self.config.detector][1](message, self.config)
        if not self._detected:  # after that, the object is just out of view
            why = keypoints.why_nothing(message, self.config)
            if objects := [each for some in found for each in some.objects]:
                routed, errors = self._route(objects)
                self._detected, why = bool(routed), "" if routed else errors[0].detail
            if self._detected or message.detections or NO_DETECTIONS not in self.setup.warnings:
                self.setup.warn(NO_DETECTIONS, why)
        # A detector says nothing of an object that it misses.
        return found or [keypoints.Detections(self.frame, [], False, True)] * bool(self.frame)

    def _route(self, objects: Sequence[keypoints.Detection]) -> tuple[Routed, list[Dropped]]:
        routed, errors = [], []
        for each in objects:
            try:
                routed.append(self.registry.route(each))
            except Dropped as error:
                errors.append(error)
        return routed, errors

    def _transforms(self, message: Any, static: bool) -> None:
        for each in message.transforms:
            if (each.header.frame_id, each.child_frame_id) in self._edges.joining:
                continue
            try:
                self.transforms.add(each, static)
            except DampError as error:
                self.drops.add("malformed transform", f"'{each.child_frame_id[:80]}': {error}")

    def _initial_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)  # with or without a covariance
        self._guess = (
            nanoseconds(message.header.stamp),
            message.header.frame_id.lstrip("/"),
            pose_of(pose.position, pose.orientation),
        )

    def _queue(self, kind: str, topic: str, message: Any) -> None:
        given = nanoseconds(message.header.stamp)
        for data in self._decode(kind, message):
            stamp = given or self.transforms.latest(self.frame, data.frame)  # as in tf2
            source = kind, topic, data.frame, data.instance
            content = 0
            if given and isinstance(data, keypoints.Detections) and not data.whole:
                unnamed = data.instance.rstrip("/") in ("", *self.registry.kinds)
                content = hash(data.objects[0].seen.tobytes()) or 1 if unnamed else 0
            pending = Pending(kind, topic, stamp, data)
            jumped, ready = self._timeline.admit(stamp, source, pending, content)
            if jumped:
                self._jumped(stamp)
            self._waiting.queue.extend(ready)

    def _process(self, pending: Pending, patient: bool) -> list[Output]:
        """All that may have to wait is looked up before any object is updated."""
        kind, topic, stamp, data = pending
        self._choose_frame(stamp, data.frame)
        lookup = self.transforms.lookup if stamp else self.transforms.lookup_or_latest
        pose = None if data.frame == self.frame else lookup(self.frame, data.frame, stamp)
        restarts = self.instances.outputs.restarts
        if isinstance(data, keypoints.Detections):
            routed, errors = self._route(data.objects)
            if not routed and kind == "detections" and self.config.detector == "apriltag":
                nothing = keypoints.Detection("", np.empty((0, 2)))
                routed = [(default, nothing) for default in filter(None, [self.registry.default])]
            joints = self._joints_at(stamp, {kind.name for kind, _ in routed}, patient)
            found = self._sensors.detections(topic, stamp, data, routed, pose, self._pass_over)
            silence = not routed and not any(len(each.seen) for each in data.objects)
            for error in () if silence else errors:
                self._pass_over(error)
            outputs = self.instances.see(
                self._header(pending, joints), found, data.whole or silence
            )
        else:
            joints = self._joints_at(stamp, self.joints, patient)
            idle = kind == "depth" and patient and State.TRACKING not in self.instances.states()
            cloud = self._sensors.cloud(topic, stamp, data, pose, wait=idle)
            outputs = self.instances.scan(self._header(pending, joints), cloud)
        if self.instances.outputs.restarts > restarts and self.config.motion_model == "static":
            self.drops.add("calibration restarted", "the camera or the object's base has moved")
        for output in outputs:
            self._take_note(output, joints.get(output.kind.name), data.frame)
        return outputs

    def _choose_frame(self, stamp: int, frame: str) -> None:
        """The first sensor's frame is kept for as long as anything is tracked in it."""
        if self.config.fixed_frame or frame == self.frame:
            return
        idle = all(state is State.SEARCHING for state in self.instances.states())
        silent = stamp - self._last_tracked > 1e9 * self.config.instance_timeout
        if not self.frame or ((idle or silent) and not self._connected(frame)):
            if self.frame and not idle:
                self.instances.reset()
            self.frame, self._last_tracked = frame, stamp

    def _joints_at(self, stamp: int, models: Collection[str], wait: bool) -> dict[str, Joints]:
        return {name: each.at(stamp, wait) for name, each in self.joints.items() if name in models}

    def _header(self, pending: Pending, joints: dict[str, Joints]) -> FrameHeader:
        self._apply_guess()
        if self._epoch is None:
            self._epoch = pending.stamp
        time = (pending.stamp - self._epoch) / 1e9
        return FrameHeader(pending.stamp, time, self.frame, pending.sensor, joints)

    def _take_note(self, output: Output, joints: Joints | None, frame: str) -> None:
        found, name = output.estimate, output.kind.name
        if joints is not None:
            for cause, remark in self.joints[name].remarks(joints, found).items():
                self.setup.warn(cause, remark, name)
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
            self.instances.start_at(placed @ pose)
            self._guess = None

"""The one object that both the live node and bag replay feed with messages."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.errors import DampError
from damp_ros.model.model import Model
from damp_ros.pipeline import clouds, decode
from damp_ros.pipeline.cameras import Cameras, NoCamera
from damp_ros.pipeline.drops import Dropped, Drops
from damp_ros.pipeline.instances import Instances, Output
from damp_ros.pipeline.timeline import Timeline
from damp_ros.pipeline.transforms import NoTransform, TransformBuffer
from damp_ros.tracking.measurements import ImageKeypoints, Measurement, PointCloud, SpatialKeypoints
from damp_ros.tracking.result import State

MEASUREMENTS = ("keypoints_2d", "keypoints_3d", "points", "detections")
CAMERA_WAIT = 2.0  # seconds; some drivers send CameraInfo only once a second
_MAX_WAITING, _MAX_WAITING_CLOUDS = 512, 8


class _Pending(NamedTuple):
    kind: str
    stamp: int
    data: decode.Sighting | clouds.Scan


def input_types(config: Config) -> dict[str, str]:
    """The message type of each input. The config lists its topics as `<input>_topics`."""
    types = {
        "camera_info": "sensor_msgs/msg/CameraInfo",
        "keypoints_2d": "damp_ros/msg/Keypoints2D",
        "keypoints_3d": "damp_ros/msg/Keypoints3D",
        "points": "sensor_msgs/msg/PointCloud2",
    }
    if config.detector != "none":
        types["detections"] = decode.DETECTORS[config.detector][0]
    return types


class Pipeline:
    """Waiting is timed by stamps, not by a clock, so the same messages give the same poses."""

    def __init__(self, model: Model, config: Config) -> None:
        self.model, self.config = model, config
        self.drops = Drops()
        self.instances = Instances(model, config)
        self.cameras = Cameras(config.calibration_file)
        self.transforms = TransformBuffer(config.time_jump)
        self.frame = config.fixed_frame.lstrip("/")  # the tracking frame
        self._timeline: Timeline[_Pending] = Timeline(config.time_jump, self.drops)
        self._waiting: deque[_Pending] = deque()
        self._guess: tuple[str, np.ndarray] | None = None
        self._epoch: int | None = None  # trackers count from here, to keep a float's precision
        self._last_tracked = self._refused = 0
        self.waiting_for = ""  # what the last measurement that had to wait was missing
        self._handlers: dict[str, Callable[[Any], None]] = {
            "keypoints_2d": lambda m: self._queue(m, "keypoints_2d", decode.keypoints(m, config)),
            "keypoints_3d": lambda m: self._queue(m, "keypoints_3d", decode.keypoints(m, config)),
            "detections": self._detections,
            "points": lambda m: self._queue(
                m, "points", [clouds.scan(m, config.cloud_label_field)]
            ),
            "camera_info": self.cameras.add,
            "initial_pose": self._initial_pose,
            "tf": lambda m: self._transforms(m, static=False),
            "tf_static": lambda m: self._transforms(m, static=True),
        }
        if model.surfaces:
            _ = model.shell  # built now, not on the first cloud

    def feed(self, kind: str, message: Any) -> list[Output]:
        """Takes one message of an input. A bad one is counted in `drops`, and raises nothing."""
        try:
            self._handlers[kind](message)
        except DampError as error:
            self.refuse(kind, error, f"malformed {kind}")
        return self._drain(give_up=False)

    def refuse(self, kind: str, error: DampError, cause: str) -> None:
        """Counts a message of an input that cannot be used."""
        self._refused += kind in MEASUREMENTS
        if isinstance(error, Dropped):
            self.drops.add(error.cause, error.detail)
        else:
            self.drops.add(cause, str(error))

    @property
    def refused(self) -> int:
        """The number of measurements that gave no estimate."""
        return self._refused + self.drops.counts["stale stamp"]

    def flush(self) -> list[Output]:
        """Stops waiting for transforms and calibrations, as when the input has ended."""
        return self._drain(give_up=True)

    def reset(self, time_jumped: bool = False) -> None:
        self.instances.reset(time_jumped)
        self._waiting.clear()
        self._guess = self._epoch = None
        self.frame = self.config.fixed_frame.lstrip("/")

    def _jumped(self, stamp: int) -> None:
        guess = self._guess
        self.reset(time_jumped=True)
        self.transforms.restart(stamp)
        self._guess = guess
        self.drops.add("time jumped back", "the trackers and the transform buffer restarted")

    def _detections(self, message: Any) -> None:
        sightings = decode.DETECTORS[self.config.detector][1](message, self.config)
        if self.frame:  # a detector says nothing of an object that it misses
            missed = set(self.instances.names()) - {sighting.instance for sighting in sightings}
            sightings += [
                decode.Sighting(self.frame, name, np.empty((0, 3))) for name in sorted(missed)
            ]
        self._queue(message, "detections", sightings)

    def _transforms(self, message: Any, static: bool) -> None:
        for each in message.transforms:
            try:
                self.transforms.add(each, static)
            except DampError as error:
                self.drops.add("malformed transform", f"'{each.child_frame_id[:80]}': {error}")

    def _initial_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)  # with or without a covariance
        self._guess = (
            message.header.frame_id.lstrip("/"),
            decode.pose_of(pose.position, pose.orientation),
        )

    def _queue(
        self, message: Any, kind: str, items: Sequence[decode.Sighting | clouds.Scan]
    ) -> None:
        stamp = decode.nanoseconds(message.header.stamp)
        for data in items:
            jumped, ready = self._timeline.admit(
                stamp, (kind, data.frame, data.instance), _Pending(kind, stamp, data)
            )
            if jumped:
                self._jumped(stamp)
            self._waiting.extend(ready)

    def _drain(self, give_up: bool) -> list[Output]:
        """Processes what is ready. One frame's messages stay in order, and hold up no other's."""
        outputs: list[Output] = []
        blocked: set[str] = set()
        self.waiting_for = ""
        for _ in range(len(self._waiting)):
            pending = self._waiting.popleft()
            if pending.data.frame in blocked:
                self._waiting.append(pending)
                continue
            try:
                outputs += self._process(pending)
            except (NoTransform, NoCamera) as error:
                wait = CAMERA_WAIT if isinstance(error, NoCamera) else self.config.transform_wait
                room = _MAX_WAITING_CLOUDS if pending.kind == "points" else _MAX_WAITING
                queued = sum(other.kind == pending.kind for other in self._waiting)
                cause = "no CameraInfo" if isinstance(error, NoCamera) else "no transform"
                if (
                    give_up
                    or queued >= room
                    or (self._timeline.newest or 0) - pending.stamp > 1e9 * wait
                ):
                    self.refuse(pending.kind, error, cause)
                else:
                    self.waiting_for = f"{cause}: {error}"
                    blocked.add(pending.data.frame)
                    self._waiting.append(pending)
            except DampError as error:
                self.refuse(pending.kind, error, f"malformed {pending.kind}")
        return outputs

    def _process(self, pending: _Pending) -> list[Output]:
        _, stamp, data = pending
        if not self.config.fixed_frame and data.frame != self.frame:
            # The first sensor's frame is kept for as long as anything is tracked in it.
            idle = all(state is State.SEARCHING for state in self.instances.states())
            silent = stamp - self._last_tracked > 1e9 * self.config.instance_timeout
            if not self.frame or ((idle or silent) and not self._connected(data.frame)):
                if self.frame and not idle:
                    self.instances.reset()
                self.frame, self._last_tracked = data.frame, stamp
        pose = (
            None
            if data.frame == self.frame
            else self.transforms.lookup(self.frame, data.frame, stamp)
        )
        measurement = self._measurement(data, pose)
        self._apply_guess()
        if self._epoch is None:
            self._epoch = stamp
        self.instances.expire(stamp)
        names = self.instances.cloud_owners() if isinstance(data, clouds.Scan) else [data.instance]
        outputs = [
            self.instances.update(stamp, self._epoch, self.frame, name, measurement)
            for name in names
        ]
        for output in outputs:
            if output.estimate.state is State.TRACKING:
                self._last_tracked = stamp
            for cause, count in output.estimate.skipped.items():
                self.drops.add(cause, f"left out of a message from '{data.frame}'", count)
        return outputs

    def _connected(self, frame: str) -> bool:
        try:
            self.transforms.lookup(self.frame, frame, None)
        except NoTransform:
            return False
        return True

    def _measurement(
        self, data: decode.Sighting | clouds.Scan, pose: np.ndarray | None
    ) -> Measurement:
        if isinstance(data, clouds.Scan):
            return PointCloud(data.xyz, data.labels, sensor_pose=pose)
        columns = data.ids, data.scores, data.covariances
        if data.seen.shape[1] == 3:
            return SpatialKeypoints(data.seen, *columns, sensor_pose=pose, sensor=data.frame)
        camera, offset = self.cameras.get(data.frame, data.rectified)
        if offset is not None:
            pose = offset if pose is None else pose @ offset
        return ImageKeypoints(data.seen, camera, *columns, sensor_pose=pose, sensor=data.frame)

    def _apply_guess(self) -> None:
        if self._guess is None:
            return
        frame, pose = self._guess
        try:
            self.instances.start_at(
                self.transforms.lookup(self.frame, frame or self.frame, None) @ pose
            )
            self._guess = None
        except NoTransform as error:  # it is kept, and used as soon as TF allows
            self.drops.add("no transform", f"for initial_pose: {error}")

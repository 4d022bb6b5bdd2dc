"""The one object that both the live node and bag replay feed with messages."""

from concurrent.futures import Executor
from itertools import chain
from typing import Any

import numpy as np

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.front_end import FrontEnd
from damp_ros.pipeline.inputs import Pending
from damp_ros.pipeline.localisation import Localiser
from damp_ros.pipeline.measurements import Measured
from damp_ros.pipeline.monitor.depth_units import DepthUnits
from damp_ros.pipeline.monitor.setup_monitor import SetupMonitor
from damp_ros.pipeline.output import Output, Publication
from damp_ros.pipeline.sensors.setup_checks import MILLIMETRES
from damp_ros.pipeline.sensors.tf_buffer import NoTransform
from damp_ros.pipeline.tracks.manager import STRAY, TrackManager
from damp_ros.pipeline.tracks.models import UNCLAIMED, ModelRegistry
from damp_ros.pipeline.tracks.tf_edges import TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader
from damp_ros.tracking.measurements import DepthImage, ImageKeypoints, Joints
from damp_ros.tracking.result import State


class Pipeline:
    """Waiting is timed by stamps, not by a clock, so the same messages give the same poses.

    Executors give that up. Clouds are then searched on `executor`, and pictures on `for_images`,
    while other messages go on. An `earlier` pipeline hands on its transforms and calibrations.
    """

    def __init__(
        self,
        models: Model | ModelRegistry,
        config: Config,
        executor: Executor | None = None,
        for_images: Executor | None = None,
        earlier: "Pipeline | None" = None,
    ) -> None:
        registry = models if isinstance(models, ModelRegistry) else ModelRegistry(config, models)
        self.registry, self.config = registry, config
        front = earlier._front if earlier else None
        self._front: FrontEnd = FrontEnd(registry, config, for_images, front)
        self.debug_images, self.finds_fiducials = (
            self._front.debug_images,
            bool(self._front.detector.targets),
        )
        self.drops, self.sensors = self._front.drops, self._front.sensors
        self.transforms, self.setup = self.sensors.transforms, self.sensors.setup
        edges = TfEdges(config, self.transforms)
        edges.joining.update(front.own_edges if front else ())
        self._front.own_edges = edges.joining
        self.tracks = TrackManager(registry, config, edges, executor)
        self.localiser = Localiser(self.transforms)
        if earlier is not None:
            self.sensors.cameras.names = earlier.sensors.cameras.names
            self.tracks.continue_from(earlier.tracks)
        self._monitor = SetupMonitor(config, executor)
        self._depth_units = DepthUnits(config, executor)
        self.frame = config.fixed_frame.lstrip("/")  # the tracking frame
        self._guess: tuple[int, str, np.ndarray] | None = None
        self._epoch: int | None = None  # trackers count from here, to keep a float's precision
        self._last_tracked = 0
        for model in registry.models:
            _ = model.surfaces and model.shell  # built now, not on the first cloud

    def feed(self, kind: str, message: Any, topic: str = "") -> list[Publication]:
        """Takes one message of an input, and returns all that is now to be published.

        `topic` is as the config names it. A bad message is counted in `drops`, and raises nothing.
        """
        if kind == "initial_pose":
            self._keep_guess(message)
        elif self._front.receive(kind, message, topic or kind, self.frame):
            self._restart(time_jumped=True)
        return self._process(last=False)

    def reconfigure(self, config: Config) -> None:
        """Takes up the settings that leave the tracks as they are."""
        self.config = config
        self._front.reconfigure(config)
        self.tracks.reconfigure(config)

    def silences(self) -> list[Publication]:
        """The states that have changed by the watchdog's clock alone."""
        return [*self.tracks.watchdog.silences()]

    def present(self) -> list[Publication]:
        """The primary object at the watchdog's time, unless it is lost."""
        found = self.tracks.watchdog.present(self.tracks.primary)
        return [found] if found else []

    def poll(self) -> list[Publication]:
        """What the pictures give that have been searched since the last message."""
        return self._process(last=False)

    def _process(self, last: bool) -> list[Publication]:
        published: list[Publication] = []
        for pending in self._front.waiting():
            self._choose_frame(pending.stamp, pending.data.frame)
            idle = pending.kind == "depth" and State.TRACKING not in self.tracks.states()
            if measured := self._front.measure(pending, self.frame, idle, last):
                try:
                    published += self._track(pending, measured)
                except DampError as error:
                    self.refuse(pending.kind, error, f"malformed {pending.kind}")
        for finding in chain(self._monitor.findings(last), self._depth_units.findings()):
            self.setup.warn(*finding)
        return published

    def _track(self, pending: Pending, measured: Measured) -> list[Publication]:
        self._apply_guess()
        self._epoch = pending.stamp if self._epoch is None else self._epoch
        time, published = (pending.stamp - self._epoch) / 1e9, list[Publication]()
        sent = self.sensors.as_sent(pending)
        header = FrameHeader(pending.stamp, time, self.frame, pending.sensor, measured.joints, sent)
        if measured.shot is not None:
            self._front.detector.add(pending, measured.shot, self.tracks.expected_keypoints(time))
            return []
        if refusal := self._monitor.refusal(header, measured):
            raise refusal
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
                self._monitor.add(header, each, measured.camera)
            published.append(each)
            tracked = isinstance(each, Output) and each.estimate.state is State.TRACKING
            if self.localiser.wanted and isinstance(each, Output) and tracked and each.on_pose:
                published += self.localiser.localised(each, self.config.robot_base_frame)
        if isinstance(measured.cloud, DepthImage):
            seen = any(state is not State.SEARCHING for state in self.tracks.states())
            self._depth_units.add(pending, measured.cloud, self.registry.models, seen)
        if self.debug_images.wanted:
            outputs = [e for e in published if isinstance(e, Output) and e.stamp == pending.stamp]
            try:
                published += self.debug_images.drawn(pending, sent, measured, outputs)
            except DampError as error:
                self.drops.add("no debug image", str(error))
        return published

    def refuse(self, kind: str, error: DampError, cause: str) -> None:
        """Counts a message of an input that cannot be used."""
        self._front.refuse(kind, error, cause)

    @property
    def waiting_for(self) -> str:
        return self._front.waiting_for

    @property
    def refused(self) -> int:
        return self._front.refused

    def flush(self) -> list[Publication]:
        """Stops waiting for transforms and calibrations, as when the input has ended."""
        return [*self._process(last=True), *self.tracks.batcher.close()]

    def reset(self) -> None:
        self._front.clear()
        self._restart(time_jumped=False)

    def _restart(self, time_jumped: bool) -> None:
        self.tracks.reset(time_jumped)
        self._monitor.restart()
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
            self._monitor.restart()
            self.frame, self._last_tracked = frame, stamp

    def _take_note(self, output: Output, joints: Joints | None, frame: str) -> None:
        found, name = output.estimate, output.object_class.name
        if joints is not None:
            for cause, remark in self.sensors.joints[name].remarks(joints, found).items():
                self.setup.warn(cause, remark, name)
        if output.restarted and self.config.motion_model == "static":
            self.drops.add("calibration restarted", found.reason)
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

    def _keep_guess(self, message: Any) -> None:
        header, pose = message.header, getattr(message.pose, "pose", message.pose)
        try:
            guess = pose_of(pose.position, pose.orientation)  # with or without a covariance
            self._guess = nanoseconds(header.stamp), header.frame_id.lstrip("/"), guess
        except DampError as error:
            self.refuse("initial_pose", error, "malformed initial_pose")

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

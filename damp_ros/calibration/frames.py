"""Reads a user's frames into a recording. Of a cloud, only some points on the object are kept."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from damp_ros.calibration.initial.consensus import evenly
from damp_ros.calibration.recording import Recording
from damp_ros.config import Config
from damp_ros.exceptions import DampError, within
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, transform
from damp_ros.io import parse
from damp_ros.model.model import Model
from damp_ros.tracking.estimators import flattened
from damp_ros.tracking.measurements import (
    Joints,
    Measurement,
    PointCloud,
    PoseDetection,
    SpatialKeypoints,
)
from damp_ros.tracking.single_frame import estimate

Frame = Sequence[Any]  # a stamp, and then measurements

_CLOUD_POINTS, _POSE_POINTS = 300, 12
_EXAMPLE = "(stamp, measurement, ...), as Tracker.update takes it"


def parts(frame: Frame) -> tuple[float, list[Any]]:
    if not isinstance(frame, Sequence) or not frame:
        raise DampError(f"a frame must be {_EXAMPLE}")
    seen = flattened(frame[1:])
    if isinstance(frame[0], Measurement | Joints) or not all(
        isinstance(each, Measurement | Joints) for each in seen
    ):
        raise DampError(f"a frame must be {_EXAMPLE}")
    return parse.number(frame[0], "its stamp"), seen


class FrameReader:
    def __init__(self, model: Model, config: Config) -> None:
        self.recording, self._config = Recording(model), replace(config, setup_file="")
        self.cameras: dict[str, Camera] = {}
        self.unfitted = Counter[str]()  # clouds in which the object was not found, by sensor
        self.shared_names: set[str] = set()  # that two sensors of one frame have
        self._last: dict[str, np.ndarray] = {}  # the object in each cloud sensor's frame
        self._lead: Callable[[], np.ndarray | None] = lambda: None  # and by any, in the common one

    def read(self, frames: Iterable[Frame]) -> Recording:
        for index, (stamp, seen) in enumerate(_in_order(frames)):
            with within(f"frame {index}"):
                self._add(index, stamp, seen)
        self.recording.views.sort(key=lambda view: view.stamp)
        return self.recording

    def _add(self, index: int, stamp: float, seen: list[Any]) -> None:
        recording, names = self.recording, set[tuple[bool, str]]()
        joints = [each for each in seen if isinstance(each, Joints)]
        for positions in joints:
            recording.add_joints(stamp, positions)
        for each in (each for each in seen if not isinstance(each, Joints)):
            if (key := (isinstance(each, PointCloud), each.sensor)) in names:
                self.shared_names.add(each.sensor)
            names.add(key)
            recording.add_parent(stamp, each.sensor, each.sensor_pose)
            if camera := getattr(each, "camera", None):
                self.cameras[each.sensor] = camera
            if isinstance(each, PoseDetection):
                each = self._as_keypoints(each)
            if isinstance(each, PointCloud):
                self._add_cloud(index, stamp, each, joints)
            elif len(recording.add_keypoints(index, stamp, each, self._config.min_score).seen) > 3:
                self._lead = lambda each=each: estimate(recording.model, each, *joints).pose  # type: ignore[misc]

    def _as_keypoints(self, found: PoseDetection) -> SpatialKeypoints:
        """A model with no keypoints gets the corners of its box."""
        model = self.recording.model
        if not len(model.keypoints):
            corners = list(product(*model.bounds.T))
            model = Model(corners, surfaces=model.surfaces, name=model.name, symmetries=[])
            self.recording.model = model
        rows = evenly(np.arange(len(model.ids)), _POSE_POINTS)
        points = transform(found.pose, model.keypoints[rows])
        return SpatialKeypoints(
            points, model.ids[rows], sensor_pose=found.sensor_pose, sensor=found.sensor
        )

    def _add_cloud(self, index: int, stamp: float, cloud: PointCloud, joints: list[Joints]) -> None:
        """It starts where this sensor last saw the object, or else where another one did."""
        if not len(cloud.xyz):
            return
        model, parent = self.recording.model, cloud.sensor_pose
        guess = parent @ self._last[cloud.sensor] if cloud.sensor in self._last else self._lead()
        found = estimate(model, cloud, *joints, initial=guess, config=self._config)
        if found.pose is None and cloud.sensor in self._last and (lead := self._lead()) is not None:
            found = estimate(model, cloud, *joints, initial=lead, config=self._config)
        if found.pose is None:
            self.unfitted[cloud.sensor] += 1
            return
        points = evenly(cloud.xyz[found.inliers], _CLOUD_POINTS).astype(float)
        view = self.recording.add_points(index, stamp, cloud, points)
        view.poses = [invert(parent) @ p for p in (found.pose, found.alternative) if p is not None]
        view.joints, self._last[cloud.sensor] = found.joints, view.poses[0]
        self._lead = lambda: found.pose


def _in_order(frames: Iterable[Frame]) -> Iterator[tuple[float, list[Any]]]:
    """Snapshots may all carry one stamp. One that a sensor repeats is taken as a second later."""
    used: set[tuple[float, bool, str]] = set()
    latest = -np.inf
    for index, frame in enumerate(frames):
        with within(f"frame {index}"):
            stamp, seen = parts(frame)
        sensors = [each for each in seen if isinstance(each, Measurement) and len(_rows(each))]
        keys = {(stamp, isinstance(each, PointCloud), each.sensor) for each in sensors}
        stamp = latest + 1 if keys & used else stamp
        used |= keys
        latest = max(latest, stamp)
        yield stamp, seen


def _rows(seen: Measurement) -> np.ndarray:
    return seen.xyz if isinstance(seen, PointCloud) else seen.seen

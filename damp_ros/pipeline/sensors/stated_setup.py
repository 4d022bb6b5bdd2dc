"""Applies a `setup_file`: its mounts stand in for TF's, and its cameras for CameraInfo."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.poses import invert
from damp_ros.pipeline.drops import Dropped, Missing
from damp_ros.pipeline.inputs import Pending
from damp_ros.pipeline.sensors.cameras import Cameras, CameraSetup
from damp_ros.pipeline.sensors.tf_buffer import NoTransform, TransformBuffer
from damp_ros.tracking.unknowns.setup_file import SensorSetup, read_setup


class StatedSetup:
    def __init__(self, source: str, transforms: TransformBuffer, cameras: Cameras) -> None:
        self._setup, self._transforms, self._cameras = read_setup(source), transforms, cameras
        self.joint_offsets = self._setup.joint_offsets

    @property
    def has_cameras(self) -> bool:
        return any(each.camera for each in self._setup.sensors.values())

    def time_offset(self, pending: Pending) -> int:
        """Nanoseconds to add to its stamp."""
        return round(1e9 * self._setup.of(pending.sensor).time_offset) if self._setup.sensors else 0

    def pose(self, pending: Pending, frame: str) -> np.ndarray | Missing | None:
        """Of the message's frame in `frame`. None is the identity."""
        entry, own, stamp = self._setup.of(pending.sensor), pending.data.frame, pending.stamp
        if own == frame and entry.parent != frame:
            return None
        lookup = self._transforms.lookup if stamp else self._transforms.lookup_or_latest
        try:
            if not entry.parent:
                return lookup(frame, own, stamp)
            anchor = self._setup.sensors.get(frame, SensorSetup())
            if anchor.parent in ("", frame):
                return lookup(frame, entry.parent, stamp) @ entry.mount
            return invert(anchor.mount) @ lookup(anchor.parent, entry.parent, stamp) @ entry.mount
        except NoTransform as error:
            return Missing("no transform", str(error))

    def camera(self, pending: Pending, rectified: bool) -> CameraSetup | Missing:
        entry = self._setup.of(pending.sensor)
        try:
            found = self._cameras.setup(pending.topic, pending.data.frame, rectified)
        except Dropped:
            if entry.camera is None:
                raise
            return _from_file(entry.camera)
        if entry.camera is None:
            return _without_baseline(found) if entry.parent else found
        own = _from_file(entry.camera)
        if isinstance(found, Missing):
            return own
        if all(found.image_size + own.image_size) and found.image_size != own.image_size:
            raise Dropped(
                "unusable CameraInfo",
                "its image is {:.0f}x{:.0f}, and the camera of setup_file is for {:.0f}x{:.0f}; "
                "calibrate again at this size".format(*found.image_size, *own.image_size),
            )
        return own if entry.parent else _with_baseline(own, found)


@lru_cache(maxsize=16)
def _from_file(calibration: Calibration) -> CameraSetup:
    camera = calibration.camera(rectified=False)
    return CameraSetup(calibration, False, camera, calibration.image_size, None, "")


@lru_cache(maxsize=16)
def _without_baseline(setup: CameraSetup | Missing) -> CameraSetup | Missing:
    """A mount includes the baseline of a stereo pair's second camera."""
    return setup if isinstance(setup, Missing) else replace(setup, pose=None)


@lru_cache(maxsize=16)
def _with_baseline(own: CameraSetup, stated: CameraSetup) -> CameraSetup:
    return replace(own, pose=stated.pose, optical_frame=stated.optical_frame)

"""The calibration of each camera frame, as it arrives and changes."""

from __future__ import annotations

from typing import Any

import numpy as np

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.geometry.calibration import Calibration, read_calibration
from damp_ros.geometry.camera import Camera
from damp_ros.pipeline import decode
from damp_ros.pipeline.drops import Dropped

_MAX_CAMERAS = 64


class NoCamera(DampError):
    pass


class Cameras:
    """A calibration file serves every frame. So does a CameraInfo that names no frame."""

    def __init__(self, calibration_file: str) -> None:
        self._fixed = bool(calibration_file)
        self._calibrations: dict[str, Calibration] = {}
        self._built: dict[tuple[str, bool], tuple[Camera, np.ndarray | None]] = {}
        if self._fixed:
            self._calibrations[""] = read_calibration(calibration_file)
            with files.within(calibration_file):
                self.get("", rectified=False)

    def __bool__(self) -> bool:
        return bool(self._calibrations)

    def add(self, message: Any) -> None:
        frame, calibration = message.header.frame_id.lstrip("/"), decode.calibration(message)
        if self._fixed or self._calibrations.get(frame) == calibration:
            return
        self._calibrations[frame] = calibration
        self._built.clear()
        if len(self._calibrations) > _MAX_CAMERAS:
            del self._calibrations[next(iter(self._calibrations))]
        self.get(frame, rectified=False)

    def get(self, frame: str, rectified: bool) -> tuple[Camera, np.ndarray | None]:
        """The frame's camera, and its pose in the frame if it has one."""
        key = (frame if frame in self._calibrations else "", rectified)
        if key not in self._built:
            if key[0] not in self._calibrations:
                others = f" (only for {', '.join(self._calibrations)})" if self else ""
                raise NoCamera(
                    f"none has arrived for the frame '{frame}'{others}; remap camera_info, or set "
                    "calibration_file"
                )
            try:
                self._built[key] = self._calibrations[key[0]].camera(rectified)
            except DampError as error:
                raise Dropped("unusable CameraInfo", str(error)) from None
        return self._built[key]

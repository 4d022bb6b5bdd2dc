"""The calibration of each camera, as it arrives and changes, and its place in its frame."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from damp_ros.config import Config, of_depth_topic
from damp_ros.exceptions import DampError, within
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.files.calibration import read_calibration
from damp_ros.geometry.poses import invert, make_pose
from damp_ros.pipeline.drops import Dropped, Missing
from damp_ros.pipeline.sensors import camera_pairing
from damp_ros.pipeline.sensors.optical_frames import OpticalFrames
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer

AMBIGUOUS = "ambiguous CameraInfo"
CAMERA_WAIT = 2.0  # seconds; some drivers send CameraInfo only once a second
_MAX_CAMERAS = 64
_IDENTITY = np.eye(4)
BASELINE = "a baseline is not used"


_camera = lru_cache(maxsize=8)(Calibration.camera)  # a camera keeps its pixels' rays


def _missing(detail: str) -> Missing:
    return Missing("no CameraInfo", detail, CAMERA_WAIT)


@dataclass(frozen=True, eq=False)
class CameraSetup:
    """What one topic's pixels in one frame mean."""

    calibration: Calibration
    rectified: bool
    camera: Camera
    image_size: tuple[float, float]  # zeros if unknown
    pose: np.ndarray | None  # of the camera in the frame, if it is not at the origin
    optical_frame: str  # the frame that was meant, if this one is x-forward

    def placed(self, frame_pose: np.ndarray | None) -> np.ndarray | None:
        """The camera's pose, given its frame's. None is the identity."""
        if self.pose is None or frame_pose is None:
            return frame_pose if self.pose is None else self.pose
        return frame_pose @ self.pose


class Cameras:
    """A calibration file serves every frame. So does a CameraInfo that names no frame."""

    def __init__(
        self, config: Config, transforms: TransformBuffer, warn: Callable[[str, str, str], None]
    ) -> None:
        self.optical_frame, self._warn = OpticalFrames(transforms).meant_by, warn
        self.names: dict[str, str] = {}  # of the topics after remapping, as a bag would have them
        self._fixed = bool(config.calibration_file)
        self._calibrations: dict[tuple[str, str], Calibration] = {}  # by topic and frame
        self._swaps: dict[tuple[str, str], int] = {}  # between the cameras of a stereo pair
        self._setups: dict[tuple[str, str, bool], CameraSetup] = {}
        self._partners: dict[str, str] = {}
        self._topics = set() if self._fixed else set(config.camera_info_topics)
        if self._fixed:
            self._calibrations["", ""] = calibration = read_calibration(config.calibration_file)
            with within(config.calibration_file):
                calibration.camera(rectified=False)
        else:
            for topics in (
                config.depth_topics,
                config.image_topics,
                config.detections_topics,
                config.keypoints_2d_topics,
            ):
                self._partners |= camera_pairing.pair(topics, config.camera_info_topics)

    def add(self, topic: str, message: Any) -> None:
        key, calibration = (topic, message.header.frame_id.lstrip("/")), _decode(message)
        old = self._calibrations.get(key)
        if self._fixed or old == calibration:
            return
        self._calibrations[key] = calibration
        swapped = old is not None and old.is_second != calibration.is_second
        self._swaps[key] = self._swaps.get(key, 0) + 1 if swapped else 0
        self._setups.clear()
        if len(self._calibrations) > _MAX_CAMERAS:
            oldest = next(iter(self._calibrations))
            del self._calibrations[oldest], self._swaps[oldest]
        try:
            calibration.camera(rectified=False)
        except DampError as error:
            raise Dropped("unusable CameraInfo", str(error)) from None

    def state(self, frame: str, calibration: Calibration) -> None:
        """For a camera that sends no CameraInfo."""
        self._calibrations["", frame] = calibration
        self._partners.clear()

    def is_rectified(self, kind: str, topic: str, config: Config) -> bool:
        """Whether the images on a topic are. Depth nearly always is, whatever its D says."""
        name = self.names.get(topic, topic).lower()
        if kind != "depth":
            return config.rectified or "image_rect" in name
        if (stated := of_depth_topic(config.depth_rectification, topic, config)) != "auto":
            return stated == "rectified"
        return config.rectified or "image_raw" not in name or bool(re.search("rect|regis", name))

    def setup(self, topic: str, frame: str, rectified: bool) -> CameraSetup | Missing:
        setup, meant = self._setups.get((topic, frame, rectified)), self.optical_frame(frame)
        if setup is None or setup.optical_frame != meant:
            if isinstance(calibration := self._calibration(topic, frame), Missing):
                return calibration
            try:
                camera = _camera(calibration, rectified)
                pose = self._place(calibration, topic, frame, rectified)
            except DampError as error:
                raise Dropped("unusable CameraInfo", str(error)) from None
            if isinstance(pose, Missing):
                return pose
            if len(self._setups) > _MAX_CAMERAS:
                self._setups.clear()
            setup = CameraSetup(calibration, rectified, camera, calibration.image_size, pose, meant)
            self._setups[topic, frame, rectified] = setup
        return setup

    def _calibration(self, topic: str, frame: str) -> Calibration | Missing:
        """The paired topic's for this frame. Only if that has other frames do the rest count."""
        partner, known = self._partners.get(topic), self._calibrations
        if partner and not any(key[0] == partner for key in known):
            return _missing(f"none has arrived on '{partner}'; remap it, or set calibration_file")
        keys = (
            [key for key in ((partner, frame), (partner, "")) if key in known][:1]
            or [key for key in known if key[1] == frame]
            or [key for key in known if not key[1]]
        )
        if not keys:
            others = f" (only for {', '.join(key[1] for key in known)})" if known else ""
            return _missing(
                f"none has arrived for the frame '{frame}'{others}; remap camera_info, or set "
                "calibration_file"
            )
        if len({known[key] for key in keys}) > 1 or self._swaps.get(keys[0], 0) > 1:
            raise Dropped(
                AMBIGUOUS,
                f"several cameras have the frame '{frame}'; give each its own topics, and list "
                "those in the same order in camera_info_topics and the keypoints' parameter",
            )
        return known[keys[0]]

    def _place(
        self, second: Calibration, topic: str, frame: str, rectified: bool
    ) -> np.ndarray | Missing | None:
        """The baseline in P moves a camera only if it is known to have another camera's frame."""
        self._warn(BASELINE, "", topic)
        if not second.is_second:
            return None
        shift, known = make_pose(None, second.baseline), self._calibrations
        firsts = [each for key, each in known.items() if key[1] == frame and not each.is_second]
        topics = [topic, *(key[0] for key, each in known.items() if each == second)]
        side = next(filter(None, (_side(self.names.get(each, each)) for each in topics)), "")
        if not firsts and (side, _side(frame)) != ("right", "left"):
            if side and side == _side(frame):
                return None
            for other in self._topics - {key[0] for key in known}:
                return _missing(f"none has arrived on '{other}', the other of a stereo pair")
            if len(known) == 1 and _side(frame) != "right":
                detail = (
                    f"P puts the camera {1e3 * math.hypot(*second.baseline):.0f} mm from another, "
                    f"but no other has the frame '{frame}', so it is taken to be at that frame. "
                    "Set Tx to 0, or add the other camera's topic to camera_info_topics"
                )
                self._warn(BASELINE, detail, topic)
            return None
        if rectified:
            return shift
        raw_from_rectified = invert(firsts[0].rectified_from_raw) if firsts else _IDENTITY
        return raw_from_rectified @ shift @ second.rectified_from_raw


def _side(name: str) -> str:
    """The last of the words left and right in a name."""
    return str(["", *re.findall("left|right", name.lower())][-1])


def _decode(message: Any) -> Calibration:
    """CameraInfo, whose matrices are in capitals in ROS 1."""
    names = "kdrp" if hasattr(message, "k") else "KDRP"
    k, d, r, p = (tuple(np.asarray(getattr(message, name), float).tolist()) for name in names)
    roi = message.roi
    window = (message.binning_x, message.binning_y), (roi.x_offset, roi.y_offset)
    sizes = (message.width, message.height), (roi.width, roi.height)
    return Calibration(k, d, message.distortion_model, r, p, *window, *sizes)

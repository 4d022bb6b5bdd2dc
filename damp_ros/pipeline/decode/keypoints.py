"""Keypoint messages, ours and other detectors', as plain arrays."""

from typing import Any, NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.pipeline.decode.header import MAX_NAME, frame_name
from damp_ros.pipeline.drops import Dropped

MAX_KEYPOINTS, _MAX_DETECTIONS = 10_000, 2500


class Detection(NamedTuple):
    """Keypoints of one object: pixels if `seen` has two columns, else points. Or its `pose`."""

    instance: str
    seen: np.ndarray
    ids: np.ndarray | None = None
    scores: np.ndarray | None = None
    covariances: np.ndarray | None = None
    category: str = ""
    tag: tuple[str, int] | None = None  # its family and id
    identified: bool = False  # whether its ids hold in spite of the model's symmetry
    pose: np.ndarray | None = None
    boxed: bool = False  # whether that is of the middle of the model's box, and not of its origin


class Detections(NamedTuple):
    frame: str
    objects: list[Detection]
    rectified: bool
    whole: bool  # whether these are all that the image shows

    @property
    def instance(self) -> str:
        return "" if self.whole or not self.objects else self.objects[0].instance


def keypoints(message: Any, config: Config) -> list[Detections]:
    """Keypoints2D or Keypoints3D."""
    width, name = (2, "pixels") if hasattr(message, "pixels") else (3, "points")
    values = getattr(message, name)
    count = _bounded(len(values) // width, message.instance)
    if len(values) % width:
        raise Dropped("arrays of unequal length", f"{name} must hold {width} numbers a keypoint")

    def column(field: str, *shape: int) -> np.ndarray | None:
        array = getattr(message, field)
        if not len(array):
            return None
        try:
            return np.asarray(array).reshape(count, *shape)
        except ValueError:
            detail = f"{len(array)} {field} for {count} keypoints; fill the array or leave it empty"
            raise Dropped("arrays of unequal length", detail) from None

    seen = np.asarray(values, float).reshape(count, width)
    columns = column("ids"), column("scores"), column("covariances", width, width)
    if columns[2] is not None and not columns[2].any():  # zeros mean unknown throughout ROS
        columns = *columns[:2], None
    objects = [Detection(message.instance, seen, *columns)]
    return [Detections(frame_name(message.header.frame_id), objects, config.rectified, False)]


def apriltags(message: Any, config: Config) -> list[Detections]:
    """apriltag_ros's or Isaac's AprilTagDetectionArray. Corner k of tag n has the id 4n + k.

    The AprilTag library has pixel centres at halves, and CameraInfo has them at whole numbers.
    """
    _bounded(4 * len(message.detections), "")
    objects = [
        Detection(
            "",
            np.reshape([(e.x, e.y) for e in _in_our_order(tag)], (-1, 2)) - 0.5,
            np.arange(4 * tag.id, 4 * tag.id + 4),
            tag=(getattr(tag, "family", "")[:40], int(tag.id)),
        )
        for tag in message.detections
    ]
    return [Detections(frame_name(message.header.frame_id), objects, True, True)]


def _in_our_order(tag: Any) -> Any:
    """Isaac lists the corners clockwise from the top left. Only it spells `center` so."""
    return tag.corners[::-1] if hasattr(tag, "center") else tag.corners


def yolo(message: Any, config: Config) -> list[Detections]:
    """yolo_msgs/DetectionArray, with the best first. Its keypoints' ids start at 1."""
    by_frame: dict[str, list[Detection]] = {}
    ranked = sorted(message.detections, key=lambda detection: -detection.score)
    for detection in ranked[:_MAX_DETECTIONS]:
        if config.yolo_class not in ("", detection.class_name):
            continue
        if config.detector == "yolo_3d":
            frame, found = detection.keypoints3d.frame_id, detection.keypoints3d.data
            seen = np.reshape([(k.point.x, k.point.y, k.point.z) for k in found], (-1, 3)) * 1.0
            # Holes in the depth image all land on the camera's origin, wherever that is.
            twins = (seen[:, None] == seen[None]).all(2).sum(1) > 1 if len(seen) < 1000 else False
            seen[~seen.any(axis=1) | twins] = np.nan
        else:
            frame, found = "", detection.keypoints.data
            seen = np.array([(k.point.x, k.point.y) for k in found], float).reshape(-1, 2)
        if _bounded(len(found), detection.id):
            ids, scores = np.array([k.id - 1 for k in found]), np.array([k.score for k in found])
            detection = Detection(detection.id, seen, ids, scores, None, detection.class_name)
            by_frame.setdefault(frame_name(frame or message.header.frame_id), []).append(detection)
    whole = len(by_frame) == 1
    return [Detections(frame, some, config.rectified, whole) for frame, some in by_frame.items()]


def why_nothing(message: Any, config: Config) -> str:
    """Why a detector's message gave no keypoint."""
    classes = sorted({getattr(each, "class_name", "")[:40] for each in message.detections})
    if not classes:
        return "it detects nothing; show it the object"
    if config.yolo_class not in ("", *classes):
        return (
            f"no detection has the class '{config.yolo_class}'; set yolo_class to one that does "
            f"occur, such as {', '.join(map(repr, classes[:8]))}"
        )
    if config.detector == "yolo_3d" and any(each.keypoints.data for each in message.detections):
        return "its detections have no 3D keypoints; give it depth, or set 'detector: yolo'"
    return "its detections have no keypoints; run a pose network, not one for boxes or masks"


TAG_TYPES = (
    "apriltag_msgs/msg/AprilTagDetectionArray",
    "isaac_ros_apriltag_interfaces/msg/AprilTagDetectionArray",
)
DETECTORS = {
    "apriltag": (TAG_TYPES, apriltags),
    "yolo": (("yolo_msgs/msg/DetectionArray",), yolo),
    "yolo_3d": (("yolo_msgs/msg/DetectionArray",), yolo),
}


def _bounded(count: int, instance: str) -> int:
    if count > MAX_KEYPOINTS or len(instance) > MAX_NAME:
        detail = (
            f"send up to {MAX_KEYPOINTS} keypoints, and an instance of up to {MAX_NAME} characters"
        )
        raise Dropped("oversized message", detail)
    return count

"""Other estimators' results: PoseStamped, PoseWithCovarianceStamped and Detection3DArray."""

from typing import Any

import numpy as np

from damp_ros.config import Config
from damp_ros.pipeline.decode.header import MAX_NAME, frame_name, pose_of
from damp_ros.pipeline.decode.keypoints import Detection, Detections

POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "vision_msgs/msg/Detection3DArray",
)
_MOST = 256


def poses(message: Any, config: Config) -> list[Detections]:
    if not hasattr(message, "detections"):
        return [Detections(frame_name(message.header.frame_id), [_one(message.pose)], False, False)]
    found = [(_best_result(each), each) for each in message.detections]
    found.sort(key=lambda pair: -pair[0].hypothesis.score if pair[0] else 0.0)
    objects = [_listed(each, result) for result, each in found[:_MOST]]
    objects = [each for each in objects if config.pose_class in ("", each.category)]
    # Some detectors fill in only each detection's own header.
    frame = message.header.frame_id or next((e.header.frame_id for _, e in found), "")
    return [Detections(frame_name(frame), objects, False, True)]


def _best_result(detection: Any) -> Any:
    return max(detection.results, key=lambda each: each.hypothesis.score, default=None)


def _listed(detection: Any, result: Any) -> Detection:
    """A detector of boxes leaves the result's pose empty."""
    at = result and result.pose.pose.position
    boxed = not (at and any((at.x, at.y, at.z)))
    found = _one(detection.bbox.center if boxed else result.pose)
    name = result.hypothesis.class_id[:MAX_NAME] if result else ""
    return found._replace(instance=detection.id[:MAX_NAME], category=name, boxed=boxed)


def _one(field: Any) -> Detection:
    """A Pose or a PoseWithCovariance. A first variance of -1 also means unknown in ROS."""
    inner, covariance = getattr(field, "pose", field), getattr(field, "covariance", None)
    pose = pose_of(inner.position, inner.orientation)
    known = covariance is not None and covariance[0] != -1
    spread = np.array(covariance, float).reshape(6, 6) if known else None
    return Detection("", pose[None, :3, 3], covariances=spread, pose=pose)

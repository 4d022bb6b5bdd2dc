"""Message definitions for bags that hold none, as Humble's SQLite bags do."""

import os
from pathlib import Path
from typing import Any

from rosbags.typesys import TypesysError, get_types_from_msg

from damp_ros.exceptions import DampError

# The fields of messages that rosbags does not know, in their order on the wire.
KNOWN = {
    "vision_msgs": {
        "Detection3DArray": "std_msgs/Header header, Detection3D[] detections",
        "Detection3D": "std_msgs/Header header, ObjectHypothesisWithPose[] results, "
        "BoundingBox3D bbox, string id",
        "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis, "
        "geometry_msgs/PoseWithCovariance pose",
        "ObjectHypothesis": "string class_id, float64 score",
        "BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size",
    },
    "apriltag_msgs": {
        "AprilTagDetectionArray": "std_msgs/Header header, AprilTagDetection[] detections",
        "AprilTagDetection": "string family, int32 id, int32 hamming, float32 goodness, "
        "float32 decision_margin, Point centre, Point[4] corners, float64[9] homography",
        "Point": "float64 x, float64 y",
    },
    "isaac_ros_apriltag_interfaces": {
        "AprilTagDetectionArray": "std_msgs/Header header, AprilTagDetection[] detections",
        "AprilTagDetection": "string family, int32 id, geometry_msgs/Point center, "
        "geometry_msgs/Point[4] corners, geometry_msgs/PoseWithCovarianceStamped pose",
    },
    "yolo_msgs": {
        "DetectionArray": "std_msgs/Header header, Detection[] detections",
        "Detection": "int32 class_id, string class_name, float64 score, string id, "
        "BoundingBox2D bbox, BoundingBox3D bbox3d, Mask mask, KeyPoint2DArray keypoints, "
        "KeyPoint3DArray keypoints3d",
        "BoundingBox2D": "Pose2D center, Vector2 size",
        "BoundingBox3D": "geometry_msgs/Pose center, geometry_msgs/Vector3 size, string frame_id",
        "Mask": "int32 height, int32 width, Point2D[] data",
        "KeyPoint2DArray": "KeyPoint2D[] data",
        "KeyPoint3DArray": "KeyPoint3D[] data, string frame_id",
        "KeyPoint2D": "int32 id, Point2D point, float64 score",
        "KeyPoint3D": "int32 id, geometry_msgs/Point point, float64 score",
        "Pose2D": "Point2D position, float64 theta",
        "Point2D": "float64 x, float64 y",
        "Vector2": "float64 x, float64 y",
    },
}


def register(store: Any, name: str) -> None:
    """Adds a type and those inside it to a typestore that lacks them."""
    if name in store.types:
        return
    try:
        types = get_types_from_msg(_text(name), name)
        store.register(types)
    except TypesysError as error:
        raise DampError(f"the installed definition of {name} cannot be read ({error})") from None
    for _, (_, detail) in types[name][1]:
        inner = detail[0][1] if isinstance(detail[0], tuple) else detail  # an array's items
        if isinstance(inner, str):
            register(store, inner)


def _text(name: str) -> str:
    """An installed definition wins, since it is the likeliest to have written the bag."""
    package, kind = name.split("/")[0], name.split("/")[-1]
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, "share", package, "msg", f"{kind}.msg")).is_file():
            return path.read_text(errors="replace")
    if fields := KNOWN.get(package, {}).get(kind):
        return fields.replace(", ", "\n")
    raise DampError(
        f"the bag does not define {name}; source a workspace that has {package}, or record as MCAP"
    )

"""The pipeline's inputs, and a decoded measurement from one of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from damp_ros.config import Config
from damp_ros.pipeline.decode import clouds, images, keypoints, pictures, poses

DENSE = ("points", "depth")
MEASUREMENTS = ("keypoints_2d", "keypoints_3d", *DENSE, "detections", "image", "poses")
LARGE = (*DENSE, "image")
IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"

Data = keypoints.Detections | clouds.Scan | images.Depth | pictures.Picture


class Pending(NamedTuple):
    kind: str
    topic: str
    stamp: int
    data: Data

    @property
    def sensor(self) -> str:
        return f"{self.topic} {self.data.frame}"


def sensor_labels(sensors: Sequence[str]) -> dict[str, str]:
    """What to call each `Pending.sensor`: its frame, unless another topic has that frame too."""
    frames = [sensor.rpartition(" ")[2] for sensor in sensors]
    return {s: f if frames.count(f) == 1 else s for s, f in zip(sensors, frames, strict=True)}


def input_types(config: Config) -> dict[str, tuple[str, ...]]:
    """The message types of each input. The config lists its topics as `<input>_topics`."""
    return {
        "camera_info": ("sensor_msgs/msg/CameraInfo",),
        "keypoints_2d": ("damp_ros/msg/Keypoints2D",),
        "keypoints_3d": ("damp_ros/msg/Keypoints3D",),
        "points": ("sensor_msgs/msg/PointCloud2",),
        "depth": (IMAGE, COMPRESSED_IMAGE),
        "mask": (IMAGE,),
        "image": (IMAGE, COMPRESSED_IMAGE),
        "joint_states": ("sensor_msgs/msg/JointState",),
        "detections": _detector(config)[0],
        "poses": poses.POSE_TYPES,
    }


def decode(kind: str, message: Any, config: Config) -> Sequence[Data]:
    if kind == "points":
        return [clouds.scan(message, config.cloud_label_field)]
    if kind == "poses":
        return poses.poses(message, config)
    if kind == "depth":
        return [images.depth(message)]
    if kind == "image":
        return [pictures.picture(message)]
    return (_detector(config)[1] if kind == "detections" else keypoints.keypoints)(message, config)


def _detector(config: Config) -> tuple[tuple[str, ...], Any]:
    """Tags need no setting."""
    return keypoints.DETECTORS.get(config.detector, keypoints.DETECTORS["apriltag"])

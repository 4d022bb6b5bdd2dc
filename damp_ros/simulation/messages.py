"""A scene's frames as messages, for the simulator node and for bags alike."""

from array import array
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.camera import Camera
from damp_ros.pipeline import encode
from damp_ros.simulation.scenes import SENSOR_FRAME, WORLD_FRAME, Scene, SceneFrame

New = Callable[[str], Any]  # makes a blank message of a type
TRUTH_FRAME = "true"
TOPICS = {
    "/tf": "tf2_msgs/msg/TFMessage",
    "truth": "geometry_msgs/msg/PoseStamped",
    "initial_pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "camera_info": "sensor_msgs/msg/CameraInfo",
    "keypoints_2d": "damp_ros/msg/Keypoints2D",
    "keypoints_3d": "damp_ros/msg/Keypoints3D",
    "points": "sensor_msgs/msg/PointCloud2",
    "depth": "sensor_msgs/msg/Image",
    "image": "sensor_msgs/msg/Image",
    "joint_states": "sensor_msgs/msg/JointState",
}


def frame_messages(
    scene: Scene, frame: SceneFrame, stamp: int, new: New
) -> Iterator[tuple[str, Any]]:
    """`truth` carries the first instance, and TF has a frame `true_<instance>` for each."""
    parent = SENSOR_FRAME if frame.world_from_camera is None else WORLD_FRAME
    edges = {f"{TRUTH_FRAME}_{name}".rstrip("_"): pose for name, pose in frame.truth.items()}
    if frame.world_from_camera is not None:
        edges[SENSOR_FRAME] = frame.world_from_camera
    yield "/tf", tf_message(new, stamp, parent, edges)
    yield "truth", pose_message(new, stamp, parent, next(iter(frame.truth.values())))
    if frame.guess is not None:
        guess = new(TOPICS["initial_pose"])
        encode.header(guess.header, stamp, parent)
        encode.rigid(guess.pose.pose.position, guess.pose.pose.orientation, frame.guess)
        yield "initial_pose", guess

    for ago, positions in frame.joints:
        yield "joint_states", joints_message(new, stamp - round(1e9 * ago), positions)
    if frame.keypoints or frame.image is not None:
        yield "camera_info", camera_info_message(new, stamp, SENSOR_FRAME, scene.camera, scene.size)
    for instance, (ids, pixels, scores) in frame.keypoints.items():
        yield (
            "keypoints_2d",
            keypoints_message(
                new, stamp, SENSOR_FRAME, pixels, ids, scores, instance * scene.named
            ),
        )
    if frame.image is not None:
        yield "image", image_message(new, stamp, SENSOR_FRAME, frame.image, "mono8")
    if frame.cloud is not None:
        yield "points", cloud_message(new, stamp, SENSOR_FRAME, frame.cloud)
    if frame.depth is not None:
        yield "depth", image_message(new, stamp, SENSOR_FRAME, frame.depth)


def joints_message(new: New, stamp: int, positions: dict[str, float]) -> Any:
    message = new(TOPICS["joint_states"])
    encode.header(message.header, stamp, "")
    message.name, message.position = list(positions), array("d", positions.values())
    return message


def tf_message(new: New, stamp: int, parent: str, children: dict[str, np.ndarray]) -> Any:
    message = new(TOPICS["/tf"])
    for child, pose in children.items():
        edge = new("geometry_msgs/msg/TransformStamped")
        encode.header(edge.header, stamp, parent)
        edge.child_frame_id = child
        encode.rigid(edge.transform.translation, edge.transform.rotation, pose)
        message.transforms.append(edge)
    return message


def camera_info_message(
    new: New, stamp: int, frame: str, camera: Camera, size: tuple[int, int] = (0, 0)
) -> Any:
    return calibration_message(new, stamp, frame, Calibration.of(camera, size))


def calibration_message(new: New, stamp: int, frame: str, calibration: Calibration) -> Any:
    message = new(TOPICS["camera_info"])
    encode.header(message.header, stamp, frame)
    message.distortion_model, message.d = (
        calibration.model or "plumb_bob",
        array("d", calibration.d),
    )
    message.k[:], message.r[:], message.p[:] = calibration.k, calibration.r, calibration.p
    roi, (message.width, message.height) = message.roi, calibration.size
    message.binning_x, message.binning_y = calibration.binning
    roi.x_offset, roi.y_offset, roi.width, roi.height = *calibration.offset, *calibration.crop
    return message


def keypoints_message(
    new: New,
    stamp: int,
    frame: str,
    seen: np.ndarray,
    ids: Any = (),
    scores: Any = (),
    instance: str = "",
) -> Any:
    """Keypoints2D for (N, 2) pixels, or Keypoints3D for (N, 3) points."""
    message = new(TOPICS[f"keypoints_{seen.shape[1]}d"])
    encode.header(message.header, stamp, frame)
    message.instance, message.ids, message.scores = instance, array("I", ids), array("f", scores)
    if seen.shape[1] == 2:
        message.pixels = array("f", seen.ravel().tolist())
    else:
        message.points = array("d", seen.ravel().tolist())
    return message


def pose_message(new: New, stamp: int, frame: str, pose: np.ndarray) -> Any:
    message = new(TOPICS["truth"])
    encode.header(message.header, stamp, frame)
    encode.rigid(message.pose.position, message.pose.orientation, pose)
    return message


def cloud_message(new: New, stamp: int, frame: str, xyz: np.ndarray) -> Any:
    """A PointCloud2 of (H, W, 3) or (N, 3) points, padded to 16 bytes as most drivers pad them."""
    message = new(TOPICS["points"])
    encode.header(message.header, stamp, frame)
    message.height, message.width = (1, len(xyz)) if xyz.ndim == 2 else xyz.shape[:2]
    message.point_step, message.row_step = 16, 16 * message.width
    for index, name in enumerate("xyz"):
        field = new("sensor_msgs/msg/PointField")
        field.name, field.offset, field.datatype, field.count = name, 4 * index, 7, 1
        message.fields.append(field)
    padded = np.zeros((message.height * message.width, 4), "<f4")
    padded[:, :3] = xyz.reshape(-1, 3)
    message.data = array("B", padded.tobytes())
    return message


def image_message(new: New, stamp: int, frame: str, image: np.ndarray, encoding: str = "") -> Any:
    encoding = encoding or f"{8 * image.dtype.itemsize}{image.dtype.kind.upper()}C1"
    return encode.image(new(TOPICS["depth"]), stamp, frame, image, encoding)

"""Fills messages by field name, so the node's and a bag's message classes are served alike."""

import math
from array import array
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import make_pose
from damp_ros.model.articulated import Posed
from damp_ros.pipeline.output import FrameBatch, Localisation, Output, Present
from damp_ros.tracking.result import State

STATE_CODES = {state: code for code, state in enumerate(State)}
OBJECTS = "vision_msgs/msg/Detection3DArray"
_UNKNOWN = np.full(36, np.nan)


def header(message: Any, stamp: int, frame: str) -> None:
    message.stamp.sec, message.stamp.nanosec = divmod(stamp, 1_000_000_000)
    message.frame_id = frame


def rigid(
    position: Any, orientation: Any, pose: np.ndarray | None, xyzw: Sequence[float] = ()
) -> None:
    """A Pose's or a Transform's two parts; NaN if there is no pose."""
    if pose is None:
        position.x = position.y = position.z = math.nan
        orientation.x = orientation.y = orientation.z = orientation.w = math.nan
    else:
        position.x, position.y, position.z = pose[:3, 3].tolist()
        orientation.x, orientation.y, orientation.z, orientation.w = (
            xyzw or _kernel.quaternion_xyzw(pose)
        )


def estimate(message: Any, output: Output) -> None:
    """PoseEstimate. Its header and pose serve the two pose topics as well."""
    estimate_pose(message, output)
    estimate_rest(message, output)


def estimate_pose(message: Any, output: Output) -> None:
    pose = message.pose.pose
    header(message.header, output.stamp, output.frame)
    rigid(pose.position, pose.orientation, output.estimate.pose, output.quaternion_xyzw)


def estimate_rest(message: Any, output: Output) -> None:
    found, pose, twist = output.estimate, message.pose, message.twist
    message.instance, message.child_frame_id = output.instance, output.child_frame
    message.state, message.reason = STATE_CODES[found.state], found.reason
    pose.covariance[:] = _UNKNOWN if found.covariance is None else found.covariance.ravel()
    linear, angular = twist.twist.linear, twist.twist.angular
    velocity = (_UNKNOWN[:6] if found.twist is None else found.twist).tolist()
    linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = velocity
    twist.covariance[:] = (
        _UNKNOWN if found.twist_covariance is None else found.twist_covariance.ravel()
    )
    message.measurements, message.inliers = found.measurements, int(np.count_nonzero(found.inliers))
    message.residual, message.steps, message.solve_time = (
        found.residual,
        found.steps,
        output.solve_time,
    )
    message.unobservable = array("d", found.unobservable.tobytes())
    message.shape = array("f", found.shape.tolist())
    if found.alternative is not None or not math.isnan(message.alternative.position.x):
        rigid(message.alternative.position, message.alternative.orientation, found.alternative)
    message.ambiguity = found.ambiguity


def transform(message: Any, output: Output) -> None:
    """TransformStamped."""
    assert output.edge is not None
    parent, message.child_frame_id, pose, xyzw = output.edge
    header(message.header, output.stamp, parent)
    rigid(message.transform.translation, message.transform.rotation, pose, xyzw)


def odometry(message: Any, present: Present) -> Any:
    """nav_msgs has the twist along the child frame's axes."""
    found, pose, twist = present.estimate, message.pose, message.twist
    assert found.pose is not None and found.covariance is not None
    header(message.header, present.stamp, present.frame)
    message.child_frame_id = present.child_frame
    rigid(pose.pose.position, pose.pose.orientation, found.pose)
    pose.covariance[:] = found.covariance.ravel()
    if found.twist is not None and found.twist_covariance is not None:
        axes = np.kron(np.eye(2), found.pose[:3, :3].T)
        linear, angular = twist.twist.linear, twist.twist.angular
        linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = (
            axes @ found.twist
        ).tolist()
        twist.covariance[:] = (axes @ found.twist_covariance @ axes.T).ravel()
    return message


def localisation(message: Any, found: Localisation) -> Any:
    """PoseWithCovarianceStamped."""
    header(message.header, found.stamp, found.frame)
    rigid(message.pose.pose.position, message.pose.pose.orientation, found.pose)
    message.pose.covariance[:] = found.covariance.ravel()
    return message


def joint_estimates(message: Any, output: Output) -> bool:
    """JointState, of the joints that this measurement gave. False if there are none."""
    found = output.estimate
    if not (found.joint_sigmas and output.on_pose):
        return False
    header(message.header, output.stamp, "")
    message.name = list(found.joint_sigmas)
    message.position = array("d", [found.joints[name] for name in found.joint_sigmas])
    return True


def objects(new: Callable[[str], Any], batch: FrameBatch) -> Any:
    """Detection3DArray. `new` makes a blank message of a type."""
    message = new(OBJECTS)
    header(message.header, batch.stamp, batch.frame)
    for output, pose, covariance in batch.entries:
        detection = new("vision_msgs/msg/Detection3D")
        result, box = new("vision_msgs/msg/ObjectHypothesisWithPose"), detection.bbox
        detection.header, detection.id = message.header, output.child_frame
        result.hypothesis.class_id = output.object_class.name
        result.hypothesis.score = 1.0 - output.estimate.ambiguity
        xyzw = output.quaternion_xyzw if pose is output.estimate.pose else ()
        rigid(result.pose.pose.position, result.pose.pose.orientation, pose, xyzw)
        result.pose.covariance[:] = covariance.ravel()
        low, high = (
            output.model if isinstance(output.model, Posed) else output.object_class.model
        ).bounds
        centre = pose @ make_pose(None, (low + high) / 2)
        rigid(box.center.position, box.center.orientation, centre, xyzw)
        box.size.x, box.size.y, box.size.z = (high - low).tolist()
        detection.results.append(result)
        message.detections.append(detection)
    return message


def image(message: Any, stamp: int, frame: str, pixels: np.ndarray, encoding: str) -> Any:
    """Fills an Image."""
    header(message.header, stamp, frame)
    (message.height, message.width), message.encoding = pixels.shape[:2], encoding
    message.is_bigendian, message.step = int(pixels.dtype.byteorder == ">"), pixels[0].nbytes
    message.data = array("B", pixels.tobytes())
    return message

"""Poses as 4x4 arrays. A transform's name gives its direction, as in `camera_from_object`."""

import math

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel

_IDENTITY = np.eye(4)  # a copy takes a tenth of the time of a new one


def make_pose(rotation: ArrayLike | None = None, translation: ArrayLike = (0, 0, 0)) -> np.ndarray:
    pose = _IDENTITY.copy()
    if rotation is not None:
        pose[:3, :3] = rotation
    pose[:3, 3] = translation
    return pose


def turn(rotation_vector: ArrayLike) -> np.ndarray:
    """The rotation matrix about a vector, by its length in radians."""
    return _kernel.rotation_from_vector(np.asarray(rotation_vector, float))


def pose_from_xyz_rpy(xyz: ArrayLike, rpy: ArrayLike) -> np.ndarray:
    """A pose as URDF gives it: roll, pitch and yaw about the fixed x, y and z axes."""
    roll, pitch, yaw = map(turn, np.diag(np.asarray(rpy, float)))
    return make_pose(yaw @ pitch @ roll, xyz)


def rpy_from_pose(pose: np.ndarray) -> list[float]:
    """Near a pitch of 90° the yaw is mostly rounding error, so the roll is found to suit it."""
    yaw = math.atan2(pose[1, 0], pose[0, 0]) if math.hypot(*pose[:2, 0]) > 1e-15 else 0.0
    rest = turn((0, 0, -yaw)) @ pose[:3, :3]
    return [math.atan2(-rest[1, 2], rest[1, 1]), math.atan2(-rest[2, 0], rest[0, 0]), yaw]


def invert(pose: np.ndarray) -> np.ndarray:
    return make_pose(pose[:3, :3].T, -pose[:3, 3] @ pose[:3, :3])


def transform(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ pose[:3, :3].T + pose[:3, 3]


def difference(pose: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The step from `other` to `pose` in a covariance's order: position, then rotation."""
    return _kernel.pose_difference(pose, other)


def difference_at(point: np.ndarray, pose: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The same, with the shift of this point of the body in place of its origin's."""
    step = difference(pose, other)
    step[:3] += (pose - other)[:3, :3] @ point
    return step


def point_covariance(point: np.ndarray, poses: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Of the position of one point of the body, for one pose or for a stack of them."""
    turns = np.cross((poses[..., :3, :3] @ point)[..., None, :], np.eye(3))
    slopes = np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], -1)
    return slopes @ covariances @ np.swapaxes(slopes, -1, -2)


def angle_between(pose: np.ndarray, other: np.ndarray) -> float:
    return math.hypot(*difference(pose, other)[3:])


def interpolate(first: np.ndarray, second: np.ndarray, fraction: float) -> np.ndarray:
    step = fraction * difference(second, first)
    return make_pose(turn(step[3:]) @ first[:3, :3], first[:3, 3] + step[:3])


def random_rotation(rng: np.random.Generator) -> np.ndarray:
    xyzw = rng.normal(size=4)
    return _kernel.pose_from_quaternion((0, 0, 0), xyzw / np.linalg.norm(xyzw))[:3, :3]


def fit_points(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The pose that best lays points on their counterparts, in closed form."""
    u, _, vt = np.linalg.svd((target - target.mean(0)).T @ (source - source.mean(0)))
    rotation = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
    return make_pose(rotation, target.mean(0) - rotation @ source.mean(0))


def carried_to(lever: np.ndarray) -> np.ndarray:
    """Takes a small motion about one point to the same motion about a point at `lever` from it."""
    x, y, z = lever
    matrix = np.eye(6)
    matrix[:3, 3:] = (0, z, -y), (-z, 0, x), (y, -x, 0)
    return matrix

"""The pose that most of many measurements agree on, each of which may offer several."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from damp_ros.calibration.pose_arrays import applied, nearest_rotation
from damp_ros.geometry.poses import make_pose

_TOLERANCE = 0.05  # radians, or shares of `length`
_SEEDS, _VOTERS = 40, 300
_LATER_OPTION = 0.1  # what it costs a measurement to take any but its first pose


class Consensus(NamedTuple):
    pose: np.ndarray
    cost: float


class Metric(NamedTuple):
    """Compares poses by where they put a point, in units of `length`, and by their rotations."""

    point: np.ndarray
    length: float
    oriented: bool = True

    def embedded(self, poses: np.ndarray) -> np.ndarray:
        turns = poses[..., :3, :3].reshape(*poses.shape[:-2], 9) * self.oriented / np.sqrt(2)
        return np.concatenate([turns, applied(poses, self.point) / self.length], -1) / _TOLERANCE

    def losses(self, options: np.ndarray, poses: np.ndarray) -> np.ndarray:
        """(poses, measurements, options)"""
        squares = cdist(self.embedded(poses), self.embedded(options).reshape(-1, 12), "sqeuclidean")
        penalties = _LATER_OPTION * (np.arange(options.shape[1]) > 0)
        return np.log1p(squares).reshape(len(poses), *options.shape[:2]) + penalties

    def chosen(self, options: np.ndarray, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each measurement's option that is nearest to a pose, and its weight."""
        losses = self.losses(options, pose[None])[0]
        return losses.argmin(1), np.exp(-losses.min(1))


def consensus(options: np.ndarray, metric: Metric) -> Consensus:
    """`options` is (measurements, poses, 4, 4)."""
    options = evenly(options, _VOTERS)
    seeds = evenly(options, _SEEDS).reshape(-1, 4, 4)
    pose = seeds[metric.losses(options, seeds).min(2).sum(1).argmin()]
    for _ in range(3):
        columns, weights = metric.chosen(options, pose)
        mean = np.average(options[np.arange(len(options)), columns], 0, weights**2)
        rotation = nearest_rotation(mean[:3, :3])
        pose = make_pose(rotation, applied(mean, metric.point) - rotation @ metric.point)
    return Consensus(pose, float(metric.losses(options, pose[None]).min(2).mean()))


def padded(options: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """One array, in which a measurement that has fewer poses than others repeats its first."""
    most = max(map(len, options))
    return np.array([[*each, *[each[0]] * (most - len(each))] for each in options])


def evenly(array: np.ndarray, most: int) -> np.ndarray:
    return array if len(array) <= most else array[np.linspace(0, len(array) - 1, most).astype(int)]

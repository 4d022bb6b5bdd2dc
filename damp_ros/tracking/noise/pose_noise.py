"""The errors of another estimator's poses. They leave no residual, so only their jitter shows."""

import math

import numpy as np

from damp_ros.geometry.poses import difference
from damp_ros.model.model import Model
from damp_ros.tracking.measurements import PoseDetection

# A usual detector's error along each axis: shares of the model's radius and the range, and radians.
_OF_RADIUS, _OF_RANGE, _ANGLE = 0.1, 0.005, math.radians(4)
_LEAST_JITTER, _MEMORY = 1e-3, 10  # a share of the variance, and poses


def placed(detection: PoseDetection, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The pose and its covariance in the tracking frame. A variance of zero means unknown."""
    pose, sensor = detection.pose, detection.sensor_pose
    metres = math.hypot(_OF_RADIUS * model.radius, _OF_RANGE * math.hypot(*pose[:3, 3]))
    usual = np.repeat([metres, _ANGLE], 3) ** 2
    given = np.zeros((6, 6)) if detection.covariance is None else detection.covariance
    covariance = given + np.diag(np.where(given.diagonal() > 0, 1e-9 * given.diagonal(), usual))
    if sensor is None:
        return pose, covariance
    turn = np.kron(np.eye(2), sensor[:3, :3])
    return sensor @ pose, turn @ covariance @ turn.T


class PoseNoise:
    """`jitter` is the variance that changes from pose to pose, over the one that is expected."""

    def __init__(self) -> None:
        self.jitter, self._count = 0.5, 1
        self._last: list[tuple[float, np.ndarray]] = []

    @property
    def inflation(self) -> float:
        return max(self.jitter, 1.0)

    @property
    def lasting(self) -> float:
        """The share of the variance that does not change."""
        return 1 - self.jitter / self.inflation

    def learn(self, stamp: float, pose: np.ndarray, covariance: np.ndarray) -> None:
        """Compares the pose with the line through the last two, which a steady motion follows."""
        if len(self._last) == 2 and stamp > self._last[1][0] > self._last[0][0]:
            (first, oldest), (second, last) = self._last
            ratio = (stamp - second) / (second - first)
            error = difference(pose, last) - ratio * difference(last, oldest)
            variance = error @ np.linalg.solve(covariance, error) / 6
            variance /= 1 + (1 + ratio) ** 2 + ratio**2
            self._count = min(self._count + 1, _MEMORY)
            self.jitter += (min(variance, 9 * self.jitter) - self.jitter) / self._count
            self.jitter = max(self.jitter, _LEAST_JITTER)
        self._last = [*self._last[-1:], (stamp, pose)]

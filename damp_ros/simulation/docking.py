"""A wheeled robot whose odometry drifts, a dock, and a controller to join them."""

import math

import numpy as np

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.model.model import Model

CAMERA = Camera([[600, 0, 320], [0, 600, 240], [0, 0, 1]])
BASE_FROM_CAMERA = make_pose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]]), (0.1, 0, 0.3))
GOAL, BLIND = 0.3, 0.5  # metres before the dock, and before that goal, from which it is not seen
_SPEED, _TURN_RATE, _LOOK_AHEAD = 0.5, 1.0, 0.4
_WHEEL_ERROR, _VEER = 1.02, 0.02  # of the odometry: its scale, and radians for each metre


class Robot:
    """`pose` is in the frame of the dock, whose x axis points out at the robot."""

    def __init__(self, dock: Model, seed: int = 0) -> None:
        self._dock, self._rng = dock, np.random.default_rng(seed)
        self.pose, self.odometry = make_pose(turn((0, 0, math.pi + 0.1)), (2.5, 0.3, 0)), np.eye(4)

    def drive(self, speed: float, turn_rate: float, seconds: float) -> None:
        metres, radians = speed * seconds, turn_rate * seconds
        self.pose = self.pose @ _step(metres, radians)
        veer = _VEER * metres + self._rng.normal(0, 0.003 * math.sqrt(abs(metres)))
        self.odometry = self.odometry @ _step(_WHEEL_ERROR * metres, radians + veer)

    def pixels(self) -> np.ndarray:
        """Of the dock's keypoints, or none."""
        pixels = CAMERA.project(
            transform(invert(self.pose @ BASE_FROM_CAMERA), self._dock.keypoints)
        )
        in_view = (np.abs(pixels - (320, 240)) < (320, 240)).all() and self.pose[
            0, 3
        ] > GOAL + BLIND
        return pixels + self._rng.normal(0, 0.3, pixels.shape) if in_view else pixels[:0]


def steer(dock_from_base: np.ndarray) -> tuple[float, float]:
    """The speed and turn rate that follow the dock's axis to the goal, by pure pursuit."""
    distance = dock_from_base[0, 3]
    x, y, _ = transform(invert(dock_from_base), np.array([distance - _LOOK_AHEAD, 0, 0]))
    speed = float(np.clip(1.5 * (distance - GOAL), -_SPEED, _SPEED))
    return speed, float(np.clip(2 * speed * y / (x * x + y * y), -_TURN_RATE, _TURN_RATE))


def _step(metres: float, radians: float) -> np.ndarray:
    half = make_pose(turn((0, 0, radians / 2)))
    return half @ make_pose(None, (metres, 0, 0)) @ half

"""A torque-free body, integrated apart from the tracker's own model of one."""

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.geometry.poses import turn

_LONGEST_TURN = 0.002  # radians in one step


class Tumbling:
    """It keeps its angular momentum. `spin` is in the fixed frame, and `inertia` in its own."""

    def __init__(self, inertia: np.ndarray, attitude: np.ndarray, spin: ArrayLike) -> None:
        self._mobility, self._attitude, self._time = np.linalg.inv(inertia), attitude, 0.0
        self.momentum = attitude @ inertia @ attitude.T @ spin

    def spin(self, attitude: np.ndarray) -> np.ndarray:
        return attitude @ (self._mobility @ (self.momentum @ attitude))

    def at(self, time: float) -> np.ndarray:
        """By the midpoint rule, from the time that was last asked for."""
        attitude, span = self._attitude, time - self._time
        steps = 1 + int(abs(span) * np.linalg.norm(self.spin(attitude)) / _LONGEST_TURN)
        for _ in range(steps):
            halfway = turn(self.spin(attitude) * span / steps / 2) @ attitude
            attitude = turn(self.spin(halfway) * span / steps) @ attitude
        self._attitude, self._time = attitude, time
        return attitude

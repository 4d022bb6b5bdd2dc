"""Successive frames that contradict a track. One is an outlier, and several are a new motion."""

from __future__ import annotations

import math

import numpy as np

from damp_ros.tracking import gates
from damp_ros.tracking.fit import Fit


class GateFailures:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.since, self.upheld, self._count = math.inf, False, 0
        self._pose: np.ndarray | None = None

    def add(self, stamp: float, fit: Fit, must_agree: bool) -> None:
        """A calibration is costly to lose, so it takes more frames, which agree with each other."""
        if must_agree and self._pose is not None and gates.apart(fit, self._pose):
            self.clear()
        self._count += stamp > self.since
        self.since, self._pose = stamp, fit.pose
        self.upheld = self._count >= (3 if must_agree else 1)

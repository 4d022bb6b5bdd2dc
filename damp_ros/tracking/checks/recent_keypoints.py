"""Which keypoints have held lately. Frames of one or two fix the pose only if they take turns."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from damp_ros.tracking.measurements import Keypoints


class RecentKeypoints:
    def __init__(self, memory: float) -> None:
        self._memory = memory  # seconds
        self._held: dict[int, float] = {}  # the last stamp of each id
        self.complete_at = -math.inf  # when a frame last held enough on its own

    def count(self, stamp: float, seen: Sequence[Keypoints], inliers: np.ndarray) -> float:
        """Adds a frame's inliers, and counts the different keypoints that are remembered."""
        flags = iter(inliers)
        for each in seen:
            ids = range(len(each.seen)) if each.ids is None else each.ids
            self._held.update({int(i): stamp for i, held in zip(ids, flags, strict=False) if held})
        if stamp - self.complete_at <= self._memory:
            return math.inf
        return sum(stamp - at <= self._memory for at in self._held.values())

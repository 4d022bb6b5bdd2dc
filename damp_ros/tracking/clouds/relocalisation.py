"""What a tracker keeps in order to find its own object again, and no other."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np

from damp_ros.tracking.measurements import PointCloud

_REST_FRAMES, _REST_SECONDS = 3, 0.5  # between two costly searches, whichever ends first
_SNAPSHOT_PERIOD, _SNAPSHOT_POINTS = 0.25, 50_000
_STRIDES = (1, 2, 3, 7, 11, 13, 23, 47, 97, 199, 401)  # none of the larger divides an image's width


class SearchResult(NamedTuple):
    poses: list[np.ndarray]  # the best first
    reason: str  # why there is none
    costly: bool = False


class Snapshot(NamedTuple):
    """The scene at a time when the object was tracked, and where the object was in it."""

    stamp: float
    cloud: PointCloud
    pose: np.ndarray


class Relocaliser:
    """With an `executor`, searches run there, and a later frame takes up what they find."""

    def __init__(self, memory: float = 0.0, executor: Executor | None = None) -> None:
        self._memory, self._executor = memory, executor
        self._snapshot: Snapshot | None = None
        self._running: Future[SearchResult] | None = None
        self._findings = SearchResult([], "searching the cloud")
        self._searched_at, self._rested = -math.inf, 0
        self.stamp = 0.0  # of the current frame
        self.missed = False  # whether a cloud has failed since the last good one
        self.by_keypoints = False  # whether keypoints have lately held the track

    def vouched(self, close: bool) -> bool:
        """Whether what fits at the prediction must be the object."""
        return self.by_keypoints or (close and not self.missed)

    @property
    def searching(self) -> bool:
        return self._running is not None

    @property
    def ready(self) -> bool:
        """Whether a search has ended, and no frame has taken it up."""
        return self._running is not None and self._running.done()

    @property
    def snapshot(self) -> Snapshot | None:
        last = self._snapshot
        return last if last and self.stamp - last.stamp < self._memory else None

    def findings(self, search: Callable[[], SearchResult]) -> SearchResult:
        """The newest ones. `search` is started if one is due."""
        self._rested += 1
        if self._running is not None:
            if self._running.done():
                finished, self._running = self._running, None
                self._findings = finished.result()
        elif (
            not self._findings.costly
            or self._rested >= _REST_FRAMES
            or abs(self.stamp - self._searched_at) >= _REST_SECONDS
        ):
            self._searched_at, self._rested = self.stamp, 0
            if self._executor is None:
                self._findings = search()
            else:
                self._running = self._executor.submit(search)
        return self._findings

    def tracked(self, cloud: PointCloud, pose: np.ndarray) -> None:
        if self._running is not None:
            self._running.cancel()
        self._running, self.missed = None, False
        self._findings = SearchResult([], "searching the cloud")
        if self._snapshot is None or self.stamp - self._snapshot.stamp >= _SNAPSHOT_PERIOD:
            stride = next((s for s in _STRIDES if len(cloud.xyz) <= s * _SNAPSHOT_POINTS), 809)
            copy = PointCloud(cloud.xyz[::stride].copy(), sensor_pose=cloud.sensor_pose)
            self._snapshot = Snapshot(self.stamp, copy, pose)

"""What a tracker keeps in order to find its own object again, and no other."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

import numpy as np

from damp_ros.tracking.clouds.crop import thinned
from damp_ros.tracking.clouds.verification.prior import PosePrior
from damp_ros.tracking.measurements import PointCloud
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.rejection import Reason, Rejection

_REST_FRAMES, _REST_SECONDS = 3, 0.5  # between two costly searches, whichever ends first
_SNAPSHOT_PERIOD, _SNAPSHOT_POINTS = 0.25, 50_000


class SearchResult(NamedTuple):
    poses: list[tuple[np.ndarray, PosePrior]]  # the best first, each with what led to it
    rejection: Rejection  # if there is none
    costly: bool = False


class Snapshot(NamedTuple):
    """The scene at a time when the object was tracked, and where the object was in it."""

    stamp: float
    cloud: PointCloud
    pose: np.ndarray


class Sighting(NamedTuple):
    stamp: float
    pose: np.ndarray
    velocity: np.ndarray
    velocity_sigma: float
    sigmas: tuple[float, float]  # of the pose, in metres and radians
    score: float  # that clouds have lately given it


def sighting(stamp: float, motion: Motion, score: float) -> Sighting:
    pose, _, twist, covariance = motion.describe()
    sigma = math.sqrt(covariance[:3, :3].trace() / 3)
    return Sighting(stamp, pose, twist[:3], sigma, motion.sigmas, score)


_UNDER_WAY = SearchResult([], Rejection(Reason.NOT_FOUND, "searching the cloud"))


class Relocaliser(NamedTuple):
    """With an `executor`, searches run there, and a later frame takes up what they find."""

    memory: float = 0.0  # seconds for which a snapshot serves
    executor: Executor | None = None
    last_tracked: Snapshot | None = None
    missed: bool = False  # whether a cloud has failed since the last good one
    running: Future[SearchResult] | None = None
    result: SearchResult = _UNDER_WAY  # the newest
    searched_at: float = -math.inf
    frames_since: int = 0
    last_seen: Sighting | None = None

    @property
    def searching(self) -> bool:
        return self.running is not None

    @property
    def ready(self) -> bool:
        """Whether a search has ended, and no frame has taken it up."""
        return self.running is not None and self.running.done()

    def snapshot(self, stamp: float) -> Snapshot | None:
        last = self.last_tracked
        return last if last and stamp - last.stamp < self.memory else None

    def searched(self, stamp: float, search: Callable[[], SearchResult]) -> Relocaliser:
        """With the newest result. `search` is started if one is due."""
        later = self._replace(frames_since=self.frames_since + 1)
        if (running := self.running) is not None:
            return later._replace(running=None, result=running.result()) if self.ready else later
        recent = later.frames_since < _REST_FRAMES and abs(stamp - self.searched_at) < _REST_SECONDS
        if self.result.costly and recent:
            return later
        started = self._replace(searched_at=stamp, frames_since=0)
        if self.executor is None:
            return started._replace(result=search())
        return started._replace(running=self.executor.submit(search))

    def tracked(self, seen: Sighting, cloud: PointCloud) -> Relocaliser:
        if self.running is not None:
            self.running.cancel()
        if self.last_seen and seen.score < self.last_seen.score:  # a slow decline must show too
            seen = seen._replace(score=(3 * self.last_seen.score + seen.score) / 4)
        (stamp, pose, *_), snapshot = seen, self.last_tracked
        if snapshot is None or stamp - snapshot.stamp >= _SNAPSHOT_PERIOD:
            snapshot = Snapshot(stamp, thinned(cloud, _SNAPSHOT_POINTS), pose)
        return self._replace(
            last_tracked=snapshot, last_seen=seen, missed=False, running=None, result=_UNDER_WAY
        )

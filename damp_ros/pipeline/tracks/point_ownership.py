"""Shares one cloud among several objects, so that no point holds two of them."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

from damp_ros.pipeline.tracks.track import Output, Track
from damp_ros.tracking.measurements import OtherObject, PointCloud
from damp_ros.tracking.result import State

# A fitted object reaches so many residuals and this share of its size, and a predicted one this.
_RESIDUALS, _FITTED, _PREDICTED = 4.0, 0.02, 0.1


class PointOwnership:
    def __init__(self, instances: Sequence[Track], time: float) -> None:
        self._all: dict[Track, OtherObject] = {}
        for each in instances if len(instances) > 1 else ():
            if each.tracker.state is State.TRACKING and (expected := each.tracker.expected(time)):
                shell = each.tracker.posed.shell
                self._all[each] = OtherObject(shell, expected[0], _PREDICTED * shell.size, None)

    def share(self, instance: Track, cloud: PointCloud) -> PointCloud:
        """The cloud as this object may use it."""
        self._all.pop(instance, None)
        if self._all:
            cloud = copy(cloud)
            cloud.claims = list(self._all.values())
        return cloud

    def add(self, instance: Track, output: Output) -> None:
        found = output.estimate
        if found.pose is not None and found.state is State.TRACKING:
            shell = output.model.shell
            reach = _RESIDUALS * found.residual + _FITTED * shell.size
            self._all[instance] = OtherObject(shell, found.pose, reach, found.inliers)

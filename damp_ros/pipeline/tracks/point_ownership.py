"""Shares one cloud among several objects, so that no point holds two of them."""

from collections.abc import Sequence

from damp_ros.pipeline.output import Output
from damp_ros.pipeline.tracks.track import Track
from damp_ros.tracking.measurements import OtherObject, PointCloud, with_claims
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import prediction

# A fitted object reaches so many residuals and this share of its size, and a predicted one this.
_RESIDUALS, _FITTED, _PREDICTED = 4.0, 0.02, 0.1


class PointOwnership:
    def __init__(self, tracks: Sequence[Track], time: float) -> None:
        self._all: dict[Track, OtherObject] = {}
        for each in tracks if len(tracks) > 1 else ():
            expected = each.tracker.state is State.TRACKING and prediction(each.tracker, time)
            if expected and each.last:
                shell = each.last.model.shell
                self._all[each] = OtherObject(shell, expected[0], _PREDICTED * shell.size, None)

    def share(self, track: Track, cloud: PointCloud) -> PointCloud:
        """The cloud as this object may use it."""
        self._all.pop(track, None)
        return with_claims(cloud, list(self._all.values())) if self._all else cloud

    def add(self, track: Track, output: Output) -> None:
        found = output.estimate
        if found.pose is not None and found.state is State.TRACKING:
            shell = output.model.shell
            reach = _RESIDUALS * found.residual + _FITTED * shell.size
            self._all[track] = OtherObject(shell, found.pose, reach, found.inliers)

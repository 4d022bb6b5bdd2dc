"""Shares one cloud among several objects, so that no point holds two of them."""

import math
from collections.abc import Sequence

from damp_ros.geometry.poses import transform
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.tracks.track import Track
from damp_ros.tracking.measurements import OtherObject, PointCloud, with_claims
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import prediction

# A fitted object reaches so many residuals and this share of its size, and a predicted one this.
_RESIDUALS, _FITTED, _PREDICTED = 4.0, 0.02, 0.1
_APART = 1.2  # times the sum of two sizes, beyond which two objects share no points


class PointOwnership:
    def __init__(self, tracks: Sequence[Track], time: float) -> None:
        self._all: dict[Track, OtherObject] = {}
        for each in tracks if len(tracks) > 1 else ():
            expected = each.tracker.state is State.TRACKING and prediction(each.tracker, time)
            if expected and each.last:
                shell = each.last.model.shell
                self._all[each] = OtherObject(shell, expected[0], _PREDICTED * shell.size, None)

    def groups(self, tracks: Sequence[Track]) -> list[list[Track]]:
        """Those of one group lie apart, so they can be fitted at once. Others keep their order."""
        turns: dict[Track, int] = {}
        for each in tracks:
            before = (turn for other, turn in turns.items() if not self._apart(each, other))
            turns[each] = max(before, default=-1) + 1
        return [[e for e in tracks if turns[e] == turn] for turn in sorted({*turns.values()})]

    def _apart(self, *pair: Track) -> bool:
        if len(known := [self._all[each] for each in pair if each in self._all]) < 2:
            return False
        centres = (transform(each.pose, each.shell.centre) for each in known)
        return math.dist(*centres) > _APART * sum(each.shell.size for each in known)

    def share(self, track: Track, cloud: PointCloud) -> PointCloud:
        """The cloud as this object may use it."""
        claims = [other for each, other in self._all.items() if each is not track]
        return with_claims(cloud, claims) if claims else cloud

    def add(self, track: Track, output: Output) -> None:
        found = output.estimate
        self._all.pop(track, None)
        if found.pose is not None and found.state is State.TRACKING:
            shell = output.model.shell
            reach = _RESIDUALS * found.residual + _FITTED * shell.size
            self._all[track] = OtherObject(shell, found.pose, reach, found.inliers)

"""ICP from many starts. A few points show which of them are worth a full fit and a verdict."""

import math
from collections.abc import Sequence

import numpy as np

from damp_ros.geometry.poses import difference_at, make_pose
from damp_ros.model.model import Model
from damp_ros.tracking.clouds.icp import NARROW, Icp, IcpResult, Start
from damp_ros.tracking.clouds.verification.prior import PosePrior
from damp_ros.tracking.clouds.verification.score import SCATTER

_SHIFT = 0.3  # of the size, between a guess and the starts around it
_SAME = 0.06  # sizes or radians, between two fits that have found one minimum
_AT_ONCE = 2  # starts that are fitted in full
_MOST_GAIN = 5 * SCATTER  # of a full fit over a first score, mostly by standing on the ground


def around(model: Model, guess: np.ndarray, metres: float = 0.0) -> list[Start]:
    """Further starts along the model's axes, as far out as `metres`."""
    step = _SHIFT * model.shell.size
    return [
        (guess @ make_pose(None, shift * axis), 2 * NARROW)
        for shift in np.arange(step, max(metres, step) + step, 2 * step)
        for axis in np.vstack([np.eye(3), -np.eye(3)])
    ]


def compete(
    icp: Icp, starts: Sequence[Start], expected: PosePrior, usual: float = math.inf
) -> list[IcpResult]:
    """Unless the first start's fit is conclusive, the other starts compete with it."""

    def decides(fit: IcpResult) -> bool:
        return fit.conclusive(usual) and (expected.pose is None or fit.prior_odds >= SCATTER)

    tried = [icp.settle(*starts[0], expected)]
    if not decides(tried[0]):
        tried += rivals(icp, tried[0], starts[1:], expected._replace(usual=None))
    if decides(best := max(tried, key=lambda each: each.merit)):
        return [best]
    # If a better fit shows the wrong length, a poorer one has only hidden that.
    refused = max((each.merit[1] for each in tried if each.fault), default=-math.inf)
    return [each for each in tried if each.fault or each.merit[1] >= refused]


def rivals(
    icp: Icp, first: IcpResult, starts: Sequence[Start], expected: PosePrior
) -> list[IcpResult]:
    """Fits in other minima, the most promising first, for as long as one may yet be the best.

    Each pose gets one verdict, or one of many samples would pass by chance.
    """
    scouts = icp.each(lambda start: icp.scout(start, expected), starts)
    scouted, judged = _Minima(icp.model, first), _Minima(icp.model, first)
    scouts = [each for each in sorted(scouts, key=lambda e: -e[0]) if scouted.add(each[1])]
    found: list[IcpResult] = []
    for i in range(0, len(scouts), _AT_ONCE):
        best = max((e.merit[1] for e in (first, *found) if not e.fault), default=-math.inf)
        poses = [pose for score, pose in scouts[i : i + _AT_ONCE] if score + _MOST_GAIN > best]
        fits = icp.each(lambda pose: icp.settle(pose, NARROW, expected), poses)
        found += [each for each in fits if judged.add(each.fit.pose)]
    return found


def same_pose(model: Model, pose: np.ndarray, other: np.ndarray) -> bool:
    step = difference_at(model.shell.centre, pose, model.symmetry.nearest(other, pose))
    return math.hypot(*step[:3] / model.shell.size, *step[3:]) < _SAME


class _Minima:
    def __init__(self, model: Model, first: IcpResult) -> None:
        self._model, self._poses = model, [first.fit.pose]

    def add(self, pose: np.ndarray) -> bool:
        """Returns whether it is a new one."""
        if new := not any(same_pose(self._model, pose, each) for each in self._poses):
            self._poses.append(pose)
        return new

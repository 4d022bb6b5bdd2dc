"""What one frame makes of a hypothesis: it goes on or coasts, and others may be born beside it."""

import math
from collections.abc import Iterator

import numpy as np

from damp_ros.geometry.poses import angle_between
from damp_ros.tracking import gates
from damp_ros.tracking.hypotheses import weighing
from damp_ros.tracking.hypotheses.support import Support
from damp_ros.tracking.hypotheses.weighing import Branch
from damp_ros.tracking.motion.static_pose import StaticPose
from damp_ros.tracking.proposal import Candidate
from damp_ros.tracking.rejection import Reason

_SETTLED = 3  # updates after which a track is trusted over one frame that contradicts it
_LIVELY = math.radians(5)  # a prediction that is vaguer than this, and than the fit, proves little
_SLOW_TURN, _NEAR = 0.03, math.radians(5)  # radians a second, and radians


def branches(own: Branch, stamp: float, unseen: float) -> Iterator[Branch]:
    """`unseen` is for how many seconds frames have been missing."""
    hypothesis, candidate, predicted = own.hypothesis, own.candidate, own.predicted
    yield own
    if (fit := candidate.fit) is None:
        return
    starts = own
    if predicted and (
        why := hypothesis.check(stamp, own.estimator, fit, candidate.guided, predicted)
    ):
        own.candidate = candidate.rejected(why)
        if why.reason is not Reason.CONTRADICTS_TRACK or hypothesis.support:
            return
        lively = predicted.sigmas[1] > max(_LIVELY, 3 * fit.rotation_sigma)
        settled = hypothesis.age >= _SETTLED and not (unseen or lively)
        cost = weighing.RESTART if settled else weighing.FRESH_START
        cost = weighing.RECALIBRATION if isinstance(predicted, StaticPose) else cost
        hypothesis.contradicted = True
        yield (starts := born(own, candidate, own.weight - cost))
    if hypothesis.support:
        hypothesis.support = hypothesis.support.added(fit.log_nfa)
    other = candidate.other
    while other is not None and other.fit is not None:
        weight = starts.weight
        if isinstance(starts.predicted, StaticPose):
            weight -= weighing.RECALIBRATION
        elif (expected := _expected(starts)) is not None:
            weight -= _nearer(fit.pose, other.fit.pose, *expected, unseen)
        yield born(own, other, weight)
        other = other.other


def tentative(own: Branch, weak: Candidate) -> Iterator[Branch]:
    """While there is no track, a fit that is too weak alone may still begin one."""
    for each in () if own.predicted else (weak, weak.other):
        if each and each.fit:
            child = born(own, each, own.weight)
            child.hypothesis.support = Support(1, each.fit.log_nfa)
            yield child


def born(parent: Branch, candidate: Candidate, weight: float) -> Branch:
    child = parent.hypothesis.fork()
    return Branch(
        child, parent.estimator, parent.seen, None, candidate, weight, parent.skipped, born=True
    )


def _expected(branch: Branch) -> tuple[np.ndarray, float] | None:
    if branch.predicted is not None:
        return branch.predicted.pose, branch.predicted.sigmas[1]
    updates = branch.hypothesis.history.updates
    return (updates[-1].motion.pose, 0.0) if updates and not branch.born else None


def _nearer(
    pose: np.ndarray, other: np.ndarray, expected: np.ndarray, sigma: float, unseen: float
) -> float:
    """The log of the odds on the first pose, for being nearer to what was expected.

    Turns of all sizes happen while nobody looks, so the tails are heavy.
    """
    floor = sigma**2 + (_SLOW_TURN * unseen) ** 2 + _NEAR**2
    far, near = (angle_between(each, expected) ** 2 + floor for each in (other, pose))
    odds = 1.5 * math.log(far / near)
    return min(max(odds, -gates.GUESS_ODDS), gates.GUESS_ODDS)

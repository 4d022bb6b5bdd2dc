"""What one frame makes of a hypothesis: it goes on or coasts, and others may be born beside it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from damp_ros.geometry.poses import angle_between
from damp_ros.tracking import gates
from damp_ros.tracking.hypotheses import weighing
from damp_ros.tracking.hypotheses.support import Support
from damp_ros.tracking.hypotheses.weighing import Branch
from damp_ros.tracking.motion.static_pose import StaticPose
from damp_ros.tracking.proposal import Candidate
from damp_ros.tracking.rejection import Reason

_SETTLED = 1  # sharp predictions in a row, after which a track is trusted over one frame
_SLOW_TURN, _NEAR = 0.03, math.radians(5)  # radians a second, and radians
_FACE_ON = math.radians(10)  # a mirror pose that is nearer than this shares the fit's minimum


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
        settled = hypothesis.foreseen >= _SETTLED and not unseen and gates.sharp(predicted, fit)
        cost = weighing.RESTART if settled else weighing.FRESH_START
        cost = weighing.RECALIBRATION if isinstance(predicted, StaticPose) else cost
        hypothesis.contradicted = True
        yield (starts := born(own, candidate, own.weight - cost))
    if hypothesis.support:
        hypothesis.support = hypothesis.support.added(fit.log_nfa)
    yield from _alternatives(own, starts, candidate, unseen)


def _alternatives(own: Branch, first: Branch, candidate: Candidate, unseen: float) -> list[Branch]:
    """The other poses that fit the frame. They share the weight of the `first` one with it."""
    found, other = [], candidate.other
    while candidate.fit and other and other.fit:
        cost = _log_odds_of_motion(first, candidate.fit.pose, other.fit.pose, unseen)
        if candidate.dense and other.dense:  # a guess counts too, and so does the distance moved
            cost = max(cost, candidate.dense.prior_odds - other.dense.prior_odds)
        found.append(born(own, other, first.weight - cost))
        other = other.other
    excess = max((each.weight - first.weight for each in found), default=0.0)
    for each in (first, *found) if excess > 0 else ():
        each.weight -= excess
    return found


def mirrored(own: Branch, living: Sequence[Branch]) -> list[Branch]:
    """A prediction holds a fit on one side, so nothing else would propose its mirror pose.

    That is settled if it is worth reporting, or if this frame favours it.
    """
    fit, estimator = own.candidate.fit, own.estimator
    if fit is None or (against := fit.mirror_margin / 2) >= weighing.DOUBT:
        return []
    mirror = fit.mirror
    poses = (each.pose for each in living if each is not own)
    if any(e is not None and angle_between(e, mirror) < angle_between(e, fit.pose) for e in poses):
        return []
    cost = _log_odds_of_motion(own, fit.pose, mirror, 0.0)
    if against > 0 and against + cost >= weighing.DOUBT:
        return []
    twin = estimator.settle(mirror) if angle_between(mirror, fit.pose) > _FACE_ON else None
    if twin is None or twin.fit is None or weighing.is_at(fit.pose, twin.fit.pose, estimator.model):
        own.doubts = [(mirror, against + cost)]
        return []
    return [born(own, twin, own.weight - cost)]


def tentative(own: Branch, weak: Candidate) -> Iterator[Branch]:
    """While there is no track, a fit that is too weak alone may still begin one.

    Tags are sharp, so frames of them that keep fitting loosely have some fault.
    """
    for each in () if own.predicted or own.estimator.model.tags else (weak, weak.other):
        if each and each.fit:
            child = born(own, each, own.weight)
            child.hypothesis.support = Support(1, each.fit.log_nfa)
            yield child


def born(parent: Branch, candidate: Candidate, weight: float) -> Branch:
    child = parent.hypothesis.fork()
    return Branch(
        child, parent.estimator, parent.seen, None, candidate, weight, parent.skipped, born=True
    )


def _log_odds_of_motion(
    branch: Branch, pose: np.ndarray, other: np.ndarray, unseen: float
) -> float:
    """On the first pose, for being nearer to what the hypothesis expected.

    Turns of all sizes happen while nobody looks, so the tails are heavy.
    """
    predicted, updates = branch.predicted, branch.hypothesis.history.updates
    if isinstance(predicted, StaticPose):
        return weighing.RECALIBRATION
    if predicted is None and (branch.born or not updates):
        return 0.0
    expected, sigma = (
        (predicted.pose, predicted.sigmas[1]) if predicted else (updates[-1].motion.pose, 0.0)
    )
    floor = sigma**2 + (_SLOW_TURN * unseen) ** 2 + _NEAR**2
    far, near = (angle_between(each, expected) ** 2 + floor for each in (other, pose))
    most = gates.GUESS_ODDS if unseen or predicted is None else math.inf
    return min(max(1.5 * math.log(far / near), -most), most)

"""Weighs what one frame makes of each hypothesis. Weights are logarithms of probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from damp_ros.geometry.poses import difference_at
from damp_ros.model.articulated import Posed
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.hypotheses.hypothesis import Hypothesis
from damp_ros.tracking.joints.search import same_posture
from damp_ros.tracking.motion.history import Update
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.novelty import Novelty
from damp_ros.tracking.proposal import Candidate, Estimator

MISS = 6.0  # what it costs to call a frame wrong
# What it costs to start the motion again: less than one wrong frame for a track that is young or
# stale, less than two for a settled one, and less than four for a calibration.
FRESH_START, RESTART, RECALIBRATION = 0.5 * MISS, 1.5 * MISS, 3.5 * MISS
DOUBT = 7.0  # a hypothesis that is farther behind is no longer worth reporting
_LOST, _MOST = RECALIBRATION, 4
_STICKINESS = 0.5  # by which the best one must be beaten, so that the pose does not flicker
_SAME_SCORE = 0.5  # a cloud's errors last, so a small lead never adds up
_CLOUD_NOVELTY = Novelty(share=0.5, permanent=0.4)
_SAME_ANGLE, _SAME_PLACE = math.radians(5), 0.5  # the second is in radii, between the centres


@dataclass(slots=True, eq=False)
class Branch:
    """One hypothesis in one frame."""

    hypothesis: Hypothesis
    estimator: Estimator
    seen: list[object]  # the measurements, as it has labelled them
    predicted: Motion | None  # that the fit continues, or that coasts
    candidate: Candidate
    weight: float
    skipped: dict[str, int]
    passing: float = 0.0  # more weight from this frame, whose errors the next may repeat
    born: bool = False
    update: Update | None = None
    doubts: list[tuple[np.ndarray, float]] | None = None  # too near to be hypotheses of their own

    @property
    def pose(self) -> np.ndarray | None:
        if self.candidate.fit:
            return self.candidate.fit.pose
        return self.predicted.pose if self.predicted else None

    @property
    def foreseen(self) -> bool:
        """Whether the fit continues a sharp prediction."""
        fit = self.candidate.fit
        return bool(fit and self.predicted and gates.sharp(self.predicted, fit))

    @property
    def standing(self) -> float:
        return self.weight + self.passing


def weigh(branches: Sequence[Branch], novelty: Novelty, model: Model) -> None:
    """Adds how much worse each explains the frame than the best one does."""
    if not (fitted := [each for each in branches if each.candidate.fit]):
        return
    odds = [_log_odds(each.candidate, fitted[0].candidate) for each in fitted]
    best = fitted[odds.index(max(odds))]
    favoured = best.weight
    for each, own in zip(fitted, odds, strict=True):
        if each is best or meet(each, best, model):
            continue
        loss = min(max(odds) - own, 2 * _LOST)
        lasting = novelty.gain(loss, favoured - each.weight)
        if each.candidate.clouds:
            lasting = _CLOUD_NOVELTY.gain(max(loss - _SAME_SCORE, 0), favoured - each.weight)
        lasting = loss if each.born else lasting
        # The lead that the favoured one has may have come from these very errors.
        each.passing = min(lasting + max(favoured - each.weight, 0) - loss, 0)
        each.weight -= lasting
    proven = any(not each.hypothesis.support for each in fitted)
    for each in branches:
        if not each.candidate.fit and (proven or each.hypothesis.support):
            each.weight -= MISS


def survivors(branches: Sequence[Branch], leader: Hypothesis, model: Model) -> list[Branch]:
    """The best first. Those that have met are merged, and those that have lost are dropped."""

    def rank(branch: Branch) -> tuple[bool, float]:
        followed = branch.hypothesis is leader and branch.foreseen
        return bool(branch.hypothesis.support), -branch.standing - _STICKINESS * followed

    ranked = sorted(branches, key=rank)
    kept: list[Branch] = []
    for each in ranked:
        same = next((i for i, other in enumerate(kept) if meet(other, each, model)), None)
        if same is not None:
            older = max(kept[same], each, key=lambda e: (not e.born, e.hypothesis.age))
            older.weight, older.passing = kept[same].weight, kept[same].passing
            older.hypothesis.support = kept[same].hypothesis.support and older.hypothesis.support
            kept[same] = older
        elif len(kept) < _MOST and each.standing > ranked[0].standing - _reach(each):
            kept.append(each)
    top = max(each.weight for each in kept)
    for each in kept:
        each.weight -= top
        each.hypothesis.weight = each.weight
    return kept


def meet(first: Branch, second: Branch, model: Model) -> bool:
    """Whether both have fitted one pose, and one posture."""
    fit, other = first.candidate.fit, second.candidate.fit
    if not (fit and other and is_at(fit.pose, other.pose, model)):
        return False
    own, theirs = first.estimator.model, second.estimator.model
    if not (isinstance(own, Posed) and isinstance(theirs, Posed) and own.estimated):
        return True
    return same_posture(own.fitted(fit.shape), theirs.fitted(other.shape), own)


def is_at(pose: np.ndarray, other: np.ndarray, model: Model) -> bool:
    other = model.symmetry.nearest(other, pose) if model.symmetry else other
    step = difference_at(model.rigid.body.centre, pose, other)
    near = math.hypot(*step[:3]) < _SAME_PLACE * model.radius
    return near and math.hypot(*step[3:]) <= _SAME_ANGLE


def _reach(branch: Branch) -> float:
    """One that explains the frames must lose clearly. One that is new may yet be borne out."""
    new = branch.born or branch.hypothesis.age < 4
    return _LOST if branch.candidate.fit and new else 2 * DOUBT


def _log_odds(candidate: Candidate, other: Candidate) -> float:
    assert candidate.fit is not None and other.fit is not None
    if candidate.dense and other.dense:
        return 0.0 if candidate is other else candidate.dense.log_odds(other.dense)
    if candidate.dense or other.dense:  # only one of them has fitted the cloud
        return MISS if candidate.dense else -MISS
    return gates.log_likelihood_ratio(candidate.fit, other.fit)

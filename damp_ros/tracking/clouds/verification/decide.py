"""The tests that accept or reject a fit to a cloud. docs/method.md tabulates them."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from damp_ros.geometry.poses import difference
from damp_ros.tracking.clouds.verification.score import Verification
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.rejection import Reason, Rejection


class Initialisation(IntEnum):
    """Where a cloud's fit began. The less is known beforehand, the more tests it must pass."""

    PREDICTED = 0  # or placed by keypoints
    GUESSED = 1
    SEARCHED = 2  # the best of thousands, some of which fit by chance


# A cloud's errors are far from independent, so these are limits on shares, with no rate.
MIN_POINTS = 12
_MAX_PENETRATION, _MAX_CONTINUATION = 0.15, 0.6
# An exact model casts an exact shadow. A rough one gets so much more for each unit of its misfit.
_MAX_THROUGH, _MAX_THROUGH_IF_EXACT, _THROUGH_PER_MISFIT = 0.25, 0.03, 8.0
_EDGE_BLUR = math.radians(1)  # the window in which a depth camera matches its images
_MIN_AGREEING = 0.5
_MIN_OUTLINE = 0.25  # a model that is sunk into a table agrees with it, but does not stand out
_MIN_SCORE = {Initialisation.GUESSED: 0.2, Initialisation.SEARCHED: 0.6}
_MOST_BLOCKED, _AS_BEFORE = 0.9, 0.8
_CLEAN = 0.015  # of the size: no other start can beat a fit this close
_STANDING_MISFIT, _VAGUE_ANGLE = 1.6, math.radians(3)
STANDING_BONUS = 0.2  # most things that nearly stand on the ground do so
_SAME_SCORE = 0.1  # a lead of so much gives odds of e to 1
_MOVED = math.radians(5)  # or as many radii


def check_cloud(
    cloud: Verification, min_coverage: float, start: Initialisation, standing: bool
) -> Rejection | None:
    """Whether a cloud bears a pose out. A model that is held `standing` cannot fit as closely."""
    count, labelled = np.count_nonzero(cloud.is_inlier), cloud.crop.labelled
    if count < max(MIN_POINTS, labelled * len(cloud.is_inlier) / 2):
        text = f"too few cloud points on the object: {count} near the expected pose"
        return Rejection(Reason.TOO_FEW, text)
    allowed = cloud.allowed * (_STANDING_MISFIT if standing else 1)
    if cloud.noise > allowed and cloud.noise > math.hypot(allowed, 2 * cloud.sensor_noise):
        return _poor_fit(
            f"its points lie {cloud.noise:.3g} m from the surface; if the object differs so much "
            "from its model, give the model a sigma"
        )
    if labelled:
        return None
    if cloud.plane_penetration() > _MAX_PENETRATION:
        return _poor_fit("its best pose is sunk into a floor or wall")
    if cloud.coverage < min_coverage:
        text = f"the cloud covers only {cloud.coverage:.0%} of the model's visible surface"
        return Rejection(Reason.TOO_FEW, text)
    if cloud.depths.through > _MAX_THROUGH or cloud.depths.agreeing < _MIN_AGREEING:
        return _free_space_violation(cloud.depths.inside + cloud.depths.through)
    if start is Initialisation.PREDICTED:
        return None
    return _check_first_detection(cloud, start, standing) or _check_outline(cloud)


def _check_first_detection(
    cloud: Verification, start: Initialisation, standing: bool
) -> Rejection | None:
    """Whether the fit is an object of its own, and like the model."""
    if cloud.continuation > _MAX_CONTINUATION:
        return Rejection(
            Reason.POOR_FIT,
            "the fitted surface runs on past the model's edges, as a wall or a larger object would",
        )
    if start is Initialisation.GUESSED and clean(cloud):
        return None
    if not clean(cloud) and cloud.outline < _MIN_OUTLINE:
        return _poor_fit("its best pose does not stand out from the rest")
    if cloud.score + (standing or cloud.standing) * STANDING_BONUS / 2 < _MIN_SCORE[start]:
        return _poor_fit("what it shows there is too unlike the model")
    return None


def _check_outline(cloud: Verification) -> Rejection | None:
    """Whether the object ends where the model does, no sooner and no later."""
    metres, axis = cloud.mismatch
    if metres and abs(metres) > _length_tolerance(cloud):
        return Rejection(
            Reason.WRONG_SIZE,
            f"the object is {abs(metres):.2g} m {'longer' if metres > 0 else 'shorter'} than the "
            f"model along its {'xyz'[axis]} axis; if it is the right one, correct the model or "
            "give it a sigma",
        )
    excess = cloud.silhouette_deficit - _MAX_THROUGH_IF_EXACT
    if excess > 0 and excess > _THROUGH_PER_MISFIT * cloud.misfit:
        return _free_space_violation(cloud.silhouette_deficit)
    return None


def _length_tolerance(cloud: Verification) -> float:
    """The sensor blurs edges, any model may be a little off, and a rough one more so."""
    rough = _THROUGH_PER_MISFIT * cloud.misfit * cloud.size
    return math.hypot(_EDGE_BLUR * cloud.range, 3 * cloud.allowed, rough)


def check_votes(earlier: Sequence[Rejection | None]) -> Rejection | None:
    """Whether a fit that passed is overruled by the verdicts on `earlier` ones at the same pose.

    Each start samples the cloud anew, so one of many would measure a length wrongly.
    """
    against = [each for each in earlier if each and each.reason is Reason.WRONG_SIZE]
    return against[0] if len(against) > 1 + earlier.count(None) else None


def check_background(now: Verification, earlier: Verification) -> Rejection | None:
    """Whether the same thing stood there `earlier`, while the object was tracked elsewhere."""
    before, present = earlier.depths, now.depths
    if before.blocked < _MOST_BLOCKED and before.agreeing > _AS_BEFORE * present.agreeing:
        text = "the only match is another object, which was there while this one was tracked"
        return Rejection(Reason.STATIC_BACKGROUND, text)
    return None


def _poor_fit(detail: str) -> Rejection:
    return Rejection(Reason.POOR_FIT, f"the cloud does not fit the model: {detail}")


def _free_space_violation(share: float) -> Rejection:
    text = f"the sensor sees through {share:.0%} of the model at its best pose"
    return Rejection(Reason.POOR_FIT, text)


def clean(cloud: Verification) -> bool:
    """Whether a cloud's fit is too close to be a wrong minimum."""
    if cloud.crop.labelled:
        return True
    _, _, inside, through, _ = cloud.depths
    return cloud.noise < _CLEAN * cloud.size and inside + through < _MAX_THROUGH_IF_EXACT


def vague(fit: Fit, cloud: Verification) -> bool:
    """Whether a cloud fixes the rotation so loosely that the ground would say more."""
    return fit.rotation_sigma > _VAGUE_ANGLE or len(cloud.is_inlier) < 100


def moved(fit: Fit, start: np.ndarray) -> bool:
    """Whether a fit has left a start that had passed its tests, and so must pass them again."""
    step, radius = difference(fit.pose, start), fit.kernel_model.radius
    return math.hypot(*step[:3] / radius, *step[3:]) > _MOVED


def score_odds(best: float, other: float) -> float:
    """The log of the odds for the better of two cloud fits that have both passed."""
    return (best - other) / _SAME_SCORE

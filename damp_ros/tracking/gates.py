"""The one place that accepts or refuses a fit. docs/method.md tabulates these tests.

Fitting proposes, and the kernel and `clouds.support` measure. A function that returns text gives
the reason for a refusal, which is empty if the fit passes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from damp_ros.geometry.poses import difference
from damp_ros.model.model import Model
from damp_ros.tracking.clouds.verification.score import Verification
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.measurements import CERTAIN, ImageKeypoints, Keypoints, sensor_origin
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.sensor_noise import usual_sigma


@lru_cache(maxsize=1024)
def chi_square(dof: float, rate: float) -> float:
    """The value that is exceeded at this rate, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * dof)
    return dof * (1 - spread - NormalDist().inv_cdf(rate) * math.sqrt(spread)) ** 3


# A-contrario test: the log of the number of false alarms (NFA), or of the fits this good that
# random keypoints would give.
_SIGNIFICANT = math.log(1 / 400)
_SIGNIFICANT_IF_ALL_FIT = math.log(1 / 90)  # a handful of keypoints cannot beat chance by more
_SIGNIFICANT_IF_NOISE_FITS = math.log(1 / 2)  # the chi-square test must then pass too
_CONCLUSIVE = math.log(1 / 3e6)
# Residuals, as shares of the keypoints' spread, that no wrong minimum reaches.
_CLOSE, _CLOSE_IF_VARIED = 0.04, 0.15
# Chi-square tests of the residuals: the share of good frames that fail.
_NOISE_RATE, _NOISE_CHANGE_RATE = 0.02, 1e-4
_NOISE_TOLERANCE = 2.0  # times the variance; real noise changes from frame to frame
_GIVEN_SIGMA_TOLERANCE = 5.0  # times the sigma; users know theirs only roughly
# Innovation gates on the squared Mahalanobis distance from the prediction.
_GATE = chi_square(6, 1e-6)
_RESTART_GATE = chi_square(6, 1e-16)  # for the liveliest filter; past it no motion explains a fit
# Between two frames no object is taken to turn this far, or to move by its size, unpredicted.
_FLIP_ANGLE, _FLIP_RADII, _FLIP_SIGMAS = math.radians(15), 2.0, 3.0
_GUESS_ODDS = math.log(55)  # that a guess is nearer the right one of two poses
# Observability: equations that fix a pose and leave two to check it, and the most that a prediction
# may leave open, as a standard deviation.
_CONSTRAINTS, _LANDMARKS, _MOST_OPEN_ANGLE = 8, 3, math.radians(5)
_IN_LINE_ANGLE = math.radians(30)  # three keypoints that leave more open are nearly in a line
_EDGE_ON = math.sin(math.radians(3))  # noise can turn over a tag that is seen at a flatter angle

TOO_FEW, INCONSISTENT = "too few keypoints", "inconsistent keypoints"
FROM_BEHIND = (
    "the tag would be seen from behind: send its corners from the bottom left, anticlockwise in "
    "the image, and check that the image is not mirrored"
)


def complete(fit: Fit) -> bool:
    """Whether the frame fixes the pose as far as the model lets any frame."""
    if fit.constraints < _CONSTRAINTS or fit.landmarks < min(
        _LANDMARKS, fit.kernel_model.keypoints
    ):
        return False
    return fit.landmarks > _LANDMARKS or fit.rotation_sigma < _IN_LINE_ANGLE


def too_few(fit: Fit, equations: int) -> bool:
    """Whether the frame would be incomplete even if all of its keypoints held."""
    all_held = fit.inlier_count == fit.measured
    return equations < _CONSTRAINTS or (all_held and not complete(fit))


def keypoints_alone(fit: Fit, seen: Sequence[Keypoints]) -> str:
    """Whether keypoints bear a pose out, with no prediction to lean on."""
    if not complete(fit):
        return TOO_FEW
    if exceeds_given_sigma(fit):
        return INCONSISTENT
    if (log_nfa := fit.log_nfa) < _SIGNIFICANT:
        return ""
    if fit.inlier_count == fit.measured and (
        log_nfa < _SIGNIFICANT_IF_ALL_FIT
        or (log_nfa < _SIGNIFICANT_IF_NOISE_FITS and _noise_fits(fit, seen))
    ):
        return ""
    return INCONSISTENT


def tags_face_away(fit: Fit, model: Model, seen: Sequence[Keypoints]) -> bool:
    """Whether a camera would see more of the held tags from behind than from the front."""
    if model.fronts is None:
        return False
    if (model := model.moved(fit.shape)).fronts is None:
        return False
    balance, inliers, rotation = 0, fit.inliers, fit.pose[:3, :3]
    for each in seen:
        is_inlier, inliers = inliers[: len(each.seen)], inliers[len(each.seen) :]
        if isinstance(each, ImageKeypoints):
            rows = model.rows(
                np.flatnonzero(is_inlier) if each.ids is None else each.ids[is_inlier]
            )
            crops = (sensor_origin(each) - fit.pose[:3, 3]) @ rotation - model.keypoints[rows]
            heights = np.einsum("ij,ij->i", crops, model.fronts[rows])
            behind = heights < -_EDGE_ON * np.linalg.norm(crops, axis=1)
            balance += int(behind.sum()) - int(np.sum(heights > 0))
    return balance > 0


def exceeds_given_sigma(fit: Fit) -> bool:
    """An object that may differ from its model is not refused for that; its covariance widens."""
    if fit.variance_ratio <= _GIVEN_SIGMA_TOLERANCE**2:
        return False
    _, dof, _, model_share = fit.part(0)
    return dof >= CERTAIN and not model_share


def _noise_fits(fit: Fit, seen: Sequence[Keypoints]) -> bool:
    """Chi-square test against the noise that was given or learnt, or else a usual detector's."""
    spare = fit.constraints - 6
    limit = _NOISE_TOLERANCE * chi_square(spare, _NOISE_RATE)
    if fit.variance_ratio:
        return fit.variance_ratio * spare < limit
    worst = max(fit.part(i)[2] / usual_sigma(each) for i, each in enumerate(seen))
    return worst**2 * fit.inlier_count < limit


def same_noise(fit: Fit) -> bool:
    """Chi-square test of whether the noise is still what was learnt."""
    if not fit.variance_ratio:
        return True
    spare = max(fit.constraints - 6, 2)
    return fit.variance_ratio * spare < _NOISE_TOLERANCE * chi_square(spare, _NOISE_CHANGE_RATE)


def conclusive(fit: Fit) -> bool:
    """Whether a fit from a guess is too good for a search to beat."""
    close = fit.relative_residual < (_CLOSE_IF_VARIED if fit.kernel_model.varies else _CLOSE)
    significant = fit.log_nfa < _CONCLUSIVE and 4 * fit.inlier_count > 3 * fit.measured
    return close and significant and same_noise(fit) and complete(fit)


def inside_gate(fit: Fit) -> bool:
    return fit.prior_energy < _GATE


def mostly_held(fit: Fit) -> bool:
    return 3 * fit.inlier_count >= 2 * fit.measured


def keypoints_guided(fit: Fit, searched: bool, other: Fit | None = None) -> bool:
    """Whether keypoints bear out a fit that the prediction pulled on.

    With over a third of them snapped, a search must first have found no clearly better `rival`.
    """
    is_inlier, measured, log_nfa = fit.inlier_count, fit.measured, fit.log_nfa
    # A lone keypoint proves nothing, but it can be checked against the prediction and known noise.
    checked = log_nfa < _SIGNIFICANT or fit.variance_ratio > 0
    if not (is_inlier and checked and inside_gate(fit) and same_noise(fit)):
        return False
    if not searched:
        return mostly_held(fit)
    if other is not None and other.log_nfa < log_nfa + _SIGNIFICANT - _GUESS_ODDS:
        return False
    return 2 * is_inlier >= measured or log_nfa < _CONCLUSIVE


def outweighs_guess(log_odds: float) -> bool:
    """Whether these odds overturn the pose that a guess or a plainer assumption led to."""
    return log_odds > _GUESS_ODDS


def displaces(other: Fit, best: Fit | None) -> bool:
    """Whether a fit under another assumption about the errors replaces the plain one.

    Each assumption is one more try, so with no plain fit it must clear a higher bar.
    """
    if best is None and other.inlier_count == other.measured:
        return True
    return outweighs_guess((best.log_nfa if best else _SIGNIFICANT) - other.log_nfa)


def distinct(fit: Fit, pose: np.ndarray) -> bool:
    """Whether `pose` is over a degree from the fit, and over one Mahalanobis distance."""
    step = difference(pose, fit.pose)
    scale = np.sqrt(fit.covariance.diagonal())
    correlation = fit.covariance / np.outer(scale, scale) + 1e-12 * np.eye(6)
    distance = step / scale @ np.linalg.solve(correlation, step / scale)
    return bool(math.hypot(*step[3:]) > math.radians(1) and distance > 1)


def determined(motion: Motion, last_complete: Motion, landmarks: float) -> str:
    """Whether the prediction fixes what an incomplete frame leaves open.

    `landmarks` is the number of different keypoints that have held lately.
    """
    limit = max(_MOST_OPEN_ANGLE, 2 * last_complete.sigmas[1])
    if landmarks < _LANDMARKS or motion.sigmas[1] > limit:
        return f"{TOO_FEW} for so vague a prediction"
    return ""


def continues(fit: Fit, predicted: Motion) -> str:
    """Whether a fit that was made without the prediction can still be the same motion."""
    return apart(fit, predicted.pose, *predicted.sigmas)


def apart(fit: Fit, pose: np.ndarray, metres: float = 0.0, radians: float = 0.0) -> str:
    step = difference(fit.pose, pose)
    variances = fit.covariance.diagonal()
    for gap, limit, variance in (
        (step[3:], _FLIP_ANGLE, radians**2 + variances[3:].sum()),
        (step[:3], _FLIP_RADII * fit.kernel_model.radius, metres**2 + variances[:3].sum()),
    ):
        if math.hypot(*gap) > limit + _FLIP_SIGMAS * math.sqrt(variance):
            return (
                f"this frame contradicts the track by {math.degrees(math.hypot(*step[3:])):.0f} "
                f"degrees and {math.hypot(*step[:3]):.2g} m; the next decides"
            )
    return ""


def leaps(step: np.ndarray, predicted: Motion, radius: float) -> bool:
    """The same for a pose whose own uncertainty is not at hand."""
    metres, radians = (_FLIP_SIGMAS * sigma for sigma in predicted.sigmas)
    far = math.hypot(*step[:3]) > _FLIP_RADII * radius + metres
    return far or math.hypot(*step[3:]) > _FLIP_ANGLE + radians


def agree(distance: float, dof: int) -> bool:
    """Whether the filters that run forwards and backwards follow one motion."""
    return distance < chi_square(dof, 1e-6)


def stays(strain: float) -> str:
    """Whether a frame agrees with all before it, of an object that should stand still."""
    if explained(strain):
        return ""
    return "this frame contradicts the calibration; if the next do too, the camera has moved"


def explained(innovation: float) -> bool:
    return innovation < _RESTART_GATE


class Initialisation(IntEnum):
    """Where a cloud's fit began. The less that vouches for a pose, the more tests it must pass."""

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

_OTHER_LENGTH = "if it is the right one, correct the model or give it a sigma"


def cloud(
    verification: Verification, min_coverage: float, start: Initialisation, standing: bool
) -> str:
    """Whether a cloud bears a pose out. A model that is held `standing` cannot fit as closely."""
    is_inlier, labelled = verification.is_inlier, verification.crop.labelled
    if (count := np.count_nonzero(is_inlier)) < max(MIN_POINTS, labelled * len(is_inlier) / 2):
        return f"too few cloud points on the object: {count} near the expected pose"
    allowed = verification.allowed * (_STANDING_MISFIT if standing else 1)
    if verification.noise > allowed and verification.noise > math.hypot(
        allowed, 2 * verification.sensor_noise
    ):
        return (
            f"the cloud does not fit the model: its points lie {verification.noise:.3g} m from the "
            "surface; if the object differs so much from its model, give the model a sigma"
        )
    if labelled:
        return ""
    if verification.plane_penetration() > _MAX_PENETRATION:
        return "the cloud does not fit the model: its best pose is sunk into a floor or wall"
    if verification.coverage < min_coverage:
        return f"the cloud covers only {verification.coverage:.0%} of the model's visible surface"
    depths = verification.depths
    if depths.through > _MAX_THROUGH or depths.agreeing < _MIN_AGREEING:
        return _seen_through(depths.inside + depths.through)
    if start is Initialisation.PREDICTED:
        return ""
    return _first_sighting(verification, start, standing) or _outline(verification)


def _first_sighting(verification: Verification, start: Initialisation, standing: bool) -> str:
    """Whether the fit is an object of its own, and like the model."""
    if verification.continuation > _MAX_CONTINUATION:
        return (
            "the fitted surface runs on past the model's edges, as a wall or a larger object would"
        )
    if start is Initialisation.GUESSED and clean(verification):
        return ""
    if not clean(verification) and verification.outline < _MIN_OUTLINE:
        return "the cloud does not fit the model: its best pose does not stand out from the rest"
    if (
        verification.score + (standing or verification.standing) * STANDING_BONUS / 2
        < _MIN_SCORE[start]
    ):
        return "the cloud does not fit the model: what it shows there is too unlike the model"
    return ""


def _outline(verification: Verification) -> str:
    """Whether the object ends where the model does, no sooner and no later."""
    metres, axis = verification.mismatch
    if metres and abs(metres) > _length_tolerance(verification):
        return (
            f"the object is {abs(metres):.2g} m {'longer' if metres > 0 else 'shorter'} than the "
            f"model along its {'xyz'[axis]} axis; {_OTHER_LENGTH}"
        )
    through = verification.silhouette_deficit
    if through > _MAX_THROUGH_IF_EXACT and (
        through > _MAX_THROUGH_IF_EXACT + _THROUGH_PER_MISFIT * verification.misfit
    ):
        return _seen_through(through)
    return ""


def _length_tolerance(verification: Verification) -> float:
    """The sensor blurs edges, any model may be a little off, and a rough one more so."""
    rough = _THROUGH_PER_MISFIT * verification.misfit * verification.size
    return math.hypot(_EDGE_BLUR * verification.range, 3 * verification.allowed, rough)


def outvoted(earlier: Sequence[str]) -> str:
    """Whether a fit that passed is overruled by the reasons of `earlier` ones at the same pose.

    Each start samples the cloud anew, so one of many would measure a length wrongly.
    """
    against = [reason for reason in earlier if reason.endswith(_OTHER_LENGTH)]
    return against[0] if len(against) > 1 + earlier.count("") else ""


def _seen_through(share: float) -> str:
    return f"the sensor sees through {share:.0%} of the model at its best pose"


def clean(verification: Verification) -> bool:
    """Whether a cloud's fit is too close to be a wrong minimum."""
    if verification.crop.labelled:
        return True
    _, _, inside, through, _ = verification.depths
    return (
        verification.noise < _CLEAN * verification.size and inside + through < _MAX_THROUGH_IF_EXACT
    )


def vague(fit: Fit, verification: Verification) -> bool:
    """Whether a cloud fixes the rotation so loosely that the ground would say more."""
    return fit.rotation_sigma > _VAGUE_ANGLE or len(verification.is_inlier) < 100


def moved(fit: Fit, start: np.ndarray) -> bool:
    """Whether a fit has left a start that had passed its tests, and so must pass them again."""
    step, radius = difference(fit.pose, start), fit.kernel_model.radius
    return math.hypot(*step[:3] / radius, *step[3:]) > _MOST_OPEN_ANGLE


def score_odds(best: float, other: float) -> float:
    """The log of the odds for the better of two cloud fits that have both passed."""
    return (best - other) / _SAME_SCORE


def bystander(now: Verification, earlier: Verification) -> str:
    """Whether the same thing stood there `earlier`, while the object was tracked elsewhere."""
    before, present = earlier.depths, now.depths
    if before.blocked < _MOST_BLOCKED and before.agreeing > _AS_BEFORE * present.agreeing:
        return "the only match is another object, which was there while this one was tracked"
    return ""

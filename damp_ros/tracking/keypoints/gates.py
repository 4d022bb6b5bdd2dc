"""The tests that accept or reject a fit to keypoints. docs/method.md tabulates them."""

import math
from collections.abc import Sequence

import numpy as np

from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.gates import GUESS_ODDS, chi_square, complete, inside_gate
from damp_ros.tracking.measurements import CERTAIN, ImageKeypoints, Keypoints, sensor_origin
from damp_ros.tracking.noise.sensor_noise import usual_sigma
from damp_ros.tracking.rejection import Reason, Rejection

# A-contrario test: the log of the number of false alarms (NFA), or of the fits this good that
# random keypoints would give.
SIGNIFICANT = math.log(1 / 400)
_SIGNIFICANT_IF_ALL_FIT = math.log(1 / 90)  # a handful of keypoints cannot beat chance by more
_SIGNIFICANT_IF_NOISE_FITS = math.log(1 / 2)  # the chi-square test must then pass too
_CONCLUSIVE = math.log(1 / 3e6)
# Residuals, as shares of the keypoints' spread, that no wrong minimum reaches.
_CLOSE, _CLOSE_IF_VARIED = 0.04, 0.15
# Chi-square tests of the residuals: the share of good frames that fail.
_NOISE_RATE, _NOISE_CHANGE_RATE = 0.02, 1e-4
_NOISE_TOLERANCE = 2.0  # times the variance; real noise changes from frame to frame
_GIVEN_SIGMA_TOLERANCE = 5.0  # times the sigma; users know theirs only roughly
_MOST_RESIZED = 3.0  # times a category's mean size
_TAG = 4  # corners
_EDGE_ON = math.sin(math.radians(3))  # noise can turn over a tag that is seen at a flatter angle

TOO_FEW = Rejection(Reason.TOO_FEW, "too few keypoints")
INCONSISTENT = Rejection(Reason.POOR_FIT, "inconsistent keypoints")
FROM_BEHIND = Rejection(
    Reason.SEEN_FROM_BEHIND,
    "the tag would be seen from behind: send its corners from the bottom left, anticlockwise in "
    "the image, and check that the image is not mirrored",
)


def too_few(fit: Fit, equations: int) -> bool:
    """Whether the frame would be incomplete even if all of its keypoints held."""
    no_outliers = fit.inlier_count == fit.measured
    return equations < gates.CONSTRAINTS or (no_outliers and not complete(fit))


def check_fit(fit: Fit, model: Model, seen: Sequence[Keypoints]) -> Rejection | None:
    """Whether keypoints bear a pose out, with no prediction to lean on."""
    if not complete(fit):
        return TOO_FEW
    if exceeds_given_sigma(fit) or not _significant(fit, seen):
        return INCONSISTENT
    return FROM_BEHIND if tags_face_away(fit, model, seen) else None


def promising(fit: Fit, seen: Sequence[Keypoints]) -> bool:
    """Whether a fit that was rejected is only too weak alone."""
    if not complete(fit) or exceeds_given_sigma(fit):
        return False
    return fit.log_nfa < _SIGNIFICANT_IF_NOISE_FITS and not _significant(fit, seen)


def _significant(fit: Fit, seen: Sequence[Keypoints]) -> bool:
    if fit.inlier_count < fit.measured:
        return fit.log_nfa < SIGNIFICANT
    return fit.log_nfa < _SIGNIFICANT_IF_ALL_FIT or (
        fit.log_nfa < _SIGNIFICANT_IF_NOISE_FITS and _noise_fits(fit, seen)
    )


def tags_face_away(fit: Fit, model: Model, seen: Sequence[Keypoints]) -> bool:
    """Whether a camera would see more of the held tags from behind than from the front."""
    if model.fronts is None:
        return False
    if (model := model.moved(fit.shape)).fronts is None:
        return False
    pose, balance, end = fit.pose, 0, 0
    for each in seen:
        start, end = end, end + len(each.seen)
        if not isinstance(each, ImageKeypoints):
            continue
        sights = (sensor_origin(each) - pose[:3, 3]) @ pose[:3, :3] - model.keypoints
        heights = np.einsum("ij,ij->i", sights, model.fronts)
        if len(seen) == 1 and heights.min() >= 0:  # as for a board or a lone tag
            return False
        is_inlier = fit.inliers[start:end]
        rows = model.rows(np.flatnonzero(is_inlier) if each.ids is None else each.ids[is_inlier])
        behind = heights[rows] < -_EDGE_ON * np.linalg.norm(sights[rows], axis=1)
        balance += int(behind.sum()) - int(np.sum(heights[rows] > 0))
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


def pulled_aside(fit: Fit) -> bool:
    """Whether the residuals are too large mostly because the prediction pulls on the fit.

    They would pass for noise, and the filter would go on believing its prediction.
    """
    usual = 0 < fit.variance_ratio <= _NOISE_TOLERANCE
    return not usual and complete(fit) and fit.unstrained_share() < 0.5


def conclusive(fit: Fit) -> bool:
    """Whether a fit from a guess is too good for a search to beat."""
    near = fit.relative_residual < (_CLOSE_IF_VARIED if fit.kernel_model.varies else _CLOSE)
    significant = fit.log_nfa < _CONCLUSIVE and 4 * fit.inlier_count > 3 * fit.measured
    return near and significant and same_noise(fit) and complete(fit)


def mostly_inliers(fit: Fit) -> bool:
    return 3 * fit.inlier_count >= 2 * fit.measured


def keypoints_guided(fit: Fit, searched: bool, other: Fit | None = None) -> bool:
    """Whether keypoints bear out a fit that the prediction pulled on.

    With over a third of them snapped, a search must first have found no clearly better `other`.
    """
    inliers, measured, log_nfa = fit.inlier_count, fit.measured, fit.log_nfa
    # A lone keypoint proves nothing, but it can be checked against the prediction and known noise.
    checked = log_nfa < SIGNIFICANT or fit.variance_ratio > 0
    if not (inliers and checked and inside_gate(fit) and same_noise(fit)):
        return False
    if not searched:
        return mostly_inliers(fit)
    if other is not None and other.log_nfa < log_nfa + SIGNIFICANT - GUESS_ODDS:
        return False
    return 2 * inliers >= measured or log_nfa < _CONCLUSIVE


def blurred(fit: Fit, pixels: float) -> bool:
    """Whether several tags fit so loosely that one of them may not be where the model has it."""
    on_one = math.sqrt(fit.inlier_count / _TAG)  # times the residual, if one tag has all of it
    return on_one > 1 and on_one * fit.residual > pixels and on_one * fit.relative_residual > _CLOSE


def close(fit: Fit) -> bool:
    return fit.relative_residual < _CLOSE


def resized(fit: Fit, plain: Fit | None) -> bool:
    """Whether a fit of any size shows an instance of another size, and not a wrong unit."""
    ratio = fit.kernel_model.scale(fit.shape)
    if plain and not (fit.residual < plain.residual / 2 and displaces(fit, plain, sharp=False)):
        return False
    return 1 / _MOST_RESIZED < ratio < _MOST_RESIZED and fit.log_nfa < _CONCLUSIVE


def displaces(other: Fit, best: Fit | None, sharp: bool) -> bool:
    """Whether a fit under another assumption about the errors replaces the plain one.

    Each assumption is one more try, so with no plain fit it must clear a higher bar.
    """
    if sharp:  # two tags that agree say more than many that do not
        return other.inlier_count >= 2 * _TAG
    if best is None and other.inlier_count == other.measured:
        return True
    return gates.outweighs_guess((best.log_nfa if best else SIGNIFICANT) - other.log_nfa)

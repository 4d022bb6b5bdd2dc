"""The tests that any kind of fit may face: observability, and agreement with a prediction."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from damp_ros.geometry.poses import difference, difference_at, point_covariance
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.rejection import Reason, Rejection


@lru_cache(maxsize=1024)
def chi_square(dof: float, rate: float) -> float:
    """The value that is exceeded at this rate, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * dof)
    return dof * (1 - spread - NormalDist().inv_cdf(rate) * math.sqrt(spread)) ** 3


# Innovation gates on the squared Mahalanobis distance from the prediction.
_GATE = chi_square(6, 1e-6)
_RESTART_GATE = chi_square(6, 1e-16)  # for the liveliest filter; past it no motion explains a fit
# Between two frames no object is taken to turn this far, or to move by its size, unpredicted.
_FLIP_ANGLE, _FLIP_RADII, _FLIP_SIGMAS = math.radians(15), 2.0, 3.0
_SNAPPED = 16.0  # the squared error, in sigmas, that an outlier is charged
GUESS_ODDS = math.log(55)  # that a guess is nearer the right one of two poses
# Observability: equations that fix a pose and leave two to check it, and the most that a prediction
# may leave open, as a standard deviation.
CONSTRAINTS, _LANDMARKS, _MOST_OPEN_ANGLE = 8, 3, math.radians(5)
_IN_LINE_ANGLE = math.radians(30)  # three keypoints that leave more open are nearly in a line


def complete(fit: Fit) -> bool:
    """Whether the frame fixes the pose as far as the model lets any frame."""
    if fit.constraints < CONSTRAINTS or fit.landmarks < min(_LANDMARKS, fit.kernel_model.keypoints):
        return False
    return fit.landmarks > _LANDMARKS or fit.rotation_sigma < _IN_LINE_ANGLE


def inside_gate(fit: Fit) -> bool:
    return fit.prior_energy < _GATE


def sharp(predicted: Motion, fit: Fit) -> bool:
    """Whether a prediction says enough, beside the fit, for their agreement to prove something."""
    return predicted.sigmas[1] <= max(_MOST_OPEN_ANGLE, 3 * fit.rotation_sigma)


def outweighs_guess(log_odds: float) -> bool:
    """Whether these odds overturn the pose that a guess or a plainer assumption led to."""
    return log_odds > GUESS_ODDS


def log_likelihood_ratio(fit: Fit, other: Fit) -> float:
    """For the first of two fits to the same keypoints. The noise is the better one's.

    It follows Student's t, as few residuals say little of the noise.
    """
    total = 0.0
    if fit.kernel_model.modes and len(fit.shape) == len(other.shape):
        total = float(other.shape @ other.shape - fit.shape @ fit.shape) / 2
    for own, theirs in zip(fit.misfits(), other.misfits(), strict=False):
        if variance := min(own[2], theirs[2]):
            excess = (theirs[0] - own[0]) / variance + _SNAPPED * (own[1] - theirs[1])
            dof = max(min(own[3], theirs[3]), 2)
            total += math.copysign(dof / 2 * math.log1p(abs(excess) / dof), excess)
    return total


def distinct(fit: Fit, pose: np.ndarray) -> bool:
    """Whether `pose` is over a degree from the fit, and over one Mahalanobis distance."""
    step = difference(pose, fit.pose)
    scale = np.sqrt(fit.covariance.diagonal())
    correlation = fit.covariance / np.outer(scale, scale) + 1e-12 * np.eye(6)
    distance = step / scale @ np.linalg.solve(correlation, step / scale)
    return bool(math.hypot(*step[3:]) > math.radians(1) and distance > 1)


def check_observability(
    corrected: Motion, last_complete: Motion, landmarks: float
) -> Rejection | None:
    """Whether the prediction fixes what an incomplete frame leaves open.

    `landmarks` is the number of different keypoints that have lately been inliers.
    """
    limit = max(_MOST_OPEN_ANGLE, 2 * last_complete.sigmas[1])
    if landmarks < _LANDMARKS or corrected.sigmas[1] > limit:
        return Rejection(Reason.TOO_FEW, "too few keypoints for so vague a prediction")
    return None


def check_jump(fit: Fit, pose: np.ndarray, sigmas: Sequence[float] = (0, 0)) -> Rejection | None:
    """Whether a fit can be the object that was expected at `pose`, within metres and radians."""
    # All is judged at the body's centre, or a far origin would turn small turns into large steps.
    centre = fit.kernel_model.body.centre
    step = difference_at(centre, fit.pose, pose)
    metres = math.sqrt(sigmas[0] ** 2 + point_covariance(centre, fit.pose, fit.covariance).trace())
    radians = math.sqrt(sigmas[1] ** 2 + fit.covariance[3:, 3:].trace())
    if not jumps(step, (metres, radians), fit.kernel_model.radius):
        return None
    return Rejection(
        Reason.CONTRADICTS_TRACK,
        f"this frame contradicts the track by {math.degrees(math.hypot(*step[3:])):.0f} degrees "
        f"and {math.hypot(*step[:3]):.2g} m; the next decides",
    )


def jumps(step: np.ndarray, sigmas: Sequence[float], radius: float) -> bool:
    far = math.hypot(*step[:3]) > _FLIP_RADII * radius + _FLIP_SIGMAS * sigmas[0]
    return far or math.hypot(*step[3:]) > _FLIP_ANGLE + _FLIP_SIGMAS * sigmas[1]


def agree(distance: float, dof: int) -> bool:
    """Whether the filters that run forwards and backwards follow one motion."""
    return distance < chi_square(dof, 1e-6)


def explained(innovation: float) -> bool:
    return innovation < _RESTART_GATE

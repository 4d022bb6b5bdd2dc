"""A short cut for the commonest call: plain pixels of a rigid object, which fit conclusively.

A `KeypointEstimator` would accept the same pose, but building one takes longer than the fit.
"""

from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints import gates
from damp_ros.tracking.keypoints.estimator import MAX_STEPS, MIRROR_MARGIN, SLACK, TOLERANCE
from damp_ros.tracking.measurements import ImageKeypoints
from damp_ros.tracking.noise.sensor_noise import plain_springs
from damp_ros.tracking.result import NO_DIRECTIONS, NOTHING, Estimate, State
from damp_ros.tracking.unknowns.setup_errors import setup_errors

_FEW, _SAMPLES = 32, 6  # with no guess, so few keypoints get a short RANSAC first
_TRACKING = State.TRACKING


def fast_estimate(
    model: Model, seen: object, initial: ArrayLike | None, config: Config
) -> Estimate | None:
    if not isinstance(seen, ImageKeypoints) or type(model) is not Model:
        return None
    kernel_model = model.rigid
    if (
        seen.scores is not None
        or seen.sigma is not None
        or config.pixel_sigma
        or kernel_model.varies
    ):
        return None
    if model.fronts is not None or model.symmetries or config.category_method != "auto":
        return None
    if initial is None and len(seen.seen) > _FEW:
        return None
    springs = [plain_springs(seen, kernel_model)]
    if initial is None:
        if not (starts := _kernel.ransac(springs, kernel_model.body, 1, _SAMPLES, _SAMPLES)):
            return None
        initial = starts[0]
    fit = Fit(kernel_model, springs, initial, None, MAX_STEPS, TOLERANCE, SLACK)
    count = fit.measured
    if fit.free_directions or fit.mirror_margin <= MIRROR_MARGIN or count < len(seen.seen):
        return None
    if not gates.conclusive(fit):
        return None
    pose, covariance, inliers = fit.results()
    errors = setup_errors(config).of(seen.sensor)
    covariance += errors.pose_covariance(kernel_model.body, pose, seen.sensor_pose, None)
    figures = count, fit.residual, fit.steps
    return Estimate(_TRACKING, pose, covariance, inliers, "", *figures, NO_DIRECTIONS, NOTHING)

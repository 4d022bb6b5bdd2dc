"""The pose from one instant's measurements, with no history."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.config import Config
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.tracking.estimators import flattened, make_estimator
from damp_ros.tracking.joints.belief import JointBelief
from damp_ros.tracking.keypoints.scale_ambiguity import ShapeEstimate
from damp_ros.tracking.measurements import Joints, Measurement, sensor_origin
from damp_ros.tracking.noise.sensor_noise import NoiseModel
from damp_ros.tracking.proposal import Context, Estimator
from damp_ros.tracking.report import Belief, Rig, nullspace_covariance, report
from damp_ros.tracking.result import NOTHING, Estimate, State
from damp_ros.tracking.unknowns.setup_errors import SetupErrors, sensor_poses, setup_errors

Given = Measurement | Joints | Sequence[Measurement | Joints]

DEFAULTS = Config()
_NOTHING_LEARNT = NoiseModel()


def estimate(
    model: Model,
    *seen: Given | np.ndarray,
    initial: ArrayLike | None = None,
    config: Config = DEFAULTS,
) -> Estimate:
    """Fits the model to any number of measurements, given one by one or as a list.

    `initial`, which may also follow the measurements unnamed, is a guess at the pose. It saves
    time and settles ties, but does not bias the result.
    """
    if len(seen) > 1 and isinstance(last := seen[-1], np.ndarray):
        seen, initial = seen[:-1], last
    config = config or DEFAULTS
    joints = JointBelief(model) if isinstance(model, ArticulatedModel) else None
    flat, context = flattened(seen), Context(config, _NOTHING_LEARNT, joints is not None)
    posed = joints.pose(0.0, flat) if joints else model
    estimator = make_estimator(posed, flat, context)
    return estimate_alone(estimator, initial, joints, setup_errors(config))


def estimate_alone(
    estimator: Estimator, initial: ArrayLike | None, joints: JointBelief | None, errors: SetupErrors
) -> Estimate:
    candidate, model, belief = estimator.solve(initial), estimator.model, None
    if joints and (rejection := joints.check_count()):
        candidate = candidate.rejected(rejection)
    if fit := candidate.fit:
        if joints:
            joints.correct(fit)
        covariance, shape = fit.covariance, None
        if fit.free_directions and model.symmetries:
            covariance = covariance - fit.nullspace_covariance + nullspace_covariance(fit, model)
        if fit.kernel_model.modes:
            viewpoint = sensor_origin(estimator.keypoints[0]) if estimator.keypoints else NOTHING
            shape = ShapeEstimate(fit.shape, fit.kernel_model, viewpoint, fit.inlier_count)
        others = [(each.pose, against) for each, against in candidate.alternatives()]
        belief = Belief(fit.pose, covariance, None, None, shape, others)
    sensors = sensor_poses([*estimator.keypoints, *estimator.detections, *candidate.clouds])
    rig = Rig(errors, estimator.kernel_model.body, sensors)
    result = report(State.TRACKING if fit else State.SEARCHING, candidate, model, belief, rig)
    result.skipped = estimator.skipped()
    if joints:
        fitted = joints.posed.fitted
        joints.describe(result, [(fitted(e.shape), odds) for e, odds in candidate.alternatives()])
    return result

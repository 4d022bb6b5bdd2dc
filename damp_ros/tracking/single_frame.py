"""The pose from one instant's measurements, with no history."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.clouds.estimator import CloudEstimator
from damp_ros.tracking.clouds.relocalisation import Relocaliser
from damp_ros.tracking.joints.belief import JointBelief
from damp_ros.tracking.keypoints.estimator import KeypointEstimator
from damp_ros.tracking.keypoints.fast_path import fast_estimate
from damp_ros.tracking.keypoints.scale_ambiguity import add_scale_ambiguity
from damp_ros.tracking.measurements import (
    ImageKeypoints,
    Joints,
    Keypoints,
    Measurement,
    sensor_origin,
)
from damp_ros.tracking.noise.sensor_noise import NoiseModel
from damp_ros.tracking.proposal import (
    Estimator,
    add_second_hypothesis,
    nullspace_covariance,
    project_out_symmetry,
)
from damp_ros.tracking.result import Estimate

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
    if len(seen) == 1 and (result := fast_estimate(model, seen[0], initial, config)):
        return result
    if not isinstance(model, ArticulatedModel):
        return estimate_alone(make_frame(model, seen, config, _NOTHING_LEARNT), initial)
    joint_belief = JointBelief(model)
    frame = jointed_frame(joint_belief, 0.0, seen, config, _NOTHING_LEARNT)
    result = estimate_alone(frame, initial, joint_belief)
    joint_belief.describe(result)
    return result


def estimate_alone(
    frame: Estimator, initial: ArrayLike | None, joint_belief: JointBelief | None = None
) -> Estimate:
    candidate = frame.solve(initial)
    if joint_belief is not None:
        candidate = joint_belief.judged(candidate)
    if (fit := candidate.fit) and joint_belief:
        joint_belief.correct(fit)
    result = candidate.estimate(fit.pose, fit.covariance) if fit else candidate.estimate()
    result.skipped = frame.skipped()
    if fit and fit.free_directions and frame.model.symmetries:
        result.covariance = (
            fit.covariance - fit.nullspace_covariance + nullspace_covariance(fit, frame.model)
        )
    if frame.kernel_model.size_free and fit:
        add_scale_ambiguity(
            result, frame.kernel_model, sensor_origin(frame.keypoints[0]), fit.inlier_count
        )
    project_out_symmetry(result, frame.model)
    if candidate.alternative is not None:
        add_second_hypothesis(result, frame.model, candidate.alternative, candidate.log_odds)
    return result


def make_frame(
    model: Model,
    seen: Sequence[Any],
    config: Config,
    errors: NoiseModel,
    lookout: Relocaliser | None = None,
) -> Estimator:
    if not isinstance(model, Model):
        raise DampError("the model must be a Model; make one with Model(...) or load_model(...)")
    if len(seen) == 1 and isinstance(seen[0], Keypoints):
        return KeypointEstimator(
            model, seen, config, kernel_model(model, config, seen, errors), errors
        )
    flat = flattened(seen)
    if any(isinstance(one, Joints) for one in flat):
        raise DampError(f"the model '{model.name}' has no joints; load a URDF, or give no Joints")
    if not all(isinstance(one, Measurement) for one in flat):
        raise DampError(
            "a measurement must be ImageKeypoints, SpatialKeypoints, a PointCloud, a DepthImage "
            "or Joints"
        )
    sparse = [one for one in flat if isinstance(one, Keypoints)]
    keypoints = KeypointEstimator(
        model, sparse, config, kernel_model(model, config, flat, errors), errors
    )
    if len(sparse) == len(flat):
        return keypoints
    return CloudEstimator(keypoints, flat, config, lookout or Relocaliser())


def jointed_frame(
    joint_belief: JointBelief,
    stamp: float,
    seen: Sequence[Any],
    config: Config,
    errors: NoiseModel,
    lookout: Relocaliser | None = None,
) -> Estimator:
    """Joints pose the model, and the other measurements then see it as any other."""
    flat = flattened(seen)
    others = [one for one in flat if not isinstance(one, Joints)]
    posed = joint_belief.pose(stamp, [one for one in flat if isinstance(one, Joints)], others)
    return make_frame(posed, others, config, errors, lookout)


def flattened(seen: Sequence[Any]) -> list[Any]:
    if len(seen) == 1 and isinstance(seen[0], Keypoints):
        return [seen[0]]
    groups = (each if isinstance(each, list | tuple) else [each] for each in seen)
    return [one for group in groups for one in group if one is not None]


def kernel_model(
    model: Model, config: Config, seen: Sequence[Measurement], errors: NoiseModel
) -> KernelModel:
    """The model as the configured method sees it, from these sensors and the earlier ones."""
    if len(model.modes) and config.category_method != "ellipsoids":
        seen = [each for each in seen if not isinstance(each, Keypoints) or len(each.seen)]
        sensors = {
            *errors.sensors,
            *((type(s), getattr(s, "sensor", ""), i) for i, s in enumerate(seen)),
        }
        one_camera = len(sensors) <= 1 and all(key[0] is ImageKeypoints for key in sensors)
        return model.size_free if one_camera and not errors.several_views else model.flexible
    if config.category_method == "modes":
        raise DampError("category_method is modes, but the model has none; use auto")
    if config.category_method == "ellipsoids" and model.covariances is None:
        raise DampError("category_method is ellipsoids, but the model has no covariances; use auto")
    return model.rigid

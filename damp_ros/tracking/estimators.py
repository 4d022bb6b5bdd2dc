"""Chooses the estimator that suits a model and one instant's measurements."""

from collections.abc import Sequence
from typing import Any

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.clouds.estimator import CloudEstimator
from damp_ros.tracking.keypoints.estimator import KeypointEstimator
from damp_ros.tracking.measurements import (
    ImageKeypoints,
    Joints,
    Keypoints,
    Measurement,
    PointCloud,
    blocks_of,
)
from damp_ros.tracking.noise.sensor_noise import NoiseModel
from damp_ros.tracking.poses import PoseEstimator
from damp_ros.tracking.proposal import Context, Estimator


def make_estimator(model: Model, seen: Sequence[Any], context: Context) -> Estimator:
    if not isinstance(model, Model):
        raise DampError("the model must be a Model; make one with Model(...) or load_model(...)")
    if context.jointed:
        seen = [one for one in seen if not isinstance(one, Joints)]
    sparse = [one for one in seen if isinstance(one, Keypoints)]
    plain = len(sparse) == len(seen)
    if not plain and any(isinstance(one, Joints) for one in seen):
        raise DampError(f"the model '{model.name}' has no joints; load a URDF, or give no Joints")
    if not plain and not all(isinstance(one, Measurement) for one in seen):
        raise DampError(
            "a measurement must be ImageKeypoints, SpatialKeypoints, a PointCloud, a DepthImage, "
            "a PoseDetection or Joints"
        )
    kernel_model = choose_kernel_model(model, context.config, seen, context.noise)
    if context.any_size and kernel_model is model.flexible:
        kernel_model = kernel_model.resizable
    keypoints = KeypointEstimator(model, sparse, kernel_model, context)
    if plain:
        return keypoints
    others = [one for one in seen if not isinstance(one, PointCloud)]
    inner = keypoints if len(others) == len(sparse) else PoseEstimator(keypoints, others, context)
    return inner if len(others) == len(seen) else CloudEstimator(inner, seen, context)


def flattened(seen: Sequence[Any]) -> list[Any]:
    if len(seen) == 1 and isinstance(seen[0], Keypoints):
        return [seen[0]]
    groups = (each if isinstance(each, list | tuple) else [each] for each in seen)
    flat = [one for group in groups for one in group if one is not None]
    for cloud in (one for one in flat if isinstance(one, PointCloud)):
        blocks_of(cloud, fresh=True)
    return flat


def choose_kernel_model(
    model: Model, config: Config, seen: Sequence[Measurement], noise: NoiseModel
) -> KernelModel:
    """The model as the configured method sees it, from these sensors and the earlier ones."""
    if len(model.modes) and config.category_method != "ellipsoids":
        seen = [each for each in seen if not isinstance(each, Keypoints) or len(each.seen)]
        sensors = {*noise.sensors, *((type(s), s.sensor, i) for i, s in enumerate(seen))}
        one_camera = len(sensors) <= 1 and all(key[0] is ImageKeypoints for key in sensors)
        return model.size_free if one_camera and not noise.several_views else model.flexible
    if config.category_method == "modes":
        raise DampError("category_method is modes, but the model has none; use auto")
    if config.category_method == "ellipsoids" and model.covariances is None:
        raise DampError("category_method is ellipsoids, but the model has no covariances; use auto")
    return model.rigid

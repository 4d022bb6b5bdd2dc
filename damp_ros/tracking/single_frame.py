"""The pose from one instant's measurements, with no history."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.config import Config
from damp_ros.errors import DampError
from damp_ros.model.model import Model
from damp_ros.tracking.cloud_frame import CloudFrame
from damp_ros.tracking.keypoint_frame import Beliefs, KeypointFrame
from damp_ros.tracking.measurements import Keypoints, Measurement
from damp_ros.tracking.result import Estimate
from damp_ros.tracking.solution import admit_doubt

DEFAULTS = Config()


def estimate(
    model: Model,
    *seen: Measurement | Sequence[Measurement] | np.ndarray,
    initial: ArrayLike | None = None,
    config: Config = DEFAULTS,
) -> Estimate:
    """Fits the model to any number of measurements, given one by one or as a list.

    `initial`, which may also follow the measurements unnamed, is a guess at the pose. It saves
    time and settles ties, but does not bias the result.
    """
    if seen and isinstance(last := seen[-1], np.ndarray) and len(seen) > 1:
        seen, initial = seen[:-1], last
    return estimate_alone(make_frame(model, seen, config or DEFAULTS, {}), initial)


def estimate_alone(frame: KeypointFrame | CloudFrame, initial: ArrayLike | None) -> Estimate:
    solution = frame.solve(initial)
    result = solution.estimate()
    result.skipped = frame.skipped()
    if solution.alternative is not None:
        admit_doubt(result, solution.alternative, solution.lead)
    return result


def make_frame(
    model: Model, seen: Sequence[Any], config: Config, learnt: Beliefs
) -> KeypointFrame | CloudFrame:
    if not isinstance(model, Model):
        raise DampError("the model must be a Model; make one with Model(...) or load_model(...)")
    if len(seen) == 1 and isinstance(seen[0], Keypoints):
        return KeypointFrame(model, seen, config, learnt)
    flat = [one for each in seen for one in (each if isinstance(each, list | tuple) else [each])]
    flat = [one for one in flat if one is not None]
    if not all(isinstance(one, Measurement) for one in flat):
        raise DampError("a measurement must be ImageKeypoints, SpatialKeypoints or a PointCloud")
    keypoints = KeypointFrame(
        model, [one for one in flat if isinstance(one, Keypoints)], config, learnt
    )
    return keypoints if len(keypoints.seen) == len(flat) else CloudFrame(keypoints, flat, config)

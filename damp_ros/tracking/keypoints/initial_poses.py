"""Starting poses for keypoints that no minimal solver can seed, such as two in each camera."""

from collections.abc import Sequence

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.geometry.primitives import Points
from damp_ros.model.model import Model
from damp_ros.solver.align import align
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import Keypoints


def plain_starts(model: Model, seen: Sequence[Keypoints]) -> list[np.ndarray]:
    """The least-squares pose of all the keypoints, with none rejected."""
    pairs = [
        (Points(model.keypoints[rows]), fixed)
        for rows, _, fixed in (targets(model, s) for s in seen)
    ]
    try:
        return [align(pairs, max_steps=100).pose]
    except DampError:  # no pose lies in front of these rays, and the fit will say so
        return [np.eye(4)]

"""A sensor's noise at the object's range, from the cloud's own roughness."""

import math

import numpy as np

from damp_ros import _kernel

_PATCHES, _NEIGHBOURS, _FEWEST = 32, 20, 6


def roughness(points: np.ndarray) -> float:
    """The median scatter of small patches about their planes. Edges do not move a median."""
    count = min(len(points) // 4, _NEIGHBOURS)
    if count < _FEWEST:
        return 0.0
    variances = np.sort(_kernel.local_planes(points[:_PATCHES], points, count)[:, 3])
    return math.sqrt(max(variances[len(variances) // 2], 0.0) * count / (count - 3))

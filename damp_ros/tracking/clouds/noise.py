"""A sensor's noise at the object's range, from the cloud's own roughness."""

from __future__ import annotations

import math

import numpy as np

_PATCHES, _NEIGHBOURS = 48, 20


def roughness(points: np.ndarray) -> float:
    """The median scatter of small patches about their planes. Edges do not move a median."""
    if len(points) < 3 * _NEIGHBOURS:
        return 0.0
    points = points - points.mean(0)
    distances = np.sum(points**2, axis=1) - 2 * points[:_PATCHES] @ points.T  # less a constant
    patches = points[np.argpartition(distances, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]]
    patches -= patches.mean(1, keepdims=True)
    thinnest = np.linalg.eigvalsh(patches.transpose(0, 2, 1) @ patches)[:, 0]
    return math.sqrt(max(float(np.median(thinnest)), 0.0) / (_NEIGHBOURS - 3))

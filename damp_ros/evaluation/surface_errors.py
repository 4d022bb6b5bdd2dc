"""How far a pose puts the model's surface from the true one: BOP's MSSD, and ADD-S."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from damp_ros.geometry.poses import invert, transform
from damp_ros.model.model import Model

_VERTICES, _AVERAGED = 20_000, 64  # at most; the mean is over a sample


class SurfaceErrors:
    """A robot counts at rest, and a category with its mean shape."""

    def __init__(self, model: Model) -> None:
        rng, vertices = np.random.default_rng(0), np.unique(model.outline, axis=0)
        directions = rng.normal(size=(200, 3))  # the largest error is on the convex hull
        self._hull = vertices[np.unique([(vertices @ each).argmax() for each in directions])]
        vertices = rng.permutation(vertices)[:_VERTICES]
        self._sample, self._tree = vertices[:_AVERAGED], cKDTree(vertices)

    def __call__(self, pose: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
        """Of its equal poses, `truth` is the nearest."""
        error = invert(truth) @ pose
        steps = transform(error, self._hull) - self._hull
        gaps = self._tree.query(transform(error, self._sample))[0]
        return float(np.einsum("ij,ij->i", steps, steps).max()) ** 0.5, gaps.sum() / len(gaps)

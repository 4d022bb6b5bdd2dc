"""How far a pose puts the model's surface from the true one: BOP's MSSD, and ADD-S."""

import numpy as np
from scipy.spatial import cKDTree

from damp_ros.model.model import Model

_VERTICES, _AVERAGED, _NEIGHBOURS = 20_000, 64, 32  # at most; the mean is over a sample


class SurfaceErrors:
    """A robot counts at rest, and a category with its mean shape."""

    def __init__(self, model: Model) -> None:
        rng, vertices = np.random.default_rng(0), np.unique(model.outline, axis=0)
        directions = rng.normal(size=(200, 3))  # the largest error is on the convex hull
        self._hull = vertices[np.unique([(vertices @ each).argmax() for each in directions])]
        vertices = rng.permutation(vertices)[:_VERTICES]
        self._sample, self._tree = vertices[:_AVERAGED], cKDTree(vertices)
        self._points = np.vstack([self._sample, self._hull])
        # A small error leaves each vertex nearest to one of its own neighbours.
        gaps, rows = self._tree.query(self._sample, range(1, min(len(vertices), _NEIGHBOURS) + 1))
        self._around, self._squares = vertices[rows] - self._sample[:, None], gaps**2
        self._small = gaps[:, -1].min() / 2 if len(vertices) > _NEIGHBOURS else np.inf

    def __call__(self, pose: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
        """Of its equal poses, `truth` is the nearest."""
        error, count = truth[:3, :3].T @ (pose - truth)[:3], len(self._sample)
        steps = self._points @ error[:, :3].T + error[:, 3]
        squares = np.einsum("ij,ij->i", steps, steps)
        largest = float(squares.max()) ** 0.5
        if largest < self._small:
            nearer = self._squares - 2 * (self._around @ steps[:count, :, None])[..., 0]
            gaps = np.sqrt(np.abs(nearer.min(1) + squares[:count]))
        else:
            gaps = self._tree.query(self._sample + steps[:count])[0]
        return largest, float(gaps.sum()) / count

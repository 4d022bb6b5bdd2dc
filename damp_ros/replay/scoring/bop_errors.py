"""How far a pose puts the model's surface from the true one: BOP's MSSD and ADD-S."""

import math

import numpy as np
from scipy.spatial import cKDTree

from damp_ros.model.model import Model

_AVERAGED = 2000  # vertices at most; a larger model's mean is over an even sample of them


class SurfaceErrors:
    """A robot counts at rest, and a category with its mean shape."""

    def __init__(self, model: Model) -> None:
        vertices = np.unique(model.outline, axis=0)
        self._tree, self._count = cKDTree(vertices), min(len(vertices), _AVERAGED)
        rows = self._tree.indices[np.linspace(0, len(vertices) - 1, self._count).astype(int)]
        # A vertex that has moved less than half way to its neighbour is still nearest to itself.
        self._own = self._tree.query(vertices[rows], [2])[0][:, 0] / 2
        if len(vertices) > _AVERAGED:  # the largest error is on the convex hull
            directions = np.random.default_rng(0).normal(size=(500, 3))
            rows = np.append(rows, np.unique([(vertices @ each).argmax() for each in directions]))
        self._points = np.c_[vertices[rows], np.ones(len(rows))]

    def __call__(self, pose: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
        """MSSD and ADD-S. Of its equal poses, `truth` is the nearest."""
        motion = displacement(pose, truth)
        return self.mssd(motion), float(self.adds(motion[None])[0])

    def mssd(self, motion: np.ndarray) -> float:
        steps = self._points @ motion.T
        return math.sqrt(np.einsum("ij,ij->i", steps, steps).max())

    def adds(self, motions: np.ndarray) -> np.ndarray:
        """The mean distance from each true vertex to the nearest estimated one, for many poses."""
        points = self._points[: self._count]
        steps = points @ motions.swapaxes(1, 2)
        gaps = np.linalg.norm(steps, axis=2)
        far = gaps > self._own
        gaps[far] = self._tree.query((points[:, :3] + steps)[far])[0]
        return gaps.mean(1)


def displacement(pose: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The 3x4 map from a vertex to its step towards the truth, in the estimate's own frame."""
    return pose[:3, :3].T @ (truth - pose)[:3]

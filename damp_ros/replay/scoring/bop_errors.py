"""How far a pose puts the model's surface from the true one: BOP's MSSD and ADD-S."""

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

    def __call__(self, poses: np.ndarray, truths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """MSSD and ADD-S, of one pose or of a stack. Of its equal poses, a truth is the nearest.

        ADD-S is the mean distance from each true vertex to the nearest estimated one.
        """
        # Each maps a vertex to its step towards the truth, in the estimate's own frame.
        motions = poses[..., :3, :3].swapaxes(-1, -2) @ (truths - poses)[..., :3, :]
        steps = self._points @ motions.swapaxes(-1, -2)
        gaps = np.sqrt(np.einsum("...i,...i", steps, steps))
        mssd, gaps, steps = gaps.max(-1), gaps[..., : self._count], steps[..., : self._count, :]
        far = gaps > self._own
        gaps[far] = self._tree.query((self._points[: self._count, :3] + steps)[far])[0]
        return mssd, gaps.mean(-1)

"""Which keypoint is which, by a predicted pose: for a symmetric object, and among repeated ids."""

from __future__ import annotations

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.geometry.poses import transform, turn
from damp_ros.model.model import Model
from damp_ros.tracking.keypoints.sights import Sights
from damp_ros.tracking.measurements import Keypoints

_NEWTON_STEP = 0.1  # radians


def without_repeats(model: Model, seen: Keypoints, pose: np.ndarray) -> Keypoints:
    """Of the keypoints that share an id, only the one nearest to the model at `pose` is left."""
    sights = Sights(model, seen)
    order = np.argsort(sights.gaps(transform(pose, model.keypoints)), kind="stable")
    nearest = order[np.unique(sights.rows[order], return_index=True)[1]]
    rivals = np.isin(sights.ids, sights.ids[sights.used])
    rivals[sights.used[nearest]] = False
    kept = copy(seen)
    kept.seen = np.where(rivals[:, None], np.nan, seen.seen)
    return kept


def relabelled(model: Model, seen: Keypoints, pose: np.ndarray) -> Keypoints:
    """With the ids that put the object nearest to `pose`. The symmetries permute the keypoints."""
    sights, table = Sights(model, seen), model.relabellings
    assert table is not None
    if not (best := sights.misfits(transform(pose, model.keypoints)[table]).argmin()):
        return seen
    named, rows = copy(seen), model.rows(sights.ids)
    named.ids = np.where(rows < 0, sights.ids, model.ids[table[best, rows]])
    return named


def turned(model: Model, seen: Keypoints, pose: np.ndarray) -> Model:
    """For any other symmetry: the model with its keypoints where this frame has them."""
    sights, symmetry = Sights(model, seen), model.symmetry

    def misfits(rotations: ArrayLike) -> np.ndarray:
        return sights.misfits(transform(pose, symmetry.apply(rotations, model.keypoints)))

    best = symmetry.samples[misfits(symmetry.samples).argmin()]
    for axis in np.tile(symmetry.axes, (3, 1)):
        before, at, after = misfits([best @ turn(s * _NEWTON_STEP * axis) for s in (-1, 0, 1)])
        if (curvature := before - 2 * at + after) > 1e-9 * at:
            steps = np.clip((before - after) / (2 * curvature), -3, 3)
            best = best @ turn(steps * _NEWTON_STEP * axis)
    return model.with_keypoints(symmetry.apply(best[None], model.keypoints)[0])

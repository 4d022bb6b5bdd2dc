"""Which keypoint is which, by a predicted pose: for a symmetric object, and among repeated ids."""

from __future__ import annotations

from copy import copy

import numpy as np

from damp_ros.geometry.poses import invert, transform
from damp_ros.model.model import Model
from damp_ros.tracking.keypoints.ray_distances import RayDistances
from damp_ros.tracking.measurements import Keypoints


def without_repeats(model: Model, seen: Keypoints, pose: np.ndarray) -> Keypoints:
    """Of the keypoints that share an id, only the one nearest to the model at `pose` is left."""
    distances = RayDistances(model, seen)
    order = np.argsort(distances.gaps(transform(pose, model.keypoints)), kind="stable")
    nearest = order[np.unique(distances.rows[order], return_index=True)[1]]
    hypotheses = np.isin(distances.ids, distances.ids[distances.used])
    hypotheses[distances.used[nearest]] = False
    kept = copy(seen)
    kept.seen = np.where(hypotheses[:, None], np.nan, seen.seen)
    return kept


def relabelled(model: Model, seen: Keypoints, pose: np.ndarray) -> Keypoints:
    """With the ids that put the object nearest to `pose`. The symmetries permute the keypoints."""
    distances, table = RayDistances(model, seen), model.relabellings
    assert table is not None
    if not (best := distances.misfits(transform(pose, model.keypoints)[table]).argmin()):
        return seen
    named, rows = copy(seen), model.rows(distances.ids)
    named.ids = np.where(rows < 0, distances.ids, model.ids[table[best, rows]])
    return named


def turned(model: Model, seen: Keypoints, pose: np.ndarray) -> Model:
    """For any other symmetry: the model with its keypoints about where this frame has them."""
    options = model.symmetry.apply(model.symmetry.samples, model.keypoints)
    return model.with_keypoints(
        options[RayDistances(model, seen).misfits(transform(pose, options)).argmin()]
    )


def untwisted(model: Model, fitted: np.ndarray, pose: np.ndarray) -> Model:
    """The keypoints take up the turn about a free axis that a fit has found against `pose`."""
    twist = invert(model.symmetry.nearest(fitted, pose)) @ fitted
    return model.with_keypoints(transform(twist, model.keypoints))

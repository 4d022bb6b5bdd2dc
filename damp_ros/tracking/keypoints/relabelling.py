"""Which keypoint is which, by a predicted pose: for a symmetric object, and among repeated ids."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from damp_ros.geometry.poses import invert, transform
from damp_ros.model.model import Model
from damp_ros.tracking.estimators import make_estimator
from damp_ros.tracking.keypoints.ray_distances import RayDistances
from damp_ros.tracking.measurements import IdentifiedKeypoints, Keypoints
from damp_ros.tracking.proposal import Context


def relabel(
    model: Model, seen: Sequence[Any], pose: np.ndarray, repeats: bool, context: Context
) -> tuple[Model, list[Any]]:
    """The model and the measurements, with the keypoints' ids as `pose` would have them."""
    labelled, turned = list(seen), None
    for index, each in enumerate(seen):
        if not isinstance(each, Keypoints) or isinstance(each, IdentifiedKeypoints):
            continue
        if repeats:
            labelled[index] = _without_repeats(model, each, pose)
        if model.symmetry and model.relabellings is not None:
            labelled[index] = _permuted(model, labelled[index], pose)
        elif model.symmetry:
            turned = turned or _turned(model, labelled[index], pose)
    if turned is None or not len(model.symmetry.axes):
        return turned or model, labelled
    # The keypoints take up the turn about a free axis that a fit finds against the prediction.
    if fit := make_estimator(turned, labelled, context).settle(pose).fit:
        twist = invert(model.symmetry.nearest(fit.pose, pose)) @ fit.pose
        turned = turned.with_keypoints(transform(twist, turned.keypoints))
    return turned, labelled


def _without_repeats(model: Model, seen: Keypoints, pose: np.ndarray) -> Keypoints:
    """Of the keypoints that share an id, only the one nearest to the model at `pose` is left."""
    distances = RayDistances(model, seen)
    order = np.argsort(distances.gaps(transform(pose, model.keypoints)), kind="stable")
    nearest = order[np.unique(distances.rows[order], return_index=True)[1]]
    repeated = np.isin(distances.ids, distances.ids[distances.used])
    repeated[distances.used[nearest]] = False
    kept = copy(seen)
    kept.seen = np.where(repeated[:, None], np.nan, seen.seen)
    return kept


def _permuted(model: Model, seen: Keypoints, pose: np.ndarray) -> Keypoints:
    """With the ids that put the object nearest to `pose`. The symmetries permute the keypoints."""
    distances, table = RayDistances(model, seen), model.relabellings
    assert table is not None
    if not (best := distances.misfits(transform(pose, model.keypoints)[table]).argmin()):
        return seen
    named, rows = copy(seen), model.rows(distances.ids)
    named.ids = np.where(rows < 0, distances.ids, model.ids[table[best, rows]])
    return named


def _turned(model: Model, seen: Keypoints, pose: np.ndarray) -> Model:
    """For any other symmetry: the model with its keypoints about where this frame has them."""
    options = model.symmetry.apply(model.symmetry.samples, model.keypoints)
    return model.with_keypoints(
        options[RayDistances(model, seen).misfits(transform(pose, options)).argmin()]
    )

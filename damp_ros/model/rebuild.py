"""A copy of a model with its keypoints elsewhere, in another frame, or without some of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model


def keypoints_on_links(model: Model) -> np.ndarray:
    return model.on_links[0] if isinstance(model, ArticulatedModel) else model.keypoints


def rebuilt(
    model: Model,
    keypoints: np.ndarray,
    sigmas: np.ndarray | None = None,
    origin: np.ndarray | None = None,
) -> Model:
    """`origin` is the old frame's pose in the new one. A robot's frame is always its root link."""
    details: dict[str, Any] = {
        key: getattr(model, key)
        for key in ("ids", "names", "edges", "sigma", "confidence", "name", "tag_family")
    }
    details["keypoint_sigmas"] = model.keypoint_sigmas if sigmas is None else sigmas
    if isinstance(model, ArticulatedModel):
        links = [
            [model.tree.links[i] for i in e] for e in (model.keypoint_links, model.surface_links)
        ]
        return ArticulatedModel(
            model.tree, keypoints, links[0], model.on_links[1], links[1], **details
        )
    pose = np.eye(4) if origin is None else origin
    rotation = pose[:3, :3]
    for key in ("covariances", "residual_covariances", "inertia"):
        if (tensors := getattr(model, key)) is not None:
            details[key] = rotation @ tensors @ rotation.T
    if model.centre_of_mass is not None:
        details["centre_of_mass"] = transform(pose, model.centre_of_mass)
    if model.symmetries is not None:
        details["symmetries"] = [
            each
            | {
                "axis": rotation @ each["axis"],
                "xyz": transform(pose, np.array(each.get("xyz", [0, 0, 0]))),
            }
            for each in model.symmetries
        ]
    surfaces = [replace(surface, pose=pose @ surface.pose) for surface in model.surfaces]
    modes = model.modes @ rotation.T if len(model.modes) else None
    return Model(
        transform(pose, keypoints), surfaces=surfaces, modes=modes, board=model.board, **details
    )


def only_keypoints(model: Model, kept: np.ndarray) -> Model:
    """Of a rigid model that is no category."""
    if kept.all():
        return model
    return Model(
        model.keypoints[kept],
        ids=model.ids[kept],
        names=[name for name, flag in zip(model.names, kept, strict=True) if flag],
        edges=model.edges[np.isin(model.edges, model.ids[kept]).all(1)],
        keypoint_sigmas=model.keypoint_sigmas[kept],
        **{key: getattr(model, key) for key in ("surfaces", "sigma", "name", "tag_family")},
    )

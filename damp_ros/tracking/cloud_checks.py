"""Whether a cloud bears a fitted pose out."""

from __future__ import annotations

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.shell import Shell
from damp_ros.tracking.cloud_view import View

MIN_POINTS = 12
_MAX_SEEN_THROUGH, _MAX_OVERFLOW = 0.2, 0.15
# Lengths as shares of the model's size:
_ROUGHEST = 0.025  # the most noise that is told from a bad fit without a given sigma
_COVER_RADIUS = 0.12  # a point covers the surface this far around it
_OVERFLOW_REACH = 0.3


def roughest(view: View, shell: Shell, config: Config) -> float:
    return 2 * config.cloud_sigma or _ROUGHEST * shell.size * (4 if view.labelled else 1)


def objection(
    view: View,
    held: np.ndarray,
    noise: float,
    pose: np.ndarray,
    shell: Shell,
    config: Config,
    *,
    blind: bool,
) -> str:
    """Why not; empty if it does. A `blind` fit had no prediction or keypoints to vouch for it."""
    if held.sum() < max(MIN_POINTS, view.labelled * len(held) / 2):
        return f"too few cloud points on the object: {held.sum()} near the expected pose"
    if noise > roughest(view, shell, config):
        return (
            f"the cloud does not fit the model: its points lie {noise:.3g} m from the surface; "
            "if the sensor is that noisy, set cloud_sigma"
        )
    if view.labelled:
        return ""
    if view.ground and not view.ground.clears(transform(pose, shell.centre)):
        return "the cloud does not fit the model: its best pose is sunk into a floor or wall"
    object_from_frame = invert(pose)
    points = transform(object_from_frame, view.points)
    inliers, eye = (
        points[held],
        None if view.eye is None else transform(object_from_frame, view.eye),
    )
    radius = shell.size * max(_COVER_RADIUS, 1.2 / np.sqrt(len(inliers) + 4))
    exposure = np.ones(len(shell.samples)) if eye is None else shell.exposure(eye)
    covered = exposure > 0
    covered[covered] = _kernel.any_within(shell.samples[covered], inliers, radius)
    if (share := exposure @ covered / max(exposure.sum(), 1e-9)) < config.cloud_min_coverage:
        return f"the cloud covers only {share:.0%} of the model's visible surface"
    if eye is not None:
        sight = (
            view.cloud.xyz[view.sighted] @ (object_from_frame @ view.cloud.sensor_pose)[:3, :3].T
        )
        if (share := _seen_through(shell, eye, sight, inliers, radius)) > _MAX_SEEN_THROUGH:
            return f"the sensor sees through {share:.0%} of the model at its best pose"
    if blind and _overflows(shell, eye, inliers, points[~held], noise):
        return (
            "the fitted surface runs on past the model's edges, as a wall or a larger object would"
        )
    return ""


def _seen_through(
    shell: Shell, eye: np.ndarray, sight: np.ndarray, inliers: np.ndarray, radius: float
) -> float:
    """The share of the lines of sight onto the model that end behind it."""
    reached = shell.patches.cast(eye, sight)  # as a share of the way to each point
    hit = np.isfinite(reached)
    beyond = hit & ((1 - reached) * np.linalg.norm(sight, axis=1) > radius)
    # A stray point behind a surface that is itself seen is no evidence against it.
    holes = ~_kernel.any_within(eye + reached[beyond, None] * sight[beyond], inliers, radius / 2)
    return float(holes.sum() / max(hit.sum(), 10))


def _overflows(
    shell: Shell, eye: np.ndarray | None, inliers: np.ndarray, others: np.ndarray, noise: float
) -> bool:
    """Whether many more of the other points carry on a fitted surface than lie just off it."""
    limit = _MAX_OVERFLOW * len(inliers) + 3
    if len(others) <= limit:
        return False
    found = shell.patches.nearest(inliers[:200], shell.size)
    places, normals = found[:, :3], found[:, 3:]
    if eye is not None:  # at an edge, the nearest face may be one that the sensor barely sees
        facing = np.abs(np.einsum("ij,ij->i", normals, eye - places)) > 0.3 * np.linalg.norm(
            eye - places, axis=1
        )
        places, normals = places[facing], normals[facing]
    others = others[_kernel.any_within(others, places, _OVERFLOW_REACH * shell.size)]
    if not len(others):
        return False
    nearest = (np.sum(places**2, axis=1) - 2 * others @ places.T).argmin(1)
    heights = np.abs(np.einsum("ij,ij->i", others - places[nearest], normals[nearest]))
    on, beside = np.histogram(heights, max(3 * noise, 0.005 * shell.size) * np.arange(3))[0]
    return bool(on - beside > limit)

"""The part of a cloud that matters near one pose, and whether it bears a fitted pose out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.shell import Shell
from damp_ros.tracking.measurements import PointCloud

_SIGHT_LINES = 300
_COVER_RADIUS = 0.12  # a point covers the surface within this share of the model's size


class View(NamedTuple):
    """Some rows of a cloud, in an order in which any leading part is a fair sample."""

    cloud: PointCloud
    rows: np.ndarray
    points: np.ndarray  # in the tracking frame
    sighted: np.ndarray  # rows whose line of sight passes near the object

    def subset(self, keep: np.ndarray | slice) -> View:
        return self._replace(rows=self.rows[keep], points=self.points[keep])


def crop(
    cloud: PointCloud, pose: np.ndarray, low: np.ndarray, high: np.ndarray, limit: int
) -> View:
    """Up to `limit` points from inside a box that is placed at `pose`."""
    box_from_sensor = invert(pose) @ cloud.sensor_pose
    centre = ((low + high) / 2 - box_from_sensor[:3, 3]) @ box_from_sensor[:3, :3]
    radius = 0.35 * float(np.linalg.norm(high - low))
    rows, sighted = _kernel.crop(
        cloud.xyz, box_from_sensor, low, high, limit, centre, radius, _SIGHT_LINES
    )
    return View(cloud, rows, transform(cloud.sensor_pose, cloud.xyz[rows]), sighted)


def find_ground(
    points: np.ndarray, eye: np.ndarray, size: float
) -> tuple[np.ndarray, float] | None:
    """The plane that holds many of the points, facing the eye, and its thickness."""
    points = points[:200]
    if len(points) < 30:
        return None
    a, b, c = points[: len(points) // 3 * 3].reshape(3, -1, 3)[:, :40]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    gaps = np.abs((points - a[0]) @ normals.T - np.einsum("ij,ij->i", a - a[0], normals))
    near = (gaps < 0.02 * size) & normals.any(axis=1)
    on_plane = points[near[:, near.sum(0).argmax()]]
    if len(on_plane) < max(20, 0.3 * len(points)):
        return None
    middle = on_plane.mean(0)
    variances, axes = np.linalg.eigh((on_plane - middle).T @ (on_plane - middle) / len(on_plane))
    normal = axes[:, 0] * np.sign(axes[:, 0] @ (eye - middle))
    return np.append(normal, -normal @ middle), max(3.5 * np.sqrt(abs(variances[0])), 1e-3 * size)


def without_ground(view: View, shell: Shell, pose: np.ndarray, reach: float) -> View:
    """Drops the floor, table or wall that shows around the object, and all behind it."""
    local = transform(invert(pose), view.points)
    around = ((local < shell.low - reach) | (local > shell.high + reach)).any(axis=1)
    ground = find_ground(view.points[around], view.cloud.sensor_pose[:3, 3], shell.size)
    if ground is None:
        return view
    plane, thickness = ground
    if transform(pose, shell.centre) @ plane[:3] + plane[3] < thickness:
        return view  # the object is behind it, so it is an occluder or the object's own face
    return view.subset(view.points @ plane[:3] + plane[3] > thickness)


def coverage(
    view: View, held: np.ndarray, shell: Shell, pose: np.ndarray, one_eye: bool
) -> tuple[float, float]:
    """The share of the model's visible surface that has points, and the share seen through."""
    object_from_sensor = invert(pose) @ view.cloud.sensor_pose
    inliers = transform(object_from_sensor, view.cloud.xyz[view.rows[held]])
    radius = shell.size * max(_COVER_RADIUS, 1.2 / np.sqrt(len(inliers) + 4))
    if not one_eye:
        return float(_kernel.any_within(shell.samples, inliers, radius).mean()), 0.0
    eye = object_from_sensor[:3, 3]
    exposure = shell.exposure(eye)
    covered = exposure[exposure > 0] @ _kernel.any_within(
        shell.samples[exposure > 0], inliers, radius
    )

    sight = view.cloud.xyz[view.sighted] @ object_from_sensor[:3, :3].T
    reached = shell.patches.cast(eye, sight)  # as a share of the way to each point
    hit = np.isfinite(reached)
    beyond = hit & ((1 - reached) * np.linalg.norm(sight, axis=1) > radius)
    # A stray point behind a surface that is itself seen is no evidence against it.
    holes = ~_kernel.any_within(eye + reached[beyond, None] * sight[beyond], inliers, radius / 2)
    return float(covered / max(exposure.sum(), 1e-9)), holes.sum() / max(hit.sum(), 10)

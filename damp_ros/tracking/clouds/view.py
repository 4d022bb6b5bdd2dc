"""The part of a cloud that matters near one pose, and its springs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.shell import Shell
from damp_ros.tracking.errors.model import CERTAIN, shared_cloud_error
from damp_ros.tracking.measurements import PointCloud

_SIGHT_LINES = 300


class Ground(NamedTuple):
    """A plane whose normal points to the sensor's side."""

    normal: np.ndarray
    top: float  # the height along the normal at which its noise ends

    def clears(self, points: np.ndarray) -> np.ndarray:
        return points @ self.normal > self.top


class View(NamedTuple):
    """Some rows of a cloud, in an order in which any leading part is a fair sample."""

    cloud: PointCloud
    rows: np.ndarray
    points: np.ndarray  # in the tracking frame
    sighted: np.ndarray  # rows whose line of sight passes near the object
    eye: np.ndarray | None  # where the points were seen from, if that tells which side they are on
    ground: Ground | None = None  # the plane whose points have been dropped

    @property
    def labelled(self) -> bool:
        return self.cloud.labels is not None

    def subset(self, keep: np.ndarray | slice) -> View:
        return self._replace(rows=self.rows[keep], points=self.points[keep])

    def springs(
        self,
        shell: Shell,
        reach: float,
        roughest: float,
        sigma: float = 0.0,
        model_sigma: float = 0.0,
    ) -> _kernel.SensedSprings:
        labels = (
            [] if self.cloud.labels is None else self.cloud.labels[self.rows].astype(int).tolist()
        )
        belief = sigma**2, CERTAIN if sigma else 0.0
        return _kernel.cloud_springs(
            shell.patches,
            self.points,
            labels,
            self.eye,
            reach,
            *belief,
            roughest,
            *shared_cloud_error(model_sigma),
        )


def crop(
    cloud: PointCloud, shell: Shell, pose: np.ndarray, box: np.ndarray, limit: int, one_eye: bool
) -> View:
    """Up to `limit` points from between the two corners of a box that is placed at `pose`."""
    box_from_sensor = invert(pose) @ cloud.sensor_pose
    centre = (shell.centre - box_from_sensor[:3, 3]) @ box_from_sensor[:3, :3]
    most = limit if cloud.labels is None else len(cloud.xyz)  # the background must not use it up
    limits = box_from_sensor, box[0], box[1], most, centre, shell.size, _SIGHT_LINES
    rows, sighted = _kernel.crop(cloud.xyz, *limits)
    if cloud.wanted is not None:
        rows = cloud.wanted[_kernel.crop(cloud.xyz[cloud.wanted], *limits)[0]]
    if cloud.labels is not None:
        labels = cloud.labels[rows]
        rows = rows[(labels >= 0) & (labels < shell.count)][:limit]
    eye = cloud.sensor_pose[:3, 3] if one_eye and cloud.labels is None else None
    return View(cloud, rows, transform(cloud.sensor_pose, cloud.xyz[rows]), sighted, eye)


def find_ground(points: np.ndarray, eye: np.ndarray, size: float) -> Ground | None:
    """The plane that holds many of the points, if there is one."""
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
    variances, axes = np.linalg.eigh(np.cov(on_plane.T))
    normal = axes[:, 0] * np.sign(axes[:, 0] @ (eye - middle))
    return Ground(normal, normal @ middle + max(3.5 * np.sqrt(abs(variances[0])), 1e-3 * size))


def without_ground(view: View, shell: Shell, pose: np.ndarray, reach: float) -> View:
    """Drops the floor, table or wall that shows around the object, and all behind it."""
    if view.eye is None:
        return view
    local = transform(invert(pose), view.points)
    around = ((local < shell.low - reach) | (local > shell.high + reach)).any(axis=1)
    ground = find_ground(view.points[around], view.eye, shell.size)
    # A plane in front of the object is an occluder, or the object's own face.
    if ground is None or not ground.clears(transform(pose, shell.centre)):
        return view
    return view.subset(ground.clears(view.points))._replace(ground=ground)

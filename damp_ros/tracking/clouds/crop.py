"""The part of a cloud that matters near one pose, and its springs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, make_pose, transform
from damp_ros.model.surface_index import Shell
from damp_ros.tracking.clouds.support_plane import Footing, Ground, find_ground
from damp_ros.tracking.measurements import CERTAIN, PointCloud
from damp_ros.tracking.noise.sensor_noise import INDEPENDENT_POINTS
from damp_ros.tracking.unit_hints import extent, unit_hint

_SIGHT_LINES, _SIGHT_RADIUS = 1500, 1.15  # the radius is a share of the size
_FARTHEST_GROUND = 3.0  # times the size
_STRAYS = 0.05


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
        points = self.points[keep] if isinstance(keep, slice) else self.points.compress(keep, 0)
        return self._replace(rows=self.rows[keep], points=points)

    def sight_ends(self, count: int | None = None) -> np.ndarray:
        """Where the first of the sighted lines end, in the tracking frame."""
        return _kernel.gather(self.cloud.xyz, self.sighted[:count], self.cloud.sensor_pose)

    def springs(
        self,
        shell: Shell,
        reach: float,
        roughest: float,
        sigma: float = 0.0,
        shared_variance: float = 0.0,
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
            1 / INDEPENDENT_POINTS,
            shared_variance,
        )


def crop(
    cloud: PointCloud, shell: Shell, pose: np.ndarray, box: np.ndarray, limit: int, one_eye: bool
) -> View:
    """Up to `limit` points from between the two corners of a box that is placed at `pose`."""
    box_from_sensor = invert(pose) @ cloud.sensor_pose
    centre = (shell.centre - box_from_sensor[:3, 3]) @ box_from_sensor[:3, :3]
    most = limit if cloud.labels is None else len(cloud.xyz)  # the background must not use it up
    limits = box_from_sensor, box[0], box[1], most, centre, _SIGHT_RADIUS * shell.size, _SIGHT_LINES
    rows, sighted = _kernel.crop(cloud.xyz, *limits)
    if cloud.wanted is not None:
        rows = cloud.wanted[_kernel.crop(cloud.xyz[cloud.wanted], *limits)[0]]
    if cloud.labels is not None:
        labels = cloud.labels[rows]
        rows = rows[(labels >= 0) & (labels < shell.count)][:limit]
    eye = cloud.sensor_pose[:3, 3] if one_eye and cloud.labels is None else None
    view = View(cloud, rows, _kernel.gather(cloud.xyz, rows, cloud.sensor_pose), sighted, eye)
    return _unclaimed(view, shell, pose) if cloud.claims and len(rows) else view


def _unclaimed(view: View, shell: Shell, pose: np.ndarray) -> View:
    taken = np.zeros(len(view.rows), bool)
    for other, its_pose, reach, held in view.cloud.claims:
        local = transform(invert(its_pose), view.points)
        near = np.flatnonzero(np.abs(local - other.centre).max(1) < other.size + reach)
        limits = np.full(len(near), reach)
        if held is None:
            limits = shell.distances(transform(invert(pose), view.points[near]), reach)
        else:
            taken |= held[view.rows]
        taken[near] |= other.distances(local[near], reach) < limits
    return view.subset(~taken)


def without_ground(view: View, shell: Shell, pose: np.ndarray, reach: float) -> View:
    """Drops the floor, table or wall that shows around the object, and all behind it.

    Also drops what has served only to show that plane, and is out of the springs' reach.
    """
    from_centre = make_pose(None, -shell.centre) @ invert(pose)
    local = np.abs(from_centre[:3, :3] @ view.points.T + from_centre[:3, 3:])
    outside = (local - (shell.high - shell.centre)[:, None]).max(0)
    kept, ground = outside < max(2 * reach, 0.25 * shell.size), None
    if view.eye is not None:
        around = view.points.compress(outside > min(reach, 0.2 * shell.size), 0)
        ground = find_ground(around, transform(pose, shell.centre), view.eye, shell.size)
    if ground is None:
        return view.subset(kept)
    return view.subset(kept & ground.clears(view.points))._replace(ground=ground)


def find_footing(
    views: Sequence[View], shell: Shell, pose: np.ndarray, far: bool
) -> Footing | None:
    """How the model would stand on the ground around it, or else on that which shows `far` off.

    A lidar cannot see the road under a car that is close to it.
    """
    farther = (_distant_ground(view, shell, pose) for view in views if far)
    grounds = filter(None, chain((view.ground for view in views), farther))
    return next(filter(None, (ground.under(shell, pose) for ground in grounds)), None)


def _distant_ground(view: View, shell: Shell, pose: np.ndarray) -> Ground | None:
    if view.eye is None:
        return None
    far = _FARTHEST_GROUND * shell.size
    box = np.array([shell.low - far, shell.high + far])
    points = crop(view.cloud, shell, pose, box, _SIGHT_LINES, True).points
    outside = shell.distances(transform(invert(pose), points), shell.size / 2) >= shell.size / 2
    centre = transform(pose, shell.centre)
    if (ground := find_ground(points[outside], centre, view.eye, shell.size, False)) is None:
        return None
    # If it ran on under the object, it would hide what lies below it there.
    depths = ground.level - view.sight_ends() @ ground.normal
    return ground if np.sum(depths > ground.top - ground.level) <= _STRAYS * len(depths) else None


def units_hint(cloud: PointCloud, shell: Shell) -> str:
    """A remark if the cloud is far too small for the model, or far too large and coarse."""
    everywhere = np.outer((-1e12, 1e12), np.ones(3))
    points = crop(cloud, shell, np.eye(4), everywhere, 300, False).points
    if len(points) < 3:
        return ""
    size = extent(points, 90)
    if size > 30 * shell.size:  # so is a room, but there the points lie close together
        box = np.outer((-shell.size, shell.size), np.ones(3))
        counts = [
            len(crop(cloud, shell, make_pose(None, p), box, 50, False).rows) for p in points[:3]
        ]
        if max(counts) == 50:
            return ""
    return unit_hint(size, shell.size)

"""The part of a cloud that matters near one pose, and its springs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, make_pose, transform
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.support_plane import ContactPrior, SupportPlane, find_support_plane
from damp_ros.tracking.measurements import CERTAIN, OtherObject, PointCloud, blocks_of
from damp_ros.tracking.noise.sensor_noise import INDEPENDENT_POINTS
from damp_ros.tracking.unit_hints import extent, unit_hint

BEAMS, _BEAM_RADIUS = 2000, 1.25  # the radius is a share of the size
_GROUND_REACHES, _PLANES = (3.0, 8.0), 3  # times the size, and the planes that are tried in each
_STRAYS = 0.05
_NEAREST = 0.12  # of the size; a plane that is nearer may be a face of the object, which has moved
_STRIDES = (1, 2, 3, 7, 11, 13, 23, 47, 97, 199, 401)  # none of the larger divides an image's width


class Crop(NamedTuple):
    """Some rows of a cloud, in an order in which any leading part is a fair sample."""

    cloud: PointCloud
    rows: np.ndarray
    points: np.ndarray  # in the tracking frame
    sight: Callable[[int], np.ndarray]  # so many rows whose line of sight passes near the object
    viewpoint: (
        np.ndarray | None
    )  # where the points were seen from, if that tells which side they are on
    ground: SupportPlane | None = None  # the plane whose points have been dropped

    @property
    def labelled(self) -> bool:
        return self.cloud.labels is not None

    @property
    def labels(self) -> list[int] | None:
        labels = self.cloud.labels
        return None if labels is None else labels[self.rows].astype(int).tolist()

    def subset(self, keep: np.ndarray | slice) -> Crop:
        points = self.points[keep] if isinstance(keep, slice) else self.points.compress(keep, 0)
        return self._replace(rows=self.rows[keep], points=points)

    def beam_ends(self, count: int = BEAMS) -> np.ndarray:
        """Where so many of the sighted lines end, in the tracking frame."""
        return blocks_of(self.cloud).gather(self.sight(count), self.cloud.sensor_pose)

    def springs(
        self,
        shell: SurfaceIndex,
        max_distance: float,
        roughest: float,
        sigma: float = 0.0,
        shared_variance: float = 0.0,
    ) -> _kernel.SensedSprings:
        belief = sigma**2, CERTAIN if sigma else 0.0
        return _kernel.cloud_springs(
            shell.patches,
            self.points,
            self.labels or [],
            self.viewpoint,
            max_distance,
            *belief,
            roughest,
            1 / INDEPENDENT_POINTS,
            shared_variance,
        )


def crop_cloud(
    cloud: PointCloud,
    shell: SurfaceIndex,
    pose: np.ndarray,
    box: np.ndarray,
    limit: int,
    one_viewpoint: bool,
) -> Crop:
    """Up to `limit` points from between the two corners of a box that is placed at `pose`."""
    box_from_sensor = invert(pose) @ cloud.sensor_pose
    centre = (shell.centre - box_from_sensor[:3, 3]) @ box_from_sensor[:3, :3]
    blocks = blocks_of(cloud)
    most = limit if cloud.labels is None else len(blocks)  # the background must not use it up
    rows = blocks.inside(box_from_sensor, box[0], box[1], most)
    sight = partial(blocks.sighted, centre, _BEAM_RADIUS * shell.size)
    if cloud.labels is not None:
        labels = cloud.labels[rows]
        rows = rows[(labels >= 0) & (labels < shell.count)][:limit]
    viewpoint = cloud.sensor_pose[:3, 3] if one_viewpoint and cloud.labels is None else None
    crop = Crop(cloud, rows, blocks.gather(rows, cloud.sensor_pose), sight, viewpoint)
    claims = [each for each in cloud.claims if _may_reach(each, box, pose)]
    return _unclaimed(crop, shell, pose, claims) if claims and len(rows) else crop


def thinned(cloud: PointCloud, most: int) -> PointCloud:
    """A copy with evenly spaced rows."""
    count = len(blocks := blocks_of(cloud))
    stride = next((each for each in _STRIDES if count <= each * most), 809)
    points = blocks.gather(np.arange(0, count, stride), np.eye(4))
    return PointCloud(points, sensor_pose=cloud.sensor_pose)


def _may_reach(other: OtherObject, box: np.ndarray, pose: np.ndarray) -> bool:
    """Whether it can claim a point in the box at this pose. Its inliers may lie well off it."""
    centre = (transform(other.pose, other.shell.centre) - pose[:3, 3]) @ pose[:3, :3]
    return math.dist(centre, centre.clip(*box)) < 1.5 * other.shell.size + other.reach


def _unclaimed(
    crop: Crop, shell: SurfaceIndex, pose: np.ndarray, claims: Sequence[OtherObject]
) -> Crop:
    taken = np.zeros(len(crop.rows), bool)
    for other, its_pose, max_distance, is_inlier in claims:
        if is_inlier is not None:
            taken |= is_inlier[crop.rows]
        near = np.flatnonzero((_outside(other, its_pose, crop.points) < max_distance) & ~taken)
        if not len(near):
            continue
        points, limits = crop.points[near], np.full(len(near), max_distance)
        if is_inlier is None:
            limits = shell.distances(transform(invert(pose), points), max_distance)
        taken[near] = other.distances(transform(invert(its_pose), points), max_distance) < limits
    return crop.subset(~taken)


def _outside(shell: SurfaceIndex, pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far each point lies past a side of the model's box."""
    centre = pose[:3, 3] @ pose[:3, :3] + shell.centre
    local = np.abs(pose[:3, :3].T @ points.T - centre[:, None])
    return (local - (shell.high - shell.centre)[:, None]).max(0)


def without_ground(crop: Crop, shell: SurfaceIndex, pose: np.ndarray, max_distance: float) -> Crop:
    """Drops the floor, table or wall that shows around the object, and all behind it.

    Also drops what has served only to show that plane, and is out of the springs' reach.
    """
    outside = _outside(shell, pose, crop.points)
    kept, ground = outside < max(2 * max_distance, 0.25 * shell.size), None
    if crop.viewpoint is not None:
        margin = min(max(max_distance, _NEAREST * shell.size), 0.2 * shell.size)
        around = crop.points.compress(outside > margin, 0)
        ground = find_support_plane(
            around, transform(pose, shell.centre), crop.viewpoint, shell.size
        )
    if ground is None:
        return crop.subset(kept)
    return crop.subset(kept & ground.clears(crop.points))._replace(ground=ground)


def find_contact(
    crops: Sequence[Crop], shell: SurfaceIndex, pose: np.ndarray
) -> ContactPrior | None:
    """How the model would stand on the ground around it, or else on that which shows farther off.

    A lidar cannot see the road under a car that is close to it, and sees little of a distant road.
    """
    farther = (
        ground
        for sizes in _GROUND_REACHES
        for crop in crops
        for ground in _distant_planes(crop, shell, pose, sizes * shell.size)
    )
    grounds = filter(None, chain((crop.ground for crop in crops), farther))
    return next(filter(None, (ground.under(shell, pose) for ground in grounds)), None)


def _distant_planes(
    crop: Crop, shell: SurfaceIndex, pose: np.ndarray, far: float
) -> Iterator[SupportPlane]:
    """The largest first, which may well be a wall."""
    if crop.viewpoint is None:
        return
    centre = transform(pose, shell.centre)
    box = np.array([shell.low - far, shell.high + far])
    points = crop_cloud(crop.cloud, shell, pose, box, BEAMS, True).points
    local = np.abs(transform(invert(pose), points) - shell.centre) - (shell.high - shell.centre)
    points = points[np.linalg.norm(local.clip(0), axis=1) >= shell.size / 2]
    for _ in range(_PLANES):
        if not (plane := find_support_plane(points, centre, crop.viewpoint, shell.size, False)):
            return
        # If it ran on under the object, it would hide what lies below it there.
        depths = plane.level - crop.beam_ends() @ plane.normal
        if np.sum(depths > plane.top - plane.level) <= _STRAYS * len(depths):
            yield plane
        points = points[plane.clears(points)]


def mask_hint(cloud: PointCloud) -> str:
    """A remark on the mask, since the object is looked for nowhere else."""
    if cloud.wanted is None:
        return ""
    if not len(cloud.wanted):
        return "; the mask is empty, so check the segmenter"
    share = len(cloud.wanted) / len(blocks_of(cloud))
    remedy = "its background must be zero" if share > 0.5 else "check that it shows the object"
    return f"; the mask selects {100 * share:.3g}% of the image, and {remedy}"


def units_hint(cloud: PointCloud, shell: SurfaceIndex) -> str:
    """A remark if the cloud is far too small for the model, or far too large and coarse."""
    everywhere = np.outer((-1e12, 1e12), np.ones(3))
    points = crop_cloud(cloud, shell, np.eye(4), everywhere, 300, False).points
    if len(points) < 3:
        return ""
    size = extent(points, 90)
    if size > 30 * shell.size:  # so is a room, but there the points lie close together
        box = np.outer((-shell.size, shell.size), np.ones(3))
        counts = [
            len(crop_cloud(cloud, shell, make_pose(None, p), box, 50, False).rows)
            for p in points[:3]
        ]
        if max(counts) == 50:
            return ""
    return unit_hint(size, shell.size)

"""Measures of how well a cloud supports a fitted pose. `decide` judges them."""

import math
from functools import cached_property

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.crop import Crop
from damp_ros.tracking.clouds.support_plane import find_support_plane
from damp_ros.tracking.clouds.verification.beams import Beams, Depths
from damp_ros.tracking.clouds.verification.extent import ExtentCheck, Mismatch
from damp_ros.tracking.noise.cloud_roughness import roughness

# Lengths as shares of the model's size:
_COVER_RADIUS = 0.12  # a point covers the surface this far around it
_FINEST = 0.012  # no outline is held to less error than this
_BAND = 0.07  # beyond the margin, in which a surface that runs on is looked for
_PENETRATION = 0.1  # a model that is a little too tall reaches so far into the ground
_SLIDE = 0.04  # a sound fit may have slid so far along faces that do not hold it
_NOISIEST = 0.05  # more noise than this hides any shape
_SURFACE_SIGMAS, _EDGE_SIGMAS = 3.0, 4.0
_NEIGHBOURS = 14
_FILLED = 0.985  # if so many of a few lines stop at the model, no more need be looked at


class Verification:
    """`held` flags the view's points, which lie about `noise` from the surface.

    A good fit may have as much as `allowed`, besides the sensor's own. The model is `admitted` to
    be so many metres off.
    """

    def __init__(
        self,
        crop: Crop,
        is_inlier: np.ndarray,
        pose: np.ndarray,
        shell: SurfaceIndex,
        noise: float,
        allowed: float,
        admitted: float = 0.0,
    ) -> None:
        self.crop, self.is_inlier, self.size = crop, is_inlier, shell.size
        self.noise, self.allowed, self._admitted = noise, allowed, admitted
        self._pose, self._shell, self._object_from_frame = pose, shell, invert(pose)
        self._points = transform(self._object_from_frame, crop.points)
        self._inliers = self._points.compress(is_inlier, 0)
        self._viewpoint = (
            None if crop.viewpoint is None else transform(self._object_from_frame, crop.viewpoint)
        )

    @cached_property
    def sensor_noise(self) -> float:
        return min(
            roughness(self._inliers if len(self._inliers) > 100 else self._points),
            _NOISIEST * self.size,
        )

    @property
    def misfit(self) -> float:
        """What the sensor's noise leaves unexplained, or else is admitted, over the size.

        Where points are sparse, the object's own details pass for noise, so little is granted.
        """
        granted = min(self.sensor_noise, _FINEST * self.size)
        return math.sqrt(max(self.noise**2 - granted**2, self._admitted**2)) / self.size

    @cached_property
    def _sigma(self) -> float:
        return max(self.noise, _FINEST * self.size)

    def explains_beyond(self, other: "Verification") -> int:
        """How many of the inliers lie clearly off the model at another pose."""
        margin = _EDGE_SIGMAS * max(self._sigma, other._sigma) + _SLIDE * self.size
        points = transform(other._object_from_frame @ self._pose, self._inliers)
        return int(np.count_nonzero(other._shell.distances(points, margin) >= margin))

    def plane_penetration(self) -> float:
        """The share of the model that lies well below the ground."""
        if (ground := self.crop.ground) is None:
            return 0.0
        depth = max(
            _SURFACE_SIGMAS * self.noise, ground.top - ground.level, _PENETRATION * self.size
        )
        heights = transform(self._pose, self._shell.samples) @ ground.normal
        return float(np.mean(heights < ground.level - depth))

    @cached_property
    def standing(self) -> bool:
        ground = self.crop.ground
        contact = None if ground is None else ground.under(self._shell, self._pose)
        return contact is not None and contact.touches(self._pose)

    @cached_property
    def _cover(self) -> tuple[float, float]:
        """The share of the visible surface that has points on it, and the area of that."""
        shell = self._shell
        radius = self.size * max(_COVER_RADIUS, 1.2 / math.sqrt(len(self._inliers) + 4))
        exposure = (
            np.ones(len(shell.samples))
            if self._viewpoint is None
            else shell.exposure(self._viewpoint)
        )
        covered = exposure > 0
        covered[covered] = _kernel.any_within(shell.samples[covered], self._inliers, radius)
        share = float(exposure @ covered / max(exposure.sum(), 1e-9))
        return share, shell.area * np.count_nonzero(covered) / len(covered)

    @property
    def coverage(self) -> float:
        return self._cover[0]

    @cached_property
    def _lines(self) -> Beams:
        return Beams(self._shell, self._object_from_frame, self.crop)

    @cached_property
    def _every_line(self) -> Beams:
        return Beams(self._shell, self._object_from_frame, self.crop, every=True)

    @cached_property
    def depths(self) -> Depths:
        if self._viewpoint is None:
            return Depths(self.coverage, 0.0, 0.0, 0.0)
        return self._lines.depths(_SURFACE_SIGMAS * self._sigma)

    @cached_property
    def silhouette_deficit(self) -> float:
        """The share of the model's outline that the object does not fill."""
        if self._viewpoint is None or self.depths.on_surface + self.depths.blocked > _FILLED:
            return self.depths.at_edge
        return self._every_line.depths(_SURFACE_SIGMAS * self._sigma).at_edge

    @property
    def range(self) -> float:
        return 0.0 if self._viewpoint is None else math.dist(self._viewpoint, self._shell.centre)

    @cached_property
    def mismatch(self) -> Mismatch:
        """The most by which the object is longer or shorter than the model, as far as it shows."""
        if self._viewpoint is None or not self._shell.whole:
            return Mismatch()
        tolerance = _SURFACE_SIGMAS * self._sigma
        ends = ExtentCheck(self._shell, self._viewpoint, tolerance)
        longer = ends.running_on(self._points)
        if self.depths.on_surface > _FILLED:
            return longer
        # It may stand on something other than the ground, or be sunk too deep for that to be known.
        base = find_support_plane(
            self._points[~self.is_inlier], self._inliers.mean(0), self._viewpoint, self.size
        )
        ground = self.crop.ground and self.crop.ground.local(self._pose)
        shorter = ends.cut_short(self._every_line.parts(tolerance, [*filter(None, (base, ground))]))
        return max(longer, shorter, key=lambda each: abs(each.metres))

    @cached_property
    def outline(self) -> float:
        return 1.0 if self._viewpoint is None else self._lines.outline()

    @cached_property
    def continuation(self) -> float:
        """The length of the edge past which the fitted surface runs on, over that surface's width.

        One whole side of a square gives 1.
        """
        if not self._shell.whole:
            return 0.0
        shell, margin = self._shell, _EDGE_SIGMAS * self._sigma
        band = _BAND * self.size
        others = self._points.compress(~self.is_inlier, 0)
        gaps = shell.distances(others, margin + band)
        ring = others[(gaps > margin) & (gaps < margin + band)]
        if not len(ring):
            return 0.0
        normals = _kernel.local_planes(ring, self._points, _NEIGHBOURS)[:, :3]
        near = self._inliers[_kernel.any_within(self._inliers, ring, margin + 2 * band)]
        fitted = shell.patches.nearest(near, self.size, self._viewpoint)
        limits = margin + 2 * band, 2 * self._sigma
        count = _kernel.count_continuing(np.hstack([ring, normals]), fitted, *limits)
        return max(count - 1, 0) / len(self._inliers) * math.sqrt(self._cover[1]) / band

    @cached_property
    def score(self) -> float:
        """Ranks the poses of one model in one scene. A perfect one has 1."""
        return self._score(1.0 if self._viewpoint is None else min(0.5 + self.outline, 1.0))

    @cached_property
    def score_in_place(self) -> float:
        """Ranks poses on the same points, which stand out from the scene alike."""
        return self._score(1.0)

    def _score(self, standing_out: float) -> float:
        scale = max(self.allowed, _SURFACE_SIGMAS * self.sensor_noise)
        if self._viewpoint is None:
            near = self._shell.distances(self._points, scale) / scale
            return (
                self.coverage * (1 - float(np.mean(near[self.is_inlier]))) - self.continuation / 5
            )
        close, visible = self._lines.closeness(scale)
        against = (
            self.depths.through
            + self.continuation / 5
            + self.plane_penetration()
            + 1.5 / math.sqrt(len(self._inliers))
        )
        returned = min(self.coverage / max(visible, 1e-9), 1.0)  # of what nothing hides
        return close * visible**0.25 * returned**0.5 * standing_out - against

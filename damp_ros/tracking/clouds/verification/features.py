"""What a cloud shows of a model at one pose, as a few numbers. `score` weighs them."""

import math

import numpy as np

from damp_ros import _kernel
from damp_ros._kernel import Ending
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.crop import BEAMS, Crop
from damp_ros.tracking.clouds.support_plane import find_support_plane, overhang
from damp_ros.tracking.clouds.verification.extent import Mismatch, Parts, measure_ends
from damp_ros.tracking.noise.cloud_roughness import roughness
from damp_ros.tracking.threads import cached_property

BAND = 0.15  # of the size: how far around a point or an outline the scene is looked at
PARALLEL = math.cos(math.radians(20))  # between the normals of one unbent surface
_BESIDE, _GROUND, _SURFACE, _HIDDEN, _THROUGH, _GRAZING = (
    int(getattr(Ending, name))
    for name in ("BESIDE", "GROUND", "SURFACE", "HIDDEN", "THROUGH", "GRAZING")
)


class Features:
    """`allowed` is how far the object may differ from its model, in metres.

    A line of sight that something else blocks enters no feature, either for or against.
    """

    def __init__(
        self, crop: Crop, pose: np.ndarray, shell: SurfaceIndex, allowed: float, lines: int = BEAMS
    ) -> None:
        self.crop, self.pose, self.shell = crop, pose, shell
        self._from_frame = invert(pose)
        self.tolerance = math.hypot(allowed, min(roughness(crop.points), 2 * allowed))
        self._viewpoint, ends = None, crop.points
        if crop.viewpoint is not None:
            self._viewpoint = transform(self._from_frame, crop.viewpoint)
            ends = crop.beam_ends(lines)
        self._ground = crop.ground and crop.ground.local(pose)
        self._ends = transform(self._from_frame, ends)
        self._lines, _ = self._traced(self._ends)
        self._endings, self._touches = self._lines.endings, self._lines.touches
        if crop.labels is not None:  # each of these points must lie on its own surface
            own = shell.patches.nearest(self._ends, 2 * self.tolerance, None, crop.labels)
            self._endings[np.isnan(own[:, 0])] = _THROUGH
        self._on = self._ending(_SURFACE)
        self.count = len(self._on)
        self.lines = len(ends if crop.viewpoint is not None else crop.sight(lines))

    def _traced(self, ends: np.ndarray) -> tuple[_kernel.LinesOfSight, np.ndarray]:
        """The lines that end at these points, and which of those lie on the ground."""
        grounded = ~self._ground.clears(ends) if self._ground else np.zeros(len(ends), bool)
        patches, viewpoint = self.shell.patches, self._viewpoint
        return _kernel.LinesOfSight(patches, viewpoint, ends, grounded, self.tolerance), grounded

    @cached_property
    def _seen(self) -> np.ndarray:
        """How large each of the model's samples would look."""
        if self._viewpoint is None:
            return np.ones(len(self.shell.samples))
        return self.shell.exposure(self._viewpoint)

    def _ending(self, ending: int) -> np.ndarray:
        return np.flatnonzero(self._endings == ending)

    def _share_near(self, *lines: np.ndarray) -> float:
        """The share of the surface in view that these lines of sight meet."""
        rows = np.concatenate(lines)
        radius = self.shell.size * max(BAND, 1 / math.sqrt(len(rows) + 1))
        shown = np.flatnonzero(self._seen)
        near = _kernel.any_within(self.shell.samples[shown], self._touches[rows, :3], radius)
        return float(self._seen[shown] @ near / max(self._seen.sum(), 1e-9))

    @cached_property
    def coverage(self) -> float:
        """The share of the surface in view that has points on it."""
        return self._share_near(self._on)

    @cached_property
    def returned(self) -> float:
        """The same share, of the surface that nothing else hides."""
        if not len(blocked := self._ending(_HIDDEN)):
            return self.coverage
        hidden = max(self._share_near(self._on, blocked) - self.coverage, 0)
        return self.coverage / max(1 - hidden, 1e-9)

    @cached_property
    def misfit(self) -> float:
        """The root mean square distance of those points from the surface, in tolerances."""
        gaps = self._ends[self._on] - self._touches[self._on, :3]
        return math.sqrt(np.sum(gaps**2) / max(self.count, 1)) / self.tolerance

    @property
    def free_space(self) -> float:
        """The lines that pass through the model, over those that end on it."""
        return len(self._ending(_THROUGH)) / max(self.count, 1)

    @cached_property
    def _outline(self) -> tuple[float, float]:
        if not self.shell.whole:
            return 0.0, 1.0
        return self._lines.outline(BAND * self.shell.size, PARALLEL)

    @property
    def continuation(self) -> float:
        """The share of the outline past which the surface runs on, with no step and no bend."""
        return self._outline[0]

    @property
    def standing_out(self) -> float:
        """The share of the outline beside which the sensor sees the ground, or things behind."""
        return self._outline[1]

    @cached_property
    def relief(self) -> float:
        """How much the surface's normals vary where it has points. A plane has none."""
        normals = self._touches[self._on, 3:]
        return math.sqrt(
            max(np.linalg.eigvalsh(normals.T @ normals)[:2].sum(), 0) / (self.count + 1)
        )

    @cached_property
    def _heights(self) -> np.ndarray | None:
        """Of the model's samples above the ground, in tolerances."""
        if not (ground := self._ground):
            return None
        return (self.shell.samples @ ground.normal - ground.level) / self.tolerance

    @cached_property
    def standing(self) -> float:
        """From 0 to 1, as the model comes to rest on the ground, with its middle above its sole."""
        if (heights := self._heights) is None or self._ground is None:
            return 0.0
        samples = self.shell.samples
        sole = samples[heights < heights.min() + 2] - samples.mean(0)
        tipping = max(overhang(sole, self._ground.normal), 0) / (BAND * self.shell.size)
        # A plane that the sensor mostly sees through bears nothing.
        depths = self._ground.level - self._ends[self._ending(_GROUND)] @ self._ground.normal
        solid = min(2 * np.mean(depths < 2 * self.tolerance), 1) if len(depths) else 1.0
        return float(solid) * math.exp(-(heights.min() ** 2) / 8 - tipping**2 / 2)

    @property
    def sunk(self) -> float:
        """The share of the model that lies below the ground."""
        return 0.0 if self._heights is None else float(np.mean(self._heights < -2))

    @cached_property
    def mismatch(self) -> Mismatch:
        """The most by which the object is longer or shorter than the model, as far as it shows."""
        if self._viewpoint is None or not self.shell.whole or not self.count:
            return Mismatch()
        # It may stand on something other than the ground.
        beside = self._ends[self._ending(_BESIDE)]
        base = find_support_plane(beside, self.shell.centre, self._viewpoint, self.shell.size)
        bases = [each for each in (self._ground, base) if each]
        # Little may show of an end, and a few points would leave gaps in it by chance.
        scene = transform(self._from_frame, self.crop.beam_ends(3 * BEAMS))
        lines, grounded = self._traced(scene)
        endings, touches = lines.endings, lines.touches[:, :3]
        parts = Parts(
            present=self._ends[self._on],
            absent=touches.compress((endings == _THROUGH) | (endings == _GRAZING), 0),
            hidden=touches.compress(endings == _HIDDEN, 0),
            shown=self.shell.samples[self._seen > 0],
            scene=scene.compress(~grounded, 0),
            viewpoint=self._viewpoint,
            bases=bases,
        )
        return measure_ends(self.shell, parts, self.tolerance)

    @property
    def range(self) -> float:
        return 0.0 if self._viewpoint is None else math.dist(self._viewpoint, self.shell.centre)

    def count_off(self, shell: SurfaceIndex, pose: np.ndarray) -> int:
        """How many of the points on the surface lie clearly off the model at another pose."""
        points, margin = (
            transform(invert(pose) @ self.pose, self._ends[self._on]),
            3 * self.tolerance,
        )
        return int(np.count_nonzero(shell.distances(points, margin) >= margin))

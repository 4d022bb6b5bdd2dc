"""Iterative closest points: settles a model on clouds from one start, and has it verified."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import difference
from damp_ros.model.articulated import Posed
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.model.surface_index import StretchedSurfaceIndex, SurfaceIndex
from damp_ros.tracking.clouds.crop import Crop, crop_cloud, find_contact, without_ground
from damp_ros.tracking.clouds.support_plane import SupportPlane
from damp_ros.tracking.clouds.verification import score
from damp_ros.tracking.clouds.verification.features import Features
from damp_ros.tracking.clouds.verification.prior import CLOSEST, GUESS, PosePrior
from damp_ros.tracking.clouds.verification.score import Fault
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.joints.search import by_cloud, sweep
from damp_ros.tracking.measurements import PointCloud
from damp_ros.tracking.noise.sensor_noise import INDEPENDENT_POINTS, shared_cloud_error
from damp_ros.tracking.threads import Job, Result, in_threads

# The first maximum correspondence distance, as a share of the model's size:
NARROWEST, NARROW, USUAL, WIDE = 0.05, 0.12, 0.35, 0.7
_MAX_STEPS, _TOLERANCE = 60, 2.0
_SLACK = 0.005  # facets give a symmetric mesh this much false stiffness about its axis
_VAGUE_ANGLE, _FEW_POINTS = math.radians(3), 100  # then the ground says more of the tilt
_FIRST_LINES, SCREENING_LINES = 300, 500  # of sight: to confirm a good fit, and to rank many
_SCOUTS = 120  # points
_SWEPT_POINTS = 8000
_SURROUNDINGS = 0.8  # of the size: enough of the scene to show the ground

Start = tuple[np.ndarray, float]  # a pose, and the first correspondence distance


@dataclass(eq=False)
class IcpResult:
    """A fit, what each cloud shows of it, and the reason if none bears it out."""

    fit: Fit
    steps: int
    views: list[Features]
    inliers: list[np.ndarray]  # each cloud's rows
    grounded: bool  # whether the ground pulled on it too
    best: Features  # one cloud is enough: another sensor may be looking away
    score: float  # of that view
    prior_odds: float
    fault: Fault | None

    def conclusive(self, usual: float | None = None) -> bool:
        return not self.fault and score.conclusive(self.score, usual)

    @property
    def nearly_passes(self) -> bool:
        """Whether the odds are for it, or nearly so, whatever else is wrong with it."""
        return self.score + self.prior_odds > -2 * score.SCATTER

    @property
    def merit(self) -> tuple[bool, float]:
        """Most things that nearly rest on the ground do so, so that wins a close contest."""
        return not self.fault, self.score + self.prior_odds + score.SCATTER * self.grounded

    def log_odds(self, other: "IcpResult") -> float:
        """On this pose against another, by the clouds alone."""
        return score.log_odds(self.views, other.views, self.score - other.score)


class Icp:
    """`sparse` are the springs of other measurements, which pull on the same body.

    A category's fits start from `shape`, if that is known.
    """

    def __init__(
        self,
        model: Model,
        kernel_model: KernelModel,
        clouds: Sequence[PointCloud],
        config: Config,
        sparse: Sequence[_kernel.SensedSprings] = (),
        shape: np.ndarray | None = None,
    ) -> None:
        self.model, self.kernel_model, self.clouds = model, kernel_model, clouds
        self.config, self._sparse = config, sparse
        if shape is None or len(shape) != kernel_model.modes:
            shape = np.zeros(kernel_model.modes)
        self._shape = shape if kernel_model.modes else None

    def settle(
        self,
        start: np.ndarray,
        max_distance: float,
        expected: PosePrior,
        prior: _kernel.Prior | None = None,
    ) -> IcpResult:
        """If the tilt is vague or the fit is poor, the model is also tried on the ground."""
        max_distance, most = self._metres(max_distance), self._points(expected)
        fit, crops, _ = free = self._converged(start, max_distance, prior, None, most)
        loose = cache(lambda: self._judged(*free, expected))  # only if it is needed
        if self._sparse or fit.measured < score.MIN_POINTS:
            return loose()
        vague = len(crops[0].rows) < _FEW_POINTS or fit.rotation_sigma > _VAGUE_ANGLE
        # A search has had many tries already, and more would raise its false alarms.
        again = expected.pose is not None and any(crop.ground for crop in crops)
        wanted = vague or (again and not loose().conclusive(expected.usual))
        contact = find_contact(crops, self._shell(self._shape), start) if wanted else None
        if contact is None:
            return loose()
        springs = contact.springs(1 / max(1 - fit.part(0)[3], 1e-9))
        stood = self._converged(contact.pose, max_distance, prior, springs, most)
        standing = self._judged(*stood, expected, contact.ground)
        if (stands := standing.best.standing > 0.5) and standing.conclusive(expected.usual):
            return standing
        return standing if stands and standing.merit > loose().merit else loose()

    def each(self, work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
        """In threads, unless there are keypoints, whose springs serve one fit at a time."""
        return [*map(work, jobs)] if self._sparse else in_threads(work, jobs)

    def scout(self, start: Start, expected: PosePrior) -> tuple[float, np.ndarray]:
        """The first score with the prior odds, and the pose, that a few points lead to."""
        fit, crops, _ = self._converged(start[0], self._metres(start[1]), None, None, _SCOUTS)
        own = max(self.first_score(crop, fit.pose, self._shell_of(fit)) for crop in crops)
        return own + expected.log_odds(self.model, fit.pose), fit.pose

    def first_score(self, crop: Crop, pose: np.ndarray, shell: SurfaceIndex) -> float:
        """The score that will judge a fit, on a fraction of the lines of sight."""
        return score.score(Features(crop, pose, shell, self.allowed(crop), SCREENING_LINES))

    def _points(self, expected: PosePrior) -> int:
        """A good track needs half, unless they must also fix a category's shape or some links."""
        points, usual = self.config.cloud_points, expected.usual
        rigid = self._shape is None and not isinstance(self.model, Posed)
        if not rigid or usual is None or not score.conclusive(usual, None):
            return points
        return max(points // 2, min(points, INDEPENDENT_POINTS))

    def _metres(self, max_distance: float) -> float:
        return max(max_distance * self.model.shell.size, 5 * self.config.cloud_sigma)

    def allowed(self, crop: Crop) -> float:
        """How many metres a point may lie off the model, besides the sensor's own noise."""
        usual = score.MISFIT * self.model.shell.size * (4 if crop.labelled else 1)
        return math.hypot(2 * self.config.cloud_sigma or usual, 2 * self.model.sigma)

    def _shell(self, shape: np.ndarray | None) -> SurfaceIndex:
        """At these coefficients of its joints or its shape modes."""
        if self._shape is None or shape is None:
            return self.model.moved(shape).shell
        return StretchedSurfaceIndex(self.model.shell, self.kernel_model.stretches, shape)

    def _shell_of(self, fit: Fit) -> SurfaceIndex:
        return self._shell(fit.shape if len(fit.shape) else None)

    def _judged(
        self,
        fit: Fit,
        crops: Sequence[Crop],
        steps: int,
        expected: PosePrior,
        ground: SupportPlane | None = None,
    ) -> IcpResult:
        """With the `ground` that has pulled on the fit, if any."""
        shell, flags = self._shell_of(fit), fit.inliers
        views, inliers, first = [], [], len(flags) - sum(len(crop.rows) for crop in crops)
        for crop in crops:
            held, first = flags[first : first + len(crop.rows)], first + len(crop.rows)
            inliers.append(crop.rows[held])
            crop = crop._replace(ground=crop.ground or ground)
            views.append(self._features(crop, fit.pose, shell, expected))
        odds, least = expected.log_odds(self.model, fit.pose), self.config.cloud_min_coverage
        verdicts = []
        for view in views:
            own, first_sight = score.score(view), expected.spread > CLOSEST
            verdicts.append((score.judge(view, own + odds, least, first_sight), own, view))
        fault, own, best = max(verdicts, key=lambda each: (not each[0], each[1]))
        return IcpResult(fit, steps, views, inliers, bool(ground), best, own, odds, fault)

    def _features(
        self, crop: Crop, pose: np.ndarray, shell: SurfaceIndex, expected: PosePrior
    ) -> Features:
        """A few lines of sight may confirm a good track, or an object that a cloud shows alone."""
        guessed = expected.spread == GUESS and expected.pose is not None
        if (usual := expected.usual) is not None or (guessed and not crop.ground):
            seen = Features(crop, pose, shell, self.allowed(crop), _FIRST_LINES)
            if score.flawless(seen) if guessed else score.conclusive(score.score(seen), usual):
                return seen
        return Features(crop, pose, shell, self.allowed(crop))

    def _converged(
        self,
        pose: np.ndarray,
        max_distance: float,
        prior: _kernel.Prior | None,
        contact: _kernel.SensedSprings | None,
        most: int,
    ) -> tuple[Fit, list[Crop], int]:
        """A body that travels far leaves its crop behind, and a wide crop holds much clutter."""
        size, shape, steps, sweeps = self.model.shell.size, self._shape, 0, 0
        narrow = max(NARROW * size, 5 * self.config.cloud_sigma)
        if isinstance(self.model, Posed) and self.model.unknown:
            sweeps = 1 if prior else 2  # the first fit mends a rough start for the second sweep
        for turn in range(3):
            shape = self._swept(pose, shape, turn + 1 < sweeps) if turn < sweeps else shape
            fit, crops = self._fit(pose, shape, max_distance, prior, contact, most)
            shape = fit.shape if len(fit.shape) else None
            travel, pose, steps = difference(fit.pose, pose), fit.pose, steps + fit.steps
            if math.hypot(*travel[:3], *size * travel[3:]) < max(max_distance, 0.2 * size):
                diluted = fit.inlier_count < fit.measured / 2 and max_distance > narrow
                if not diluted and turn + 1 >= sweeps:
                    break
                max_distance = narrow if diluted else max_distance
        return fit, crops, steps

    def _fit(
        self,
        start: np.ndarray,
        shape: np.ndarray | None,
        max_distance: float,
        prior: _kernel.Prior | None,
        contact: _kernel.SensedSprings | None,
        most: int,
    ) -> tuple[Fit, list[Crop]]:
        placed, errors = (
            self._shell(shape),
            (self.config.cloud_sigma, shared_cloud_error(self.model, self._shape is not None)),
        )
        shell = self.model.shell if self._shape is None else placed
        crops = [self.crop(cloud, placed, start, max_distance, most) for cloud in self.clouds]
        dense = [crop.springs(shell, max_distance, self.allowed(crop), *errors) for crop in crops]
        springs = [*self._sparse, *dense, *filter(None, [contact])]
        limits = _MAX_STEPS, _TOLERANCE, 1e-9 if self._sparse else _SLACK
        return Fit(self.kernel_model, springs, start, prior, *limits, shape), crops

    def _swept(self, pose: np.ndarray, joints: np.ndarray | None, rough: bool) -> np.ndarray:
        model, shell = self.model, self.model.shell
        assert isinstance(model, Posed)
        box = np.array([shell.low - shell.size, shell.high + shell.size])
        limits = shell, pose, box, _SWEPT_POINTS, self.config.cloud_viewpoint
        crop = max((crop_cloud(cloud, *limits) for cloud in self.clouds), key=lambda v: len(v.rows))
        ends = np.vstack([crop.beam_ends(), crop.points])
        points = without_ground(crop, shell, pose, shell.size).points
        return sweep(model, by_cloud(model, points, ends, crop.viewpoint, pose, rough), joints)

    def crop(
        self,
        cloud: PointCloud,
        shell: SurfaceIndex,
        pose: np.ndarray,
        max_distance: float,
        most: int,
    ) -> Crop:
        margin = max(2 * max_distance, _SURROUNDINGS * shell.size)
        box = np.array([shell.low - margin, shell.high + margin])
        crop = crop_cloud(cloud, shell, pose, box, 4 * most, self.config.cloud_viewpoint)
        return without_ground(crop, shell, pose, max_distance).subset(slice(most))

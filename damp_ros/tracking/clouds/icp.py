"""Iterative closest points: settles a model on clouds from one start, and has it verified."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import angle_between, difference, make_pose, transform
from damp_ros.model.articulated import Posed
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.crop import Crop, crop_cloud, find_contact, without_ground
from damp_ros.tracking.clouds.verification import decide
from damp_ros.tracking.clouds.verification.decide import Initialisation
from damp_ros.tracking.clouds.verification.score import Verification
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.joints.search import by_cloud, sweep
from damp_ros.tracking.measurements import PointCloud
from damp_ros.tracking.noise.sensor_noise import shared_cloud_error
from damp_ros.tracking.rejection import Rejection

# The first maximum correspondence distance, as a share of the model's size:
NARROWEST, NARROW, USUAL, WIDE = 0.05, 0.12, 0.35, 0.7
_MAX_STEPS, _TOLERANCE = 60, 2.0
_SLACK = 0.005  # facets give a symmetric mesh this much false stiffness about its axis
_MISFIT = 0.025  # of the size: how far an object may differ from a model that gives no sigma
_SHIFT = 0.3  # of the size, between a guess and the starts around it
_STRAYED = 0.8  # of the size, or radians: a fit that ends so far from its guess counts as searched
_STRAYS, _MOST_LEAD = 8, 6.0  # points that may be noise, and the log of the odds that others give
_SWEPT_POINTS = 8000
_SURROUNDINGS = 0.8  # of the size: enough of the scene to show the ground


@dataclass(eq=False)
class IcpResult:
    """A fit, the clouds that bear it out, and otherwise the reason why none does."""

    fit: Fit
    steps: int
    verifications: list[Verification]
    grounded: bool  # whether the ground pulled on it too
    passed: list[Verification]
    rejection: Rejection | None

    @property
    def score(self) -> float:
        verifications = [each for each in self.passed or self.verifications if each.is_inlier.any()]
        standing = any(each.standing for each in verifications)  # on ground that shows close by
        best = max((each.score for each in verifications), default=-math.inf)
        return best + standing * decide.STANDING_BONUS

    def log_odds(self, other: "IcpResult") -> float:
        """The score judges each pose on its own lines of sight, so the points that only one of
        the two explains are added, by McNemar's test."""
        own = theirs = 0
        for first, second in zip(self.verifications, other.verifications, strict=True):
            own += first.explains_beyond(second)
            theirs += second.explains_beyond(first)
        lead = (own - theirs) * abs(own - theirs) / (2 * (own + theirs + _STRAYS))
        scores = self.score, other.score
        if self.passed and other.passed and 4 * (own + theirs) < self.fit.inlier_count:
            scores = self.passed[0].score_in_place, other.passed[0].score_in_place
        return decide.score_odds(*scores) + min(max(lead, -_MOST_LEAD), _MOST_LEAD)


def better(first: IcpResult, second: IcpResult) -> IcpResult:
    if bool(first.rejection) != bool(second.rejection):
        return second if first.rejection else first
    return max(first, second, key=lambda each: each.score)


class Icp:
    """`sparse` are the springs of any keypoints, which pull on the same body."""

    def __init__(
        self,
        model: Model,
        kernel_model: KernelModel,
        clouds: Sequence[PointCloud],
        config: Config,
        sparse: Sequence[_kernel.SensedSprings] = (),
    ) -> None:
        self.model, self.kernel_model, self.clouds = model, kernel_model, clouds
        self.config, self._sparse = config, sparse

    def settle(
        self,
        start: np.ndarray,
        max_distance: float,
        origin: Initialisation,
        prior: _kernel.Prior | None = None,
    ) -> IcpResult:
        """If the cloud leaves the tilt in doubt, the model is also tried standing on the ground."""
        shell = self.model.shell
        max_distance = max(max_distance * shell.size, 5 * self.config.cloud_sigma)
        free = self._judged(start, max_distance, origin, prior)
        if self._sparse or not decide.vague(free.fit, free.verifications[0]):
            return free
        crops = [each.crop for each in free.verifications]
        # A prediction says more of the tilt than distant ground does.
        if (contact := find_contact(crops, shell, start, far=prior is None)) is None:
            return free
        springs = contact.springs(1 / max(1 - free.fit.part(0)[3], 1e-9))
        return better(free, self._judged(contact.pose, max_distance, origin, prior, [springs]))

    def compete(
        self, starts: Iterable[tuple[np.ndarray, float]], origin: Initialisation
    ) -> list[IcpResult]:
        """Settles from each pose with its correspondence distance, until a fit is clean."""
        tried: list[IcpResult] = []
        for start, max_distance in starts:
            tried.append(settled := self._outvoted(self.settle(start, max_distance, origin), tried))
            if any(map(decide.clean, settled.passed)):
                return [settled]
        return tried

    def around(self, guess: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Further starts, for a guess that has not led to a clean fit."""
        for shift in _SHIFT * self.model.shell.size * np.vstack([np.eye(3), -np.eye(3)]):
            yield make_pose(None, shift) @ guess, 2 * NARROW

    def _outvoted(self, settled: IcpResult, earlier: Sequence[IcpResult]) -> IcpResult:
        if settled.rejection:
            return settled
        fit, nearest = settled.fit, self.model.symmetry.nearest
        same = [
            each.rejection
            for each in earlier
            if not decide.moved(fit, nearest(each.fit.pose, fit.pose))
        ]
        rejection = decide.check_votes(same)
        return replace(settled, passed=[], rejection=rejection) if rejection else settled

    def _judged(
        self,
        start: np.ndarray,
        max_distance: float,
        origin: Initialisation,
        prior: _kernel.Prior | None,
        contact: Sequence[_kernel.SensedSprings] = (),
    ) -> IcpResult:
        shell, pose, steps = self.model.shell, start, 0
        narrow = max(NARROW * shell.size, 5 * self.config.cloud_sigma)
        joints, sweeps = None, 0
        if isinstance(self.model, Posed) and self.model.unknown:
            sweeps = 1 if prior else 2  # the first fit mends a rough start for the second sweep
        for turn in range(3):
            joints = self._swept(pose, joints, turn + 1 < sweeps) if turn < sweeps else joints
            fit, crops = self._fit(pose, joints, max_distance, prior, contact)
            if len(fit.joint_variances):
                joints = fit.shape
                shell = self.model.moved(joints).shell
            travel, pose, steps = difference(fit.pose, pose), fit.pose, steps + fit.steps
            # A body that travels far has left its crop behind. A wide crop holds mostly clutter.
            travelled = math.hypot(*travel[:3], *shell.size * travel[3:])
            if travelled < max(max_distance, 0.2 * shell.size):
                diluted = fit.inlier_count < fit.measured / 2 and max_distance > narrow
                if not diluted and turn + 1 >= sweeps:
                    break
                max_distance = narrow if diluted else max_distance
        if origin is Initialisation.GUESSED and self._strayed(start, pose):
            origin = Initialisation.SEARCHED

        verifications, inliers = [], fit.inliers
        admitted = math.sqrt(shared_cloud_error(self.model))
        first = len(inliers) - sum(len(crop.rows) for crop in crops)
        for index, crop in enumerate(crops, len(self._sparse)):
            is_inlier, first = inliers[first : first + len(crop.rows)], first + len(crop.rows)
            noise = math.sqrt(fit.part(index)[0])
            verifications.append(
                Verification(crop, is_inlier, pose, shell, noise, self._allowed(crop), admitted)
            )
        rejections = [
            decide.check_cloud(s, self.config.cloud_min_coverage, origin, bool(contact))
            for s in verifications
        ]
        # One cloud is enough: another sensor may be looking away.
        passed = [
            each for each, rejection in zip(verifications, rejections, strict=True) if not rejection
        ]
        return IcpResult(
            fit, steps, verifications, bool(contact), passed, None if passed else rejections[0]
        )

    def _strayed(self, start: np.ndarray, pose: np.ndarray) -> bool:
        shell, turned = self.model.shell, angle_between(pose, start)
        if turned > _STRAYED:  # a symmetry can only lessen that
            turned = self.model.symmetry.angles(pose[None], start)[0]
        moved = math.dist(transform(start, shell.centre), transform(pose, shell.centre))
        return bool(max(moved / shell.size, turned) > _STRAYED)

    def _allowed(self, crop: Crop) -> float:
        usual = _MISFIT * self.model.shell.size * (4 if crop.labelled else 1)
        return math.hypot(2 * self.config.cloud_sigma or usual, 2 * self.model.sigma)

    def _fit(
        self,
        start: np.ndarray,
        joints: np.ndarray | None,
        max_distance: float,
        prior: _kernel.Prior | None,
        contact: Sequence[_kernel.SensedSprings],
    ) -> tuple[Fit, list[Crop]]:
        shell, errors = self.model.shell, (self.config.cloud_sigma, shared_cloud_error(self.model))
        placed = self.model.moved(joints).shell
        crops = [self._crop(cloud, placed, start, max_distance) for cloud in self.clouds]
        dense = [crop.springs(shell, max_distance, self._allowed(crop), *errors) for crop in crops]
        springs, slack = [*self._sparse, *dense, *contact], 1e-9 if self._sparse else _SLACK
        limits = _MAX_STEPS, _TOLERANCE, slack
        return Fit(self.kernel_model, springs, start, prior, *limits, joints), crops

    def _swept(self, pose: np.ndarray, joints: np.ndarray | None, rough: bool) -> np.ndarray:
        model, shell = self.model, self.model.shell
        assert isinstance(model, Posed)
        box = np.array([shell.low - shell.size, shell.high + shell.size])
        limits = shell, pose, box, _SWEPT_POINTS, self.config.cloud_viewpoint
        crop = max((crop_cloud(cloud, *limits) for cloud in self.clouds), key=lambda v: len(v.rows))
        ends = np.vstack([crop.beam_ends(), crop.points])
        points = without_ground(crop, shell, pose, shell.size).points
        return sweep(model, by_cloud(model, points, ends, crop.viewpoint, pose, rough), joints)

    def _crop(
        self, cloud: PointCloud, shell: SurfaceIndex, pose: np.ndarray, max_distance: float
    ) -> Crop:
        most = self.config.cloud_points
        margin = max(2 * max_distance, _SURROUNDINGS * shell.size)
        box = np.array([shell.low - margin, shell.high + margin])
        crop = crop_cloud(cloud, shell, pose, box, 4 * most, self.config.cloud_viewpoint)
        return without_ground(crop, shell, pose, max_distance).subset(slice(most))

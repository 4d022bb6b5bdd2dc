"""Settles a model on one instant's clouds from one start, and has the result judged."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import angle_between, difference, make_pose, transform
from damp_ros.model.articulated import Posed
from damp_ros.model.kernel_model import Mechanics
from damp_ros.model.model import Model
from damp_ros.model.surface_index import Shell
from damp_ros.tracking import gates
from damp_ros.tracking.clouds.crop import View, crop, find_footing, without_ground
from damp_ros.tracking.clouds.verification.score import Support
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.gates import Start
from damp_ros.tracking.joints.search import by_cloud, sweep
from damp_ros.tracking.measurements import PointCloud
from damp_ros.tracking.noise.sensor_noise import shared_cloud_error

# How far springs reach at first, as a share of the model's size:
NARROWEST, NARROW, USUAL, WIDE = 0.05, 0.12, 0.35, 0.7
_MAX_STEPS, _TOLERANCE = 60, 2.0
_SLACK = 0.005  # facets give a symmetric mesh this much false stiffness about its axis
_MISFIT = 0.025  # of the size: how far an object may differ from a model that gives no sigma
_SHIFT = 0.3  # of the size, between a guess and the starts around it
_STRAYED = 0.8  # of the size, or radians: a guess does not vouch for a fit that ends so far away
_SWEPT_POINTS = 8000
_SURROUNDINGS = 0.8  # of the size: enough of the scene to show the ground


@dataclass(eq=False)
class Settled:
    """A fit, the clouds that bear it out, and otherwise the reason why none does."""

    fit: Fit
    steps: int
    supports: list[Support]
    grounded: bool  # whether the ground pulled on it too
    passed: list[Support]
    reason: str

    @property
    def merit(self) -> float:
        supports = [each for each in self.passed or self.supports if each.held.any()]
        standing = any(each.standing for each in supports)  # on ground that shows close by
        best = max((each.merit for each in supports), default=-math.inf)
        return best + standing * gates.STANDING_MERIT


def better(first: Settled, second: Settled) -> Settled:
    if bool(first.reason) != bool(second.reason):
        return second if first.reason else first
    return max(first, second, key=lambda each: each.merit)


class Fitter:
    """`sparse` are the springs of any keypoints, which pull on the same body."""

    def __init__(
        self,
        model: Model,
        mechanics: Mechanics,
        clouds: Sequence[PointCloud],
        config: Config,
        sparse: Sequence[_kernel.SensedSprings] = (),
    ) -> None:
        self.model, self.mechanics, self.clouds, self.config = model, mechanics, clouds, config
        self._sparse = sparse

    def settle(
        self, start: np.ndarray, reach: float, origin: Start, prior: _kernel.Prior | None = None
    ) -> Settled:
        """If the cloud leaves the tilt in doubt, the model is also tried standing on the ground."""
        shell = self.model.shell
        reach = max(reach * shell.size, 5 * self.config.cloud_sigma)
        free = self._judged(start, reach, origin, prior)
        if self._sparse or not gates.vague(free.fit, free.supports[0]):
            return free
        views = [each.view for each in free.supports]
        # A prediction says more of the tilt than distant ground does.
        if (footing := find_footing(views, shell, start, far=prior is None)) is None:
            return free
        springs = footing.springs(1 / max(1 - free.fit.part(0)[3], 1e-9))
        return better(free, self._judged(footing.pose, reach, origin, prior, [springs]))

    def compete(self, starts: Iterable[tuple[np.ndarray, float]], origin: Start) -> list[Settled]:
        """Settles from each pose with its reach, until a fit is clean."""
        tried: list[Settled] = []
        for start, reach in starts:
            tried.append(settled := self._outvoted(self.settle(start, reach, origin), tried))
            if any(map(gates.clean, settled.passed)):
                return [settled]
        return tried

    def around(self, guess: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """Further starts, for a guess that has not led to a clean fit."""
        for shift in _SHIFT * self.model.shell.size * np.vstack([np.eye(3), -np.eye(3)]):
            yield make_pose(None, shift) @ guess, 2 * NARROW

    def _outvoted(self, settled: Settled, earlier: Sequence[Settled]) -> Settled:
        if settled.reason:
            return settled
        fit, nearest = settled.fit, self.model.symmetry.nearest
        same = [
            each.reason
            for each in earlier
            if not gates.moved(fit, nearest(each.fit.pose, fit.pose))
        ]
        reason = gates.outvoted(same)
        return replace(settled, passed=[], reason=reason) if reason else settled

    def _judged(
        self,
        start: np.ndarray,
        reach: float,
        origin: Start,
        prior: _kernel.Prior | None,
        footing: Sequence[_kernel.SensedSprings] = (),
    ) -> Settled:
        shell, pose, steps = self.model.shell, start, 0
        narrow = max(NARROW * shell.size, 5 * self.config.cloud_sigma)
        joints, sweeps = None, 0
        if isinstance(self.model, Posed) and self.model.unknown:
            sweeps = 1 if prior else 2  # the first fit mends a rough start for the second sweep
        for turn in range(3):
            joints = self._swept(pose, joints, turn + 1 < sweeps) if turn < sweeps else joints
            fit, views = self._fit(pose, joints, reach, prior, footing)
            if len(fit.joint_variances):
                joints = fit.shape
                shell = self.model.moved(joints).shell
            travel, pose, steps = difference(fit.pose, pose), fit.pose, steps + fit.steps
            # A body that travels far has left its crop behind. A wide crop holds mostly clutter.
            if math.hypot(*travel[:3], *shell.size * travel[3:]) < max(reach, 0.2 * shell.size):
                diluted = fit.held < fit.measured / 2 and reach > narrow
                if not diluted and turn + 1 >= sweeps:
                    break
                reach = narrow if diluted else reach
        if origin is Start.GUESSED and self._strayed(start, pose):
            origin = Start.SEARCHED

        supports, inliers = [], fit.inliers
        admitted = math.sqrt(shared_cloud_error(self.model))
        first = len(inliers) - sum(len(view.rows) for view in views)
        for index, view in enumerate(views, len(self._sparse)):
            held, first = inliers[first : first + len(view.rows)], first + len(view.rows)
            noise = math.sqrt(fit.part(index)[0])
            supports.append(Support(view, held, pose, shell, noise, self._allowed(view), admitted))
        reasons = [
            gates.cloud(s, self.config.cloud_min_coverage, origin, bool(footing)) for s in supports
        ]
        # One cloud is enough: another sensor may be looking away.
        passed = [each for each, reason in zip(supports, reasons, strict=True) if not reason]
        return Settled(fit, steps, supports, bool(footing), passed, "" if passed else reasons[0])

    def _strayed(self, start: np.ndarray, pose: np.ndarray) -> bool:
        shell, turned = self.model.shell, angle_between(pose, start)
        if turned > _STRAYED:  # a symmetry can only lessen that
            turned = self.model.symmetry.angles(pose[None], start)[0]
        moved = math.dist(transform(start, shell.centre), transform(pose, shell.centre))
        return bool(max(moved / shell.size, turned) > _STRAYED)

    def _allowed(self, view: View) -> float:
        usual = _MISFIT * self.model.shell.size * (4 if view.labelled else 1)
        return math.hypot(2 * self.config.cloud_sigma or usual, 2 * self.model.sigma)

    def _fit(
        self,
        start: np.ndarray,
        joints: np.ndarray | None,
        reach: float,
        prior: _kernel.Prior | None,
        footing: Sequence[_kernel.SensedSprings],
    ) -> tuple[Fit, list[View]]:
        shell, errors = self.model.shell, (self.config.cloud_sigma, shared_cloud_error(self.model))
        placed = self.model.moved(joints).shell
        views = [self._view(cloud, placed, start, reach) for cloud in self.clouds]
        dense = [view.springs(shell, reach, self._allowed(view), *errors) for view in views]
        springs, slack = [*self._sparse, *dense, *footing], 1e-9 if self._sparse else _SLACK
        limits = _MAX_STEPS, _TOLERANCE, slack
        return Fit(self.mechanics, springs, start, prior, *limits, joints), views

    def _swept(self, pose: np.ndarray, joints: np.ndarray | None, rough: bool) -> np.ndarray:
        model, shell = self.model, self.model.shell
        assert isinstance(model, Posed)
        box = np.array([shell.low - shell.size, shell.high + shell.size])
        limits = shell, pose, box, _SWEPT_POINTS, self.config.cloud_viewpoint
        view = max((crop(cloud, *limits) for cloud in self.clouds), key=lambda v: len(v.rows))
        ends = np.vstack([view.sight_ends(), view.points])
        points = without_ground(view, shell, pose, shell.size).points
        return sweep(model, by_cloud(model, points, ends, view.eye, pose, rough), joints)

    def _view(self, cloud: PointCloud, shell: Shell, pose: np.ndarray, reach: float) -> View:
        most = self.config.cloud_points
        margin = max(2 * reach, _SURROUNDINGS * shell.size)
        box = np.array([shell.low - margin, shell.high + margin])
        view = crop(cloud, shell, pose, box, 4 * most, self.config.cloud_viewpoint)
        return without_ground(view, shell, pose, reach).subset(slice(most))

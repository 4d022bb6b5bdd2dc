"""Candidates from one instant's keypoints: where to start, and when to search."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.model.articulated import Posed
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.gates import complete, distinct, outweighs_guess
from damp_ros.tracking.joints.search import by_keypoints, postures, sweep
from damp_ros.tracking.keypoints import gates, rejections
from damp_ros.tracking.keypoints.ellipsoids import fit_ellipsoids
from damp_ros.tracking.keypoints.initial_poses import plain_starts
from damp_ros.tracking.measurements import Keypoints, SpatialKeypoints
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.sensor_noise import ELONGATION, Assumption
from damp_ros.tracking.proposal import Candidate, Context
from damp_ros.tracking.rejection import Rejection

MAX_STEPS = 40
# A step that releases less energy moves the pose by a fraction of its sigma. A category's springs
# keep softening as they settle, so its fit needs the finer tolerance.
TOLERANCE, _CATEGORY_TOLERANCE = 0.05, 0.005
SLACK = 1e-11  # a direction with less than this share of the mean stiffness is unobservable
_STARTS, _MIN_SAMPLES, _MAX_SAMPLES = 3, 24, 3000  # of RANSAC
MIRROR_MARGIN = 40.0  # a mirror pose with more extra energy than this is not worth settling
_PLAIN, _ANNEALED = Assumption(), [Assumption(coarse=share) for share in (0.2, 0.01, 0.0002)]


class KeypointEstimator:
    def __init__(
        self, model: Model, seen: Sequence[Keypoints], kernel_model: KernelModel, context: Context
    ) -> None:
        self.model, self.keypoints, self.kernel_model = model, seen, kernel_model
        self._config, self._noise, _, self.relocaliser, _, _ = context
        self._steps = 0
        self._assume(_PLAIN)
        self.sensor: object = self.weighted[0].key if seen else None

    @property
    def sensor_pose(self) -> np.ndarray:
        pose = self.keypoints[0].sensor_pose
        return np.eye(4) if pose is None else pose

    def solve(self, initial: ArrayLike | None) -> Candidate:
        return self._best_assumption(self._solve, initial)

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        return self._best_assumption(self._follow, predicted.pose, prior)

    def settle(self, start: np.ndarray) -> Candidate:
        fit = self._fit(start)
        return self._reject(fit) if self._check(fit) else self._accept(fit)

    def skipped(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for each in self.weighted:
            if each.springs.size < len(each.seen.seen):
                for cause, count in zip(rejections.SKIPPED, each.springs.skipped, strict=True):
                    if count:
                        counts[cause] = counts.get(cause, 0) + count
        return counts

    def _assume(self, assumed: Assumption) -> None:
        self._assumed = assumed
        self.weighted = self._noise.weigh(self.keypoints, self.kernel_model, self._config, assumed)
        self.springs = [each.springs for each in self.weighted]

    def _best_assumption(self, method: Callable[..., Candidate], *arguments: object) -> Candidate:
        """Other assumptions about the errors replace the plain one if they fit clearly better."""
        if self._assumed is not _PLAIN:
            self._assume(_PLAIN)
        best = method(*arguments)
        for assumed in self._other_assumptions(best):
            kept = self._assumed, self.weighted, self.springs
            self._assume(assumed)
            other = method(*arguments)
            if other.fit and gates.displaces(other.fit, best.fit):
                best = other
            else:
                self._assumed, self.weighted, self.springs = kept
        return best

    def _other_assumptions(self, plain: Candidate) -> list[Assumption]:
        others = []
        for seen in self.keypoints:
            if isinstance(seen, SpatialKeypoints) and not self._noise_has_a_shape():
                others = [Assumption(elongation=ELONGATION)]
        if plain.guided or (plain.fit and plain.fit.inlier_count == plain.fit.measured):
            return others
        for each in self.weighted:
            if each.curve is None or (plain.fit and each.curve.learnt):
                continue
            if curves := each.curve.stretched(np.asarray(each.seen.scores)):
                return others + [Assumption(stretch=i, fresh=True) for i in range(len(curves))]
        return others

    def _noise_has_a_shape(self) -> bool:
        """Whether it was given, or cannot be told from a category's."""
        given = any(each.sigma is not None for each in self.keypoints)
        return given or self._config.point_sigma > 0 or self.kernel_model.category

    def _follow(self, pose: np.ndarray, prior: _kernel.Prior) -> Candidate:
        fit = self._fit(pose, prior)
        if gates.keypoints_guided(fit, searched=False):
            return self._accept(fit, guided=True)
        kept = self._assumed, self.weighted, self.springs
        if not (gates.same_noise(fit) and gates.mostly_inliers(fit)):
            self._assume(self._assumed._replace(fresh=True))
        other = self._solve(pose)
        if gates.keypoints_guided(fit, searched=True, other=other.fit):
            self._assumed, self.weighted, self.springs = kept
            return self._accept(fit, guided=True)
        return other

    def _solve(self, initial: np.ndarray | None) -> Candidate:
        """Settles from the guess. Unless that is conclusive, RANSAC's starts compete with it."""
        warm = None if initial is None else self._fit(initial)
        if warm is not None and gates.conclusive(warm) and not self._from_behind(warm):
            return self._unmirror(warm, guessed=True)
        if sum(springs.size for springs in self.springs) < 3:
            return self._reject(None)
        body = self.kernel_model.body
        starts = _kernel.ransac(self.springs, body, _STARTS, _MIN_SAMPLES, _MAX_SAMPLES)
        fits: list[Fit] = []
        for start in starts or plain_starts(self.model, self.keypoints):
            fits.append(fit := self._fit(start))
            if warm is None and gates.conclusive(fit) and not self._check(fit):
                return self._unmirror(fit, guessed=False)
        best = min(fits, key=lambda f: (bool(self._check(f)), f.log_nfa, f.relative_residual))
        rejected = self._check(best)
        if warm is not None and not self._check(warm):
            beaten = not rejected and outweighs_guess(warm.log_nfa - best.log_nfa)
            if not beaten:
                return self._unmirror(warm, guessed=True)
        return self._reject(best) if rejected else self._unmirror(best, guessed=False)

    def _fit(self, start: np.ndarray, prior: _kernel.Prior | None = None) -> Fit:
        model = self.model
        if not (isinstance(model, Posed) and model.estimated):
            return self._settle(self.springs, start, prior)
        swept = None
        if model.unknown:
            swept = sweep(model, by_keypoints(model, self.keypoints, _kernel.rigid(start)))
        best = self._settle(self.springs, start, prior, swept)
        # The start may fit either side of an estimated joint, and the other side then snaps.
        for joints in (swept, *(postures(model) if model.unknown and prior is None else ())):
            if best.inlier_count == best.measured and (prior or gates.conclusive(best)):
                break
            pose = start
            for assumed in _ANNEALED:
                weighted = self._noise.weigh(
                    self.keypoints, self.kernel_model, self._config, assumed
                )
                rough = self._settle([each.springs for each in weighted], pose, prior, joints)
                pose, joints = rough.pose, rough.shape
            fit = self._settle(self.springs, pose, prior, joints)
            as_close = (
                fit.inlier_count > best.inlier_count
                and fit.variance_ratio
                and gates.conclusive(fit)
            )
            best = fit if as_close or fit.log_nfa < best.log_nfa else best
        return best

    def _settle(
        self,
        springs: Sequence[_kernel.KeypointSprings],
        start: np.ndarray,
        prior: _kernel.Prior | None,
        joints: np.ndarray | None = None,
    ) -> Fit:
        tolerance = _CATEGORY_TOLERANCE if self.kernel_model.category else TOLERANCE
        fit = Fit(self.kernel_model, springs, start, prior, MAX_STEPS, tolerance, SLACK, joints)
        self._steps += fit.steps
        return fit

    def _check(self, fit: Fit) -> Rejection | None:
        return gates.check_fit(fit, self.model, self.keypoints)

    def _from_behind(self, fit: Fit) -> bool:
        return gates.tags_face_away(fit, self.model, self.keypoints)

    def _unmirror(self, fit: Fit, guessed: bool) -> Candidate:
        """Chooses between the two poses that a flat or distant object can have."""
        bends = isinstance(self.model, Posed) and self.model.unknown  # the margin holds joints
        if fit.mirror_margin > MIRROR_MARGIN and not bends:
            return self._accept(fit)
        twin = self._fit(fit.mirror)
        if self._check(twin) or not distinct(fit, twin.pose):
            return self._accept(fit)
        log_odds = twin.log_nfa - fit.log_nfa
        if (
            twin.inlier_count == fit.inlier_count
        ):  # the likelihood ratio, with the noise estimated for each
            pairs = [(twin.part(i), fit.part(i)) for i in range(len(self.springs))]
            log_odds = sum(b[1] / 2 * math.log(a[0] / b[0]) for a, b in pairs if b[0]) / len(pairs)
        if outweighs_guess(-log_odds) if guessed else log_odds < 0:
            fit, twin, log_odds = twin, fit, -log_odds
        candidate = self._accept(fit)
        candidate.alternative, candidate.log_odds = twin.pose, log_odds
        return candidate

    def _accept(self, fit: Fit, guided: bool = False) -> Candidate:
        kernel_model = self.kernel_model
        if guided and self._from_behind(fit):
            return self._reject(fit)
        if kernel_model.category and not kernel_model.modes and complete(fit):
            self._steps += fit_ellipsoids(fit, self.model, self.weighted)
        return Candidate(fit, fit.inliers, fit.measured, self._steps, None, guided)

    def _reject(self, fit: Fit | None) -> Candidate:
        rows = np.zeros(sum(len(each.seen) for each in self.keypoints), bool)
        usable = [springs.size for springs in self.springs]
        rejection = rejections.no_pose(self.model, self.keypoints, usable, self.skipped(), fit)
        return Candidate(None, rows, sum(usable), self._steps, rejection)

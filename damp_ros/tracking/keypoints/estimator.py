"""Candidates from one instant's keypoints: where to start, and when to search."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.geometry.poses import angle_between
from damp_ros.model.articulated import Posed
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.gates import complete, distinct, log_likelihood_ratio, outweighs_guess
from damp_ros.tracking.keypoints import gates, rejections
from damp_ros.tracking.keypoints.ellipsoids import fit_ellipsoids
from damp_ros.tracking.keypoints.initial_poses import plain_starts
from damp_ros.tracking.keypoints.postures import PostureSearch
from damp_ros.tracking.measurements import Keypoints, PoseDetection, SpatialKeypoints
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.sensor_noise import ELONGATION, SHARP_PIXELS, Assumption
from damp_ros.tracking.proposal import Candidate, Context
from damp_ros.tracking.rejection import Rejection

MAX_STEPS = 40
# A step that releases less energy moves the pose by a fraction of its sigma. A category's springs
# keep softening as they settle, so its fit needs the finer tolerance.
TOLERANCE, _CATEGORY_TOLERANCE = 0.05, 0.005
SLACK = 1e-11  # a direction with less than this share of the mean stiffness is unobservable
_STARTS, _MIN_SAMPLES, _MAX_SAMPLES = 3, 24, 3000  # of RANSAC
_FEW, _FIRST_SAMPLES = 32, 6  # so few keypoints get so short a RANSAC first
MIRROR_MARGIN = 40.0  # a mirror pose with more extra energy than this is not worth settling
_ANOTHER = 0.35  # radians between two minima; nearer fits differ only in their inliers
_PLAIN = Assumption()


class KeypointEstimator:
    detections: Sequence[PoseDetection] = ()
    targets: Sequence[tuple[np.ndarray, np.ndarray]] = ()

    def __init__(
        self, model: Model, seen: Sequence[Keypoints], kernel_model: KernelModel, context: Context
    ) -> None:
        self.model, self.keypoints, self.kernel_model = model, seen, kernel_model
        self._config, self._noise, _, self.relocaliser = context[:4]
        self._steps = 0
        self._assume(_PLAIN)
        self.sensor: object = self.weighted[0].key if seen else None

    @property
    def sensor_pose(self) -> np.ndarray:
        pose = self.keypoints[0].sensor_pose
        return np.eye(4) if pose is None else pose

    def solve(self, initial: ArrayLike | None) -> Candidate:
        found = self._with_postures(self._best_assumption(self._solve, initial))
        return self._of_any_size(initial, found.fit) or found

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        return self._with_postures(
            self._best_assumption(self._follow, predicted.pose, prior), prior
        )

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

    def in_given_order(self, flags: np.ndarray) -> np.ndarray:
        return flags

    def _assume(self, assumed: Assumption) -> None:
        self._assumed = assumed
        self.weighted = self._noise.weigh(self.keypoints, self.kernel_model, self._config, assumed)
        self.springs = [each.springs for each in self.weighted]

    def _best_assumption(self, method: Callable[..., Candidate], *arguments: object) -> Candidate:
        """Other assumptions about the errors replace the plain one if they fit clearly better."""
        if self._assumed is not _PLAIN:
            self._assume(_PLAIN)
        best = method(*arguments)
        others = self._other_assumptions(best)
        if best.fit and self.model.tags and gates.blurred(best.fit, SHARP_PIXELS):
            others.append(Assumption(fresh=True, sharp=True))  # last, as it overrules the rest
        for assumed in others:
            kept = self._assumed, self.weighted, self.springs
            self._assume(assumed)
            other = method(*arguments)
            if other.fit and gates.displaces(other.fit, best.fit, assumed.sharp):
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
        if plain.fit and self._noise.sensors and not self._assumed.fresh:
            others.append(Assumption(fresh=True))
        for each in self.weighted:
            if each.curve is None or (plain.fit and each.curve.learnt):
                continue
            if curves := each.curve.stretched(np.asarray(each.seen.scores)):
                return others + [Assumption(stretch=i, fresh=True) for i in range(len(curves))]
        return others

    def _of_any_size(self, initial: ArrayLike | None, plain: Fit | None) -> Candidate | None:
        """A library of shapes has often been scaled to one size, which real instances lack."""
        if not self.kernel_model.modes or self.kernel_model is not self.model.flexible:
            return None
        if plain and gates.close(plain):
            return None
        kept = self.kernel_model, self._assumed, self.weighted, self.springs
        self.kernel_model = self.kernel_model.resizable
        self._assume(_PLAIN)
        found = self._solve(None if initial is None else _kernel.rigid(initial))
        if found.fit and gates.resized(found.fit, plain):
            return found
        self.kernel_model, self._assumed, self.weighted, self.springs = kept
        return None

    def _with_postures(self, found: Candidate, prior: _kernel.Prior | None = None) -> Candidate:
        if found.fit and isinstance(self.model, Posed) and self.model.unknown:
            last = found.other or found
            search = PostureSearch(self.model, self.keypoints, prior, self._settle)
            for other in search.others(found.fit):
                last.other = self._accept(other, found.guided)
                last.log_odds, last = log_likelihood_ratio(last.fit or found.fit, other), last.other
        return found

    def _noise_has_a_shape(self) -> bool:
        """Whether it was given, or cannot be told from a category's."""
        given = any(each.sigma is not None for each in self.keypoints)
        return given or self._config.point_sigma > 0 or self.kernel_model.category

    def _follow(self, pose: np.ndarray, prior: _kernel.Prior) -> Candidate:
        fit = self._fit(pose, prior)
        strained = self.kernel_model.varies and self._noise.strained(fit, self.weighted)
        if (strained or gates.pulled_aside(fit)) and (free := self._solve(pose)).fit:
            return free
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
        if (count := sum(springs.size for springs in self.springs)) < 3:
            return self._reject(None)
        body = self.kernel_model.body
        if warm is None and count <= _FEW and not self.kernel_model.varies:
            for start in _kernel.ransac(self.springs, body, 1, _FIRST_SAMPLES, _FIRST_SAMPLES):
                if gates.conclusive(fit := self._fit(start)) and not self._check(fit):
                    return self._unmirror(fit, guessed=False)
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
                return self._unmirror(warm, True, None if rejected else best)
        if not rejected:
            return self._unmirror(best, False)
        candidate = self._reject(best)
        guessed = warm is not None and not outweighs_guess(warm.log_nfa - best.log_nfa)
        for fit in (warm, best) if warm and guessed else (best,):
            if not candidate.weak and gates.promising(fit, self.keypoints):
                candidate.weak = self._unmirror(fit, fit is warm, best)
        return candidate

    def _fit(self, start: np.ndarray, prior: _kernel.Prior | None = None) -> Fit:
        if isinstance(self.model, Posed) and self.model.estimated:
            return PostureSearch(self.model, self.keypoints, prior, self._settle).best(start)
        return self._settle(start, prior, None, 0.0)

    def _settle(
        self,
        start: np.ndarray,
        prior: _kernel.Prior | None,
        joints: np.ndarray | None,
        coarse: float,
    ) -> Fit:
        springs = self.springs
        if coarse:
            assumed = Assumption(coarse=coarse)
            weighted = self._noise.weigh(self.keypoints, self.kernel_model, self._config, assumed)
            springs = [each.springs for each in weighted]
        tolerance = _CATEGORY_TOLERANCE if self.kernel_model.category else TOLERANCE
        fit = Fit(self.kernel_model, springs, start, prior, MAX_STEPS, tolerance, SLACK, joints)
        self._steps += fit.steps
        return fit

    def _check(self, fit: Fit) -> Rejection | None:
        return gates.check_fit(fit, self.model, self.keypoints)

    def _possible(self, fit: Fit) -> bool:
        """Once one pose has beaten chance, another need only be nearly as likely."""
        return complete(fit) and not self._from_behind(fit)

    def _from_behind(self, fit: Fit) -> bool:
        return gates.tags_face_away(fit, self.model, self.keypoints)

    def _unmirror(self, fit: Fit, guessed: bool, rival: Fit | None = None) -> Candidate:
        """Chooses between the two poses that a flat or distant object can have.

        A `rival` is another minimum, which only the guess has outweighed.
        """
        bends = isinstance(self.model, Posed) and self.model.unknown  # the margin holds joints
        twins = [rival] if rival and angle_between(rival.pose, fit.pose) > _ANOTHER else []
        if fit.mirror_margin <= MIRROR_MARGIN or bends:
            twins.append(self._fit(fit.mirror))
        twins = [each for each in twins if self._possible(each) and distinct(fit, each.pose)]
        if not twins:
            return self._accept(fit)
        log_odds, twin = min(((log_likelihood_ratio(fit, e), e) for e in twins), key=lambda e: e[0])
        if (outweighs_guess(-log_odds) if guessed else log_odds < 0) and not self._check(twin):
            fit, twin, log_odds = twin, fit, -log_odds
        candidate = self._accept(fit)
        candidate.other, candidate.log_odds = self._accept(twin), log_odds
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

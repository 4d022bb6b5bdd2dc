"""The pose from one instant's keypoints: where to start, what to trust, when to search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.errors import DampError
from damp_ros.model.model import Model
from damp_ros.tracking import reasons
from damp_ros.tracking.ellipsoids import fit_ellipsoids
from damp_ros.tracking.measurements import (
    CERTAIN,
    UNKNOWN,
    ImageKeypoints,
    Keypoints,
    Noise,
    SpatialKeypoints,
)
from damp_ros.tracking.solution import Solution, distinct
from damp_ros.tracking.starts import plain_starts

Beliefs = dict[tuple[type, str, float], Noise]  # by kind of keypoint, sensor and elongation

PRIOR_SNAPS = 40.0  # the energy at which the spring to the predicted pose gives way

_MAX_STEPS = 40
# A step that releases less energy moves the pose by a fraction of its sigma. A category's springs
# keep softening as they settle, so its fit needs the finer tolerance.
_TOLERANCE, _CATEGORY_TOLERANCE = 0.05, 0.005
_SLACK = 1e-11  # a direction with less than this share of the mean stiffness is unobservable
_CONVINCING = -6.0  # a fit counts if random keypoints would give fewer than e to this power
_PLAUSIBLE, _BEYOND_DOUBT = -4.5, -15.0
_HYPOTHESES, _MIN_SAMPLES, _MAX_SAMPLES = 3, 24, 3000
_MIRROR_MARGIN = 40.0  # a mirror pose with more extra energy than this is not worth settling
_NOISE_MEMORY = 150.0  # degrees of freedom, or about ten frames of a dozen keypoints
# Depth and stereo cameras err mostly along the line of sight. Noise that is this much longer in
# that direction is assumed if it explains 3D keypoints better, by these log odds, than round noise.
_ELONGATION, _ELONGATION_ODDS = 6.0, 3.0
_GUESS_ODDS = 4.0  # the log of the odds that a guess picks the right one of two poses


def mechanics(model: Model, config: Config) -> tuple[_kernel.Body, _kernel.Anchors]:
    """The model as the configured method sees it."""
    if len(model.modes) and config.category_method != "ellipsoids":
        return model._flexible
    if config.category_method == "modes":
        raise DampError("category_method is modes, but the model has none; use auto")
    if config.category_method == "ellipsoids" and model.covariances is None:
        raise DampError("category_method is ellipsoids, but the model has no covariances; use auto")
    return model._rigid


class KeypointFrame:
    __slots__ = (
        "_anchors",
        "_config",
        "_elongation",
        "_learnt",
        "body",
        "model",
        "seen",
        "springs",
        "steps",
    )

    def __init__(
        self, model: Model, seen: Sequence[Keypoints], config: Config, learnt: Beliefs
    ) -> None:
        self.model, self.seen, self._config, self.steps = model, seen, config, 0
        self.body, self._anchors = mechanics(model, config)
        self._tie(learnt, 1.0)

    def solve(self, initial: ArrayLike | None) -> Solution:
        """Settles from the guess. Unless that fits well, sampled hypotheses compete with it."""
        return self._in_either_noise(self._solve, initial)

    def follow(self, pose: np.ndarray, prior: _kernel.Prior) -> Solution:
        """Settles against the prediction's spring, or without it if the two disagree."""
        return self._in_either_noise(self._follow, pose, prior)

    def remember(self, fit: _kernel.Fit, learnt: Beliefs) -> None:
        """Stores the noise levels that an accepted fit implies."""
        for each, (variance, dof) in zip(self.seen, fit.noises, strict=False):
            if 0 < dof < CERTAIN:
                learnt[type(each), each.sensor, self._elongation] = (
                    variance,
                    min(dof, _NOISE_MEMORY),
                )

    def skipped(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for springs, each in zip(self.springs, self.seen, strict=True):
            if springs.size < len(each.seen):
                for cause, count in zip(reasons.SKIPPED, springs.skipped, strict=True):
                    if count:
                        counts[cause] = counts.get(cause, 0) + count
        return counts

    def _tie(self, learnt: Beliefs, elongation: float) -> None:
        self._learnt, self._elongation, self.springs = learnt, elongation, []
        for each in self.seen:
            belief = learnt.get((type(each), each.sensor, elongation), UNKNOWN)
            self.springs.append(each.springs(self._anchors, self._config, belief, elongation))

    def _in_either_noise(self, method: Callable[..., Solution], *arguments: object) -> Solution:
        learnt = self._learnt
        plain = method(*arguments)
        if SpatialKeypoints not in map(type, self.seen) or self._config.point_sigma:
            return plain
        if self.model.covariances is not None or any(each.sigma is not None for each in self.seen):
            return plain  # the noise is known, or cannot be told from the shape
        self._tie(learnt, _ELONGATION)
        long = method(*arguments)
        to_beat = plain.fit.chance if plain.fit else _CONVINCING
        if long.fit is not None and long.fit.chance < to_beat - _ELONGATION_ODDS:
            return long
        self._tie(learnt, 1.0)
        return plain

    def _follow(self, pose: np.ndarray, prior: _kernel.Prior) -> Solution:
        fit = self._settle(pose, prior)
        held, measured, _, chance, _, surprise = fit.verdict
        agrees = held > 0 and fit.prior_strain < PRIOR_SNAPS and surprise < 4 + 16 / held
        # A lone keypoint cannot vouch for itself, but the prediction and the known noise can.
        vouched = chance < _CONVINCING or surprise > 0
        if agrees and vouched and 3 * held >= 2 * measured:
            return self._accept(fit, guided=True)
        if self._learnt:
            self._tie({}, self._elongation)  # the noise may be what has changed
        solution = self._solve(pose)
        outdone = solution.fit is not None and solution.fit.chance < chance - 10
        if agrees and vouched and not outdone and (2 * held >= measured or chance < _BEYOND_DOUBT):
            return self._accept(fit, guided=True)
        return solution

    def _solve(self, initial: np.ndarray | None) -> Solution:
        warm = None
        if initial is not None:
            warm = self._settle(initial)
            held, measured, _, chance, blur, surprise = warm.verdict
            sharp = blur < (0.04 if self.model.covariances is None else 0.15) and surprise < 9
            if sharp and chance < _BEYOND_DOUBT and 4 * held > 3 * measured:
                return self._unmirror(warm, guessed=True)
        if sum(springs.size for springs in self.springs) < 3:
            return self._refuse(None)
        starts = _kernel.hypotheses(
            self.springs, self.body, _HYPOTHESES, _MIN_SAMPLES, _MAX_SAMPLES
        )
        fits = [self._settle(start) for start in starts or plain_starts(self.model, self.seen)]
        best = min(fits, key=self._rank)
        to_beat = best.chance + _GUESS_ODDS if self._trusted(best) else math.inf
        if warm is not None and self._trusted(warm) and warm.chance < to_beat:
            return self._unmirror(warm, guessed=True)
        return self._unmirror(best, guessed=False) if self._trusted(best) else self._refuse(best)

    def settle_alone(self, start: np.ndarray) -> Solution:
        """The rest pose nearest to `start`, with no prior and no search."""
        fit = self._settle(start)
        return self._accept(fit) if self._trusted(fit) else self._refuse(fit)

    def _settle(self, start: np.ndarray, prior: _kernel.Prior | None = None) -> _kernel.Fit:
        tolerance = _TOLERANCE if self.model.covariances is None else _CATEGORY_TOLERANCE
        fit = _kernel.fit(self.body, self.springs, start, prior, _MAX_STEPS, tolerance, _SLACK)
        self.steps += fit.steps
        return fit

    def _rank(self, fit: _kernel.Fit) -> tuple[bool, float, float]:
        return not self._trusted(fit), fit.chance, fit.blur

    def _trusted(self, fit: _kernel.Fit) -> bool:
        """Whether the keypoints alone bear the pose out."""
        held, measured, constraints, chance, blur, surprise = fit.verdict
        if constraints < 8 or (surprise > 25 and self._sigma_given(fit)):
            return False
        if chance < _CONVINCING:
            return True
        # A handful of keypoints cannot beat luck by much, so they must all fit, and closely.
        if held < measured:
            return False
        if chance < _PLAUSIBLE or (self._sigma_given(fit) and surprise < 6 and blur < 0.3):
            return True
        return all(
            residual < min(2.0, 0.003 * each.camera.K[0, 0]) and blur < 0.15
            if isinstance(each, ImageKeypoints)
            else blur < 0.04
            for each, residual in zip(self.seen, fit.residuals, strict=True)
        )

    @staticmethod
    def _sigma_given(fit: _kernel.Fit) -> bool:
        return any(dof >= CERTAIN for _, dof in fit.noises)

    def _unmirror(self, fit: _kernel.Fit, guessed: bool) -> Solution:
        """Chooses between the two poses that a flat or distant object can have."""
        if fit.mirror_margin > _MIRROR_MARGIN:
            return self._accept(fit)
        twin = self._settle(fit.mirror)
        if not self._trusted(twin) or not distinct(fit, twin.pose):
            return self._accept(fit)
        if twin.held == fit.held:
            pairs = zip(twin.noises, fit.noises, strict=True)
            lead = sum(
                dof / 2 * math.log(theirs / ours) for (theirs, _), (ours, dof) in pairs if ours
            )
        else:
            lead = twin.chance - fit.chance
        if lead < -_GUESS_ODDS * guessed:
            fit, twin, lead = twin, fit, -lead
        solution = self._accept(fit)
        solution.alternative, solution.lead = twin.pose, lead
        return solution

    def _accept(self, fit: _kernel.Fit, guided: bool = False) -> Solution:
        if self.model.covariances is not None and not self.body.modes and fit.constraints >= 8:
            self.steps += fit_ellipsoids(fit, self.model, self.seen, self.body)
        return Solution(fit, fit.inliers, fit.measured, self.steps, "", guided)

    def _refuse(self, fit: _kernel.Fit | None) -> Solution:
        rows = np.zeros(sum(len(each.seen) for each in self.seen), bool)
        reason = reasons.no_keypoint_pose(self.model, self.seen, self.springs, self.skipped(), fit)
        return Solution(
            None, rows, sum(springs.size for springs in self.springs), self.steps, reason
        )

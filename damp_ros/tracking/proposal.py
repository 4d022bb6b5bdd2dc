"""What the tracker asks of one instant's measurements, and what it gets back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.geometry.poses import difference
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.measurements import Keypoints
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.result import NO_DIRECTIONS, NOTHING, Estimate, State

_EQUAL = 0.02  # radians, or radii


@dataclass(slots=True, eq=False)
class Candidate:
    """A frame's best fit, or the reason why it has none."""

    fit: Fit | None
    inliers: np.ndarray
    measurements: int
    steps: int
    reason: str = ""
    guided: bool = False  # whether the predicted pose pulled on it
    clouds: int = 0  # how many clouds pulled on it after the keypoints, with the ground as one
    alternative: np.ndarray | None = None
    log_odds: float = math.inf  # against the alternative

    def refused(self, reason: str) -> Candidate:
        return Candidate(None, np.zeros_like(self.inliers), self.measurements, self.steps, reason)

    def estimate(
        self, pose: np.ndarray | None = None, covariance: np.ndarray | None = None
    ) -> Estimate:
        fit = self.fit
        return Estimate(
            State.SEARCHING if fit is None else State.TRACKING,
            pose,
            covariance,
            self.inliers,
            self.reason,
            self.measurements,
            0.0 if fit is None else fit.residual,
            self.steps,
            fit.unobservable if fit is not None and fit.free_directions else NO_DIRECTIONS,
            fit.shape if fit is not None and fit.kernel_model.modes else NOTHING,
        )


class Estimator(Protocol):
    """Proposes candidates. `acceptance` has passed each one that has a fit."""

    model: Model
    keypoints: Sequence[Keypoints]
    kernel_model: KernelModel
    sensor: object  # equal for frames from the same sensor; None without a measurement

    @property
    def viewpoint(self) -> np.ndarray:
        """Where the first sensor is."""

    def solve(self, initial: ArrayLike | None) -> Candidate:
        """The best pose by these measurements alone. A guess saves time and settles ties."""

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        """Settles against the prediction's spring, or without it if the two disagree."""

    def settle(self, start: np.ndarray) -> Candidate:
        """The rest pose nearest to `start`, with no prior and no search."""

    def evidence(self, stamp: float, candidate: Candidate) -> _kernel.Evidence:
        """Teaches the error model from an accepted candidate, and readies it for the filter."""

    def skipped(self) -> dict[str, int]:
        """The keypoints that gave no spring, by cause."""


def nullspace_covariance(fit: Fit, model: Model) -> np.ndarray:
    """The part of a fit's covariance that stands for free directions, unless they are declared."""
    declared = len(model.symmetry.axes) if model.symmetries else 0
    return fit.nullspace_covariance * (fit.free_directions > declared)


def project_out_symmetry(estimate: Estimate, model: Model) -> None:
    """A turn about a declared axis is no error. Its variance becomes that of the tilt."""
    if not model.symmetries or estimate.pose is None or estimate.covariance is None:
        return
    rotation = estimate.pose[:3, :3]
    axes, lever = model.symmetry.axes @ rotation.T, rotation @ model.symmetry.centre
    turns = np.hstack([np.cross(lever, axes), axes])
    kept = np.eye(6) - turns.T @ np.hstack([0 * axes, axes])
    covariance = kept @ estimate.covariance @ kept.T
    estimate.covariance = covariance + max(covariance[3:, 3:].trace() / 2, 1e-8) * turns.T @ turns


def add_second_hypothesis(
    estimate: Estimate, model: Model, alternative: np.ndarray, log_odds: float
) -> None:
    """Reports a second pose that may be the true one, and widens the covariance towards it."""
    ambiguity = 1 / (1 + math.exp(min(max(log_odds, 0.0), 50.0)))
    if ambiguity > 1e-3 and estimate.pose is not None:
        if model.symmetry:
            alternative = model.symmetry.nearest(alternative, estimate.pose)
        step = difference(alternative, estimate.pose)
        if model.symmetry and math.hypot(*step[:3] / model.radius, *step[3:]) < _EQUAL:
            return
        estimate.ambiguity, estimate.alternative = ambiguity, alternative
        estimate.covariance = estimate.covariance + ambiguity * np.outer(step, step)

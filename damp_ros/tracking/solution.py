"""A frame's best fit and the verdict on it, as passed between the parts of this package."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import difference
from damp_ros.tracking.result import Estimate, State


@dataclass(slots=True, eq=False)
class Solution:
    fit: _kernel.Fit | None  # None unless it can be trusted
    inliers: np.ndarray
    measurements: int
    steps: int
    reason: str = ""
    guided: bool = False  # whether the motion model's prior pulled on it
    alternative: np.ndarray | None = None
    lead: float = math.inf  # the log of the odds against the alternative
    bias: np.ndarray | None = None  # covariance of a further error that repeats in every frame

    def estimate(self) -> Estimate:
        fit = self.fit
        if fit is None:
            return Estimate(
                State.SEARCHING,
                None,
                None,
                self.inliers,
                self.reason,
                self.measurements,
                0.0,
                self.steps,
            )
        return Estimate(
            State.TRACKING,
            fit.pose,
            fit.covariance if self.bias is None else fit.covariance + self.bias,
            self.inliers,
            "",
            self.measurements,
            fit.residual,
            self.steps,
            fit.unobservable,
            fit.shape,
        )


def admit_doubt(estimate: Estimate, alternative: np.ndarray, lead: float) -> None:
    """Reports a second pose that may be the true one, and widens the covariance towards it."""
    ambiguity = 1 / (1 + math.exp(min(max(lead, 0.0), 50.0)))
    if ambiguity > 1e-3 and estimate.pose is not None:
        step = difference(alternative, estimate.pose)
        estimate.ambiguity, estimate.alternative = ambiguity, alternative
        estimate.covariance = estimate.covariance + ambiguity * np.outer(step, step)


def distinct(fit: _kernel.Fit, pose: np.ndarray) -> bool:
    """Whether `pose` lies outside the fit's own uncertainty."""
    step = difference(pose, fit.pose)
    scale = np.sqrt(fit.covariance.diagonal())
    correlation = fit.covariance / np.outer(scale, scale) + 1e-12 * np.eye(6)
    return bool(
        step[3:] @ step[3:] > 3e-4 and step / scale @ np.linalg.solve(correlation, step / scale) > 1
    )

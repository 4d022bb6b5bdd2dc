"""What the tracker asks of one instant's measurements, and what it gets back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.clouds.relocalisation import Relocaliser
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.measurements import Keypoints, PointCloud, PoseDetection
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.sensor_noise import NoiseModel, Weighted
from damp_ros.tracking.rejection import Rejection


class Context(NamedTuple):
    """What earlier frames have taught. An estimator only reads it."""

    config: Config
    noise: NoiseModel
    jointed: bool  # whether the frame's `Joints` have posed the model
    relocaliser: Relocaliser = Relocaliser()
    stamp: float = 0.0
    detected_lately: bool = False  # by keypoints or a pose, which say what a cloud should fit
    contested: bool = False  # whether the track has several hypotheses
    searching: bool = True  # whether a cloud may be searched; only the best hypothesis does that
    any_size: bool = False  # whether the instance has proved too large or small for its category
    shape: np.ndarray | None = None  # of that instance


class DenseFit(Protocol):
    score: float
    prior_odds: float

    def log_odds(self, other: Any, /) -> float:
        """On this one, against another fit to the same clouds."""


@dataclass(slots=True, eq=False)
class Candidate:
    """A frame's best fit, or the reason why it has none."""

    fit: Fit | None
    inliers: np.ndarray
    measurements: int
    steps: int
    rejection: Rejection | None = None
    guided: bool = False  # whether the predicted pose pulled on it
    # Those that pulled on it last. A support plane counts as its cloud once more.
    clouds: Sequence[PointCloud] = ()
    other: Candidate | None = None  # the next best pose that fits
    log_odds: float = math.inf  # against that
    dense: DenseFit | None = None  # if clouds pulled on it
    weak: Candidate | None = None  # if it has no fit: one that further frames may bear out
    slid_to: np.ndarray | None = None  # the worse pose that the prediction had led to, if any

    def alternatives(self) -> list[tuple[Fit, float]]:
        """Each other fit, and the log of the odds against it."""
        if self.other is None or self.other.fit is None:
            return []
        further = [(fit, self.log_odds + odds) for fit, odds in self.other.alternatives()]
        return [(self.other.fit, self.log_odds), *further]

    def rejected(self, why: Rejection) -> Candidate:
        return Candidate(None, np.zeros_like(self.inliers), self.measurements, self.steps, why)


class Estimator(Protocol):
    """Proposes candidates for one frame. Each that has a fit has passed its own kind's tests."""

    model: Model
    kernel_model: KernelModel
    keypoints: Sequence[Keypoints]
    detections: Sequence[PoseDetection]
    sensor: object  # equal for frames from the same sensor; None without a measurement
    relocaliser: Relocaliser  # the context's, as this frame's searches have left it

    @property
    def weighted(self) -> Sequence[Weighted]:
        """The keypoints' springs, under the assumption about their errors that won."""

    @property
    def targets(self) -> Sequence[tuple[np.ndarray, np.ndarray]]:
        """The pose and covariance of each detection, in the tracking frame."""

    @property
    def sensor_pose(self) -> np.ndarray:
        """Of the first sensor."""

    def solve(self, initial: ArrayLike | None) -> Candidate:
        """The best pose by these measurements alone. A guess saves time and settles ties."""

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        """Settles against the prediction's spring, or without it if the two disagree."""

    def settle(self, start: np.ndarray) -> Candidate:
        """The rest pose nearest to `start`, with no prior and no search."""

    def skipped(self) -> dict[str, int]:
        """The keypoints that gave no spring, by cause."""

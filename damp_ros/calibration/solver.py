"""One calibration, from a recording to the adjusted unknowns and their covariance."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from damp_ros.calibration import observability
from damp_ros.calibration.adjustment import Adjustment
from damp_ros.calibration.blocks import Block, Tables
from damp_ros.calibration.initial.start import Initialisation, initialise
from damp_ros.calibration.observability import Undetermined
from damp_ros.calibration.priors import Priors
from damp_ros.calibration.problem import Problem
from damp_ros.calibration.recording import Recording
from damp_ros.calibration.residuals import Residuals
from damp_ros.calibration.validation import CrossValidation
from damp_ros.exceptions import DampError

Progress = Callable[[str], object]

_OPTIONAL: tuple[Block, ...] = (Block.SCALE, Block.INTRINSICS)  # kept if held-out views gain
_MOST_SHARED = 4000  # unknowns, for which the dense part takes some seconds a step
_NEAR_TRUTH = 0.1  # radians, or shares of the distance, between a set-up and the truth's


class Solution(NamedTuple):
    adjustment: Adjustment
    initial: Initialisation
    covariance: np.ndarray  # of the shared unknowns' vector
    held_out: np.ndarray  # residuals
    undetermined: list[Undetermined]
    hidden_joints: list[int]


def solve_recording(
    recording: Recording, solve: Collection[str], static: bool, to_truth: bool, progress: Progress
) -> Solution:
    """With `to_truth`, the common frame is the true object's, and any mount may be a little off."""
    progress("finding starting values")
    initial = initialise(recording, solve, static)
    residuals = Residuals(Problem(recording, initial.start, timed="time" in solve))
    adjustment = Adjustment(residuals, _priors(residuals, initial, solve, to_truth))
    if adjustment.unknowns.shared > _MOST_SHARED:
        raise DampError("the layout has too many keypoints to solve for; use up to 1,300")
    adjustment.solve(lambda: progress("adjusting"))

    progress("predicting held-out views")
    optional = [block for block in _OPTIONAL if block in adjustment.values]
    needless = CrossValidation(adjustment).needless(optional)
    adjustment.set_priors({b: table for b, table in adjustment.priors.items() if b not in needless})
    adjustment.solve(lambda: progress("adjusting"))
    for _ in range(3 * (Block.KEYPOINT in adjustment.values)):
        _trust_the_majority(adjustment)

    validation = CrossValidation(adjustment)
    if hidden := observability.hidden_joints(adjustment, validation.covariance()):
        adjustment.priors[Block.JOINT_OFFSET][hidden] = 0
        adjustment.set_priors(adjustment.priors)
        adjustment.minimise()
        validation = CrossValidation(adjustment)
    covariance, held_out = validation.covariance(), validation.held_out()
    free = observability.undetermined(adjustment, covariance)
    if to_truth and "mounts" not in solve:  # the priors share out what the motion leaves open
        free = [each for each in free if each.block is not Block.MOUNT]
    if free:
        observability.hold(adjustment, covariance, free)
    return Solution(adjustment, initial, covariance, held_out, free, hidden)


def _priors(
    residuals: Residuals, initial: Initialisation, solve: Collection[str], to_truth: bool
) -> Tables:
    of, order = Priors(residuals), initial.start.order
    priors = of.of_object() | of.of_robot_noise() | of.of_intrinsics()
    if "mounts" in solve or to_truth:
        priors |= of.of_mounts(order if of.anchored or to_truth else order[1:])
    if to_truth and "mounts" not in solve:
        priors[Block.MOUNT] *= _NEAR_TRUTH
        priors[Block.POSE] = priors[Block.POSE] * _NEAR_TRUTH
    if "time" in solve:
        priors |= of.of_time()
    if "joints" in solve:
        priors |= of.of_joint_offsets()
    priors |= of.of_layout() if "layout" in solve else of.of_scale()
    if initial.layout and (residuals.keypoints >= 0).all():  # else the surfaces fix the frame
        priors[Block.TAG][initial.layout.root] = 0
    return priors


def _trust_the_majority(adjustment: Adjustment) -> None:
    """The rough model's priors fix its frame and size. Keypoints that moved far count for less."""
    sigmas, shifts = (
        adjustment.priors[Block.KEYPOINT],
        np.linalg.norm(adjustment.values[Block.KEYPOINT], axis=1),
    )
    free = sigmas.any(1)
    widths = np.clip(shifts / max(np.median(shifts[free]), 1e-12), 1, 30) * sigmas[free].min()
    adjustment.set_priors(
        adjustment.priors | {Block.KEYPOINT: (widths * free)[:, None] * np.ones(3)}
    )
    adjustment.minimise(3)

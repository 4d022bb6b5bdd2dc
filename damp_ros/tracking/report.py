"""Turns a candidate, and what a fit or a filter believes of the pose, into an `Estimate`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import difference, make_pose, turn
from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints.scale_ambiguity import ShapeEstimate, add_scale_ambiguity
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.proposal import Candidate
from damp_ros.tracking.result import NO_DIRECTIONS, NOTHING, Estimate, State
from damp_ros.tracking.unknowns.setup_errors import SensorPoses, SetupErrors

_EQUAL = 0.02  # radians, or radii


class Belief(NamedTuple):
    pose: np.ndarray
    covariance: np.ndarray
    twist: np.ndarray | None = None
    twist_covariance: np.ndarray | None = None
    shape: ShapeEstimate | None = None
    others: Sequence[tuple[np.ndarray, float]] = ()  # poses, with the log of the odds against each
    lacks_nullspace: bool = False  # whether the covariance omits the directions that are free


class Rig(NamedTuple):
    """The sensors that a belief came from, and the errors of their set-up."""

    errors: SetupErrors
    body: _kernel.Body
    sensors: SensorPoses


def report(
    state: State, candidate: Candidate, model: Model, belief: Belief | None, rig: Rig
) -> Estimate:
    fit, reason = candidate.fit, candidate.rejection.text if candidate.rejection else ""
    residual = fit.residual if fit else 0.0
    free = fit.unobservable if fit and fit.free_directions else NO_DIRECTIONS
    counts = candidate.measurements, residual, candidate.steps
    estimate = Estimate(state, None, None, candidate.inliers, reason, *counts, free, NOTHING)
    if belief is None:
        return estimate
    estimate.pose, estimate.covariance, estimate.twist, estimate.twist_covariance = belief[:4]
    if belief.shape is not None:
        estimate.shape = belief.shape.coefficients
        if belief.shape.kernel_model.size_free:
            add_scale_ambiguity(estimate, belief.shape)
        elif (kernel_model := belief.shape.kernel_model).any_size:
            estimate.scale = kernel_model.scale(estimate.shape)
            estimate.shape = kernel_model.reported @ estimate.shape / estimate.scale
    add_setup_errors(estimate, rig)
    project_out_symmetry(estimate, model)
    if fit and belief.lacks_nullspace:
        estimate.covariance = estimate.covariance + nullspace_covariance(fit, model)
    if belief.others:
        add_hypotheses(estimate, model, belief.others)
    return estimate


def add_setup_errors(estimate: Estimate, rig: Rig | None) -> None:
    pose, twist = estimate.pose, estimate.twist
    if pose is None or rig is None or not rig.sensors:
        return
    errors, body, sensors = rig
    if twist is None:
        estimate.covariance = estimate.covariance + errors.pose_covariance(
            body, pose, sensors, None
        )
        return
    for name, at in sensors.items():
        estimate.covariance, estimate.twist_covariance = errors.of(name).widened(
            1 / len(sensors), body, pose, at, twist, estimate.covariance, estimate.twist_covariance
        )


def carried_on(estimate: Estimate, motion: Motion, seconds: float) -> Estimate:
    """The estimate that this motion gave, so much later. What it added to the covariance stays."""
    _, before, _, twist_before = motion.describe()
    pose, covariance, twist, twist_covariance = motion.predicted(seconds, 0).describe()
    later = replace(estimate, pose=pose, covariance=estimate.covariance + covariance - before)
    later.twist, later.alternative = twist, None
    if estimate.twist_covariance is not None:
        twist_covariance = estimate.twist_covariance + twist_covariance - twist_before
    later.twist_covariance = twist_covariance
    return later


def extrapolate(estimate: Estimate, seconds: float) -> None:
    """Moves the pose along its twist, for a short time."""
    pose, twist, doubt = estimate.pose, estimate.twist, estimate.twist_covariance
    if pose is not None and twist is not None and doubt is not None and seconds:
        rotation = turn(seconds * twist[3:]) @ pose[:3, :3]
        estimate.pose = make_pose(rotation, pose[:3, 3] + seconds * twist[:3])
        estimate.covariance = estimate.covariance + seconds**2 * doubt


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


def add_hypotheses(
    estimate: Estimate, model: Model, others: Sequence[tuple[np.ndarray, float]]
) -> None:
    """Reports the other poses that may be the true one, and widens the covariance towards them."""
    pose, odds = estimate.pose, [math.exp(-min(max(against, 0.0), 50.0)) for _, against in others]
    for (other, _), own in sorted(zip(others, odds, strict=True), key=lambda each: each[1]):
        if pose is None or (probability := own / (1 + sum(odds))) <= 1e-3:
            continue
        other = model.symmetry.nearest(other, pose) if model.symmetry else other
        step = difference(other, pose)
        if math.hypot(*step[:3] / model.radius, *step[3:]) >= _EQUAL:
            estimate.ambiguity, estimate.alternative = estimate.ambiguity + probability, other
            estimate.covariance = estimate.covariance + probability * np.outer(step, step)

"""Likely poses of an object in a cloud that holds little else, found with no guess."""

from __future__ import annotations

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import angle_between, invert, make_pose, transform
from damp_ros.model.shell import Shell
from damp_ros.solver.starts import spread_rotations
from damp_ros.tracking.cloud_view import View

_COSETS, _POINTS, _STEPS, _FINALISTS = 4, 80, 16, 6


def misfit(shell: Shell, points: np.ndarray, pose: np.ndarray) -> float:
    """From 0, if all the points lie on the surface, to 1, if none is near it."""
    reach = 0.05 * shell.size
    return float(np.mean(shell.distances(transform(invert(pose), points), reach) / reach))


def candidates(
    body: _kernel.Body, shell: Shell, view: View, eye: np.ndarray | None
) -> tuple[list[np.ndarray], int]:
    """The best distinct poses after short runs from many orientations, and the steps taken."""
    labels = view.cloud.labels
    few = view.subset(slice(_POINTS))
    springs = _kernel.cloud_springs(
        shell.patches,
        few.points,
        [] if labels is None else labels[few.rows].astype(int).tolist(),
        eye,
        (0.6 if labels is None else 3.0) * shell.size,
        0.05 * shell.size,
        0.0,
        0.0,
    )
    middle = view.points.mean(0)
    fits = []
    for rotation in spread_rotations(_COSETS):
        # The cloud's centre is that of the side which faces the sensor, not of the whole object.
        weights = np.ones(len(shell.samples))
        if eye is not None:
            weights = shell.exposure(shell.centre + (eye - middle) @ rotation) + 1e-9
        start = make_pose(rotation, middle - rotation @ (weights @ shell.samples / weights.sum()))
        fits.append(_kernel.fit(body, [springs], start, None, _STEPS, 1.0, 0.0))

    finalists: list[np.ndarray] = []
    for pose in sorted(
        (fit.pose for fit in fits), key=lambda pose: misfit(shell, view.points[:200], pose)
    ):
        if len(finalists) < _FINALISTS and all(angle_between(pose, p) > 0.2 for p in finalists):
            finalists.append(pose)
    return finalists, sum(fit.steps for fit in fits)

"""Finds an object with no guess, in a cloud that holds little else."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from damp_ros.config import Config
from damp_ros.geometry.poses import angle_between, invert, make_pose, transform
from damp_ros.model.mechanics import Mechanics
from damp_ros.model.shell import Shell
from damp_ros.solver.starts import spread_rotations
from damp_ros.tracking import acceptance
from damp_ros.tracking.clouds.view import View, crop, find_ground
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.frame import Candidate
from damp_ros.tracking.keypoints.reasons import extent, unit_hint
from damp_ros.tracking.measurements import PointCloud

_COSETS, _POINTS, _STEPS, _FINALISTS = 4, 80, 16, 6
_APART = 0.2  # radians between two poses that count as different


def search(
    mechanics: Mechanics,
    shell: Shell,
    clouds: Sequence[PointCloud],
    config: Config,
    settle: Callable[[np.ndarray], Candidate],
    last: np.ndarray | None,
) -> Candidate | str:
    """The best pose that `settle` accepts, or why there is none."""
    region = np.reshape(config.cloud_region, (2, 3))
    region = region if region.any() else np.outer((-1e12, 1e12), np.ones(3))
    views = [
        crop(cloud, shell, np.eye(4), region, 3000, config.cloud_viewpoint) for cloud in clouds
    ]
    view = max(views, key=lambda view: len(view.rows))
    if len(view.rows) < acceptance.MIN_POINTS:
        return f"too few cloud points: {len(view.rows)} usable in the region searched"
    options = [view]
    if view.eye is not None and (ground := find_ground(view.points, view.eye, shell.size)):
        options.append(view.subset(ground.clears(view.points)))

    reason = (
        "the cloud holds more than the object: give an initial_pose or "
        "keypoints, or set cloud_region around it"
    )
    for option in options:
        if len(option.rows) < acceptance.MIN_POINTS or extent(option.points, 90) > 1.4 * shell.size:
            continue
        candidates = [settle(start) for start in _starts(mechanics, shell, option)]
        found = [(_misfit(shell, option.points, c.fit.pose), c.fit, c) for c in candidates if c.fit]
        reason = candidates[0].reason
        if found:
            noise_known = view.labelled or config.cloud_sigma > 0
            if not (reason := acceptance.searched_cloud(min(f[0] for f in found), noise_known)):
                return _best(found, last)
    return reason + unit_hint(extent(view.points, 90), shell.size)


def _misfit(shell: Shell, points: np.ndarray, pose: np.ndarray) -> float:
    """From 0, if all the points lie on the surface, to 1, if none is near it."""
    reach = 0.05 * shell.size
    return float(np.mean(shell.distances(transform(invert(pose), points), reach) / reach))


def _starts(mechanics: Mechanics, shell: Shell, view: View) -> list[np.ndarray]:
    """The best distinct poses after short runs from many orientations."""
    reach = (3.0 if view.labelled else 0.6) * shell.size
    springs = view.subset(slice(_POINTS)).springs(shell, reach, 0.05 * shell.size)
    middle, poses = view.points.mean(0), []
    for rotation in spread_rotations(_COSETS):
        # The cloud's centre is that of the side which faces the sensor, not of the whole object.
        weights = np.ones(len(shell.samples))
        if view.eye is not None:
            weights = shell.exposure(shell.centre + (view.eye - middle) @ rotation) + 1e-9
        start = make_pose(rotation, middle - rotation @ (weights @ shell.samples / weights.sum()))
        poses.append(Fit(mechanics, [springs], start, None, _STEPS, 1.0, 0.0).pose)

    finalists: list[np.ndarray] = []
    for pose in sorted(poses, key=lambda pose: _misfit(shell, view.points[:200], pose)):
        if len(finalists) < _FINALISTS and all(angle_between(pose, p) > _APART for p in finalists):
            finalists.append(pose)
    return finalists


def _best(found: list[tuple[float, Fit, Candidate]], last: np.ndarray | None) -> Candidate:
    """A symmetric object has several equal poses. It keeps its last, and reports another."""
    least = min(misfit for misfit, _, _ in found)
    ties = [entry for entry in found if entry[0] < 1.05 * least + 0.002]
    _, fit, best = min(ties, key=lambda e: e[0] if last is None else angle_between(e[1].pose, last))
    rivals = [other.pose for _, other, _ in ties if angle_between(other.pose, fit.pose) > _APART]
    best.alternative = next((pose for pose in rivals if acceptance.distinct(fit, pose)), None)
    best.log_odds = 0.0
    return best

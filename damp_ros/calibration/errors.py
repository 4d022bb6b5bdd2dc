"""Residuals by view and by sensor: before a calibration, after it, and on held-out views."""

import numpy as np

from damp_ros.calibration.adjustment import Adjustment
from damp_ros.calibration.priors import Priors
from damp_ros.calibration.problem import Problem
from damp_ros.calibration.recording import View
from damp_ros.calibration.residuals import FAR, Residuals
from damp_ros.calibration.result import Errors, ViewErrors
from damp_ros.model.rebuild import keypoints_on_links

_OUTLIER = 6.0  # sigmas


def error_tables(
    adjustment: Adjustment, held_out: np.ndarray, stated: bool
) -> tuple[dict[str, Errors], list[ViewErrors]]:
    """`stated` says whether the user's set-up is complete enough to have residuals of its own."""
    table, problem = adjustment.residuals, adjustment.problem
    inliers = adjustment.squares(table.evaluate(adjustment.values).residuals) < _OUTLIER**2
    after = table.evaluate(adjustment.predicting).residuals
    aside = ~adjustment.kept[table.views]
    lengths = np.array([np.full(len(aside), np.nan), *map(table.lengths, (after, held_out))])
    lengths[2, aside] = lengths[1, aside]
    before = _before(problem) if stated else {}
    views, names = [], problem.recording.sensors
    for view, points in _points_by_view(table).items():
        lengths[0, points] = before.get(view, np.nan)
        counted = points[inliers[points]] if inliers[points].any() else points
        errors = _errors(lengths[:, counted], table.widths[points[0]])
        views.append(
            ViewErrors(view.frame, view.stamp, names[view.sensor], errors, bool(aside[points[0]]))
        )
    sensors = {}
    for group in np.argsort(table.group_widths == 2, kind="stable"):  # pixels, if it has both kinds
        points = (table.groups == group) & inliers & ~aside
        sensors[names[table.group_sensors[group]]] = _errors(
            lengths[:, points], table.group_widths[group]
        )
    return sensors, views


def _errors(lengths: np.ndarray, width: int) -> Errors:
    def rms(row: np.ndarray) -> float:
        row = row[~np.isnan(row)]
        return float(np.sqrt(np.mean(row**2))) if len(row) and row.max() < FAR else np.nan

    return Errors(rms(lengths[0]), rms(lengths[1]), rms(lengths[2]), "px" if width == 2 else "m")


def _before(solved: Problem) -> dict[View, np.ndarray]:
    """Only the object's pose is fitted."""
    start = solved.start._replace(
        mounts=np.broadcast_to(np.eye(4), solved.start.mounts.shape),
        time_offsets=0 * solved.start.time_offsets,
        keypoints=keypoints_on_links(solved.model),
    )
    if start.pose is not None:
        first = next(view for view in solved.views if view.poses)
        start = start._replace(pose=first.parent @ first.poses[0])
    table = Residuals(Problem(solved.recording, start, timed=False))
    adjustment = Adjustment(table, Priors(table).of_object())
    adjustment.minimise(5)
    lengths = table.lengths(table.evaluate(adjustment.values).residuals)
    return {view: lengths[points] for view, points in _points_by_view(table).items()}


def _points_by_view(table: Residuals) -> dict[View, np.ndarray]:
    order = np.argsort(table.views, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(table.views))[:-1])
    return dict(zip(table.problem.views, parts, strict=True))

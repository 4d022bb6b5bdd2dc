"""Undoes a lidar's own motion during a sweep."""

from collections.abc import Callable

import numpy as np

from damp_ros.geometry.poses import invert
from damp_ros.pipeline.drops import Missing

_KNOTS = 5  # instants at which TF is asked; between them the points move in straight lines

PoseAt = Callable[[float], np.ndarray | Missing | None]  # the sensor's, so long after the stamp


def deskewed(
    xyz: np.ndarray, times: np.ndarray, pose: np.ndarray, pose_at: PoseAt
) -> np.ndarray | Missing:
    """The points in the frame that the sensor had at the stamp, which is at `pose`."""
    knots, steps = np.linspace(times.min(), times.max(), _KNOTS), []
    for knot in knots:
        if isinstance(later := pose_at(knot), Missing):
            return later
        steps.append(np.eye(4) if later is None else invert(pose) @ later)
    if np.allclose(steps, np.eye(4), 0, 1e-9):
        return xyz
    places = (times - knots[0]) / (knots[1] - knots[0])
    spans, moved = np.minimum(places.astype(int), _KNOTS - 2), np.empty(xyz.shape, np.float32)
    with np.errstate(all="ignore"):  # some points are not finite
        for span in range(_KNOTS - 1):
            points, shares = xyz[rows := spans == span], (places[rows] - span)[:, None]
            first, last = (points @ each[:3, :3].T + each[:3, 3] for each in steps[span : span + 2])
            moved[rows] = first + shares * (last - first)
    moved[~xyz.any(1)] = 0  # these stand for no return
    return moved

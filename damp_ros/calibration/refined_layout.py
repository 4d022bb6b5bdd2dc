"""A solved layout in the frame of the model that was given, with each keypoint's uncertainty."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.adjustment import Adjustment
from damp_ros.calibration.blocks import Block
from damp_ros.calibration.initial.layout import TagLayout
from damp_ros.geometry.poses import fit_points, transform
from damp_ros.model.model import Model

_VAGUE = 0.05  # radii


class RefinedLayout(NamedTuple):
    keypoints: np.ndarray
    frame: np.ndarray  # takes the solver's coordinates on the body to the model's
    covariances: np.ndarray | None
    undetermined: list[str]


def unmeasured(model: Model) -> bool:
    """Whether two of its tags are at one place, as they are when only their sizes are given."""
    centres = [tuple(model.keypoints[rows].mean(0).round(9)) for rows in model.tags.values()]
    return len(set(centres)) < len(centres)


def refined_layout(
    adjustment: Adjustment, covariance: np.ndarray, tags: TagLayout | None
) -> RefinedLayout:
    problem, model, frame = adjustment.problem, adjustment.problem.model, np.eye(4)
    values = dict(adjustment.values)
    values.pop(Block.SHAPE, None)
    points = problem.keypoints(values)
    if not adjustment.priors.keys() & {Block.TAG, Block.KEYPOINT}:
        return RefinedLayout(points, frame, None, [])
    seen = np.isin(np.arange(len(points)), adjustment.residuals.keypoints)
    seen[problem.tag_rows] = seen[problem.tag_rows].any(1, keepdims=True)
    if tags is not None and (adjustment.residuals.keypoints >= 0).all():
        rows = tags.rows[tags.placed][0] if unmeasured(model) else np.flatnonzero(seen)
        frame = _robust_fit(points[rows], model.keypoints[rows])
    rotation = frame[:3, :3]
    covariances = rotation @ _covariances(adjustment, covariance, seen) @ rotation.T
    size = max(np.sqrt(points[seen].var(0).sum()), model.radius)
    vague = seen & (np.linalg.eigvalsh(covariances)[:, 2] > (_VAGUE * size) ** 2)
    covariances[~seen] = size**2 * np.eye(3)
    causes = (
        (~seen, "show each, together with others whose place is known"),
        (vague, "show each from more directions"),
    )
    remarks = [
        f"the place of {names_of(model, flags)} is not determined; {remedy}"
        for flags, remedy in causes
        if flags.any()
    ]
    points = np.where(seen[:, None], transform(frame, points), problem.start.keypoints)
    return RefinedLayout(points, frame, covariances, remarks)


def names_of(model: Model, flags: np.ndarray) -> str:
    tags = {int(row): f"tag {tag}" for tag, rows in model.tags.items() for row in rows}
    names = (
        tags.get(row)
        or (f"keypoint '{name}'" if (name := model.names[row]) else f"keypoint {model.ids[row]}")
        for row in np.flatnonzero(flags).tolist()
    )
    listed = list(dict.fromkeys(names))
    return ", ".join(listed[:12]) + f" and {len(listed) - 12} more" * (len(listed) > 12)


def _robust_fit(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A tag that was stated wrongly must not drag the frame with it."""
    close = np.ones(len(source), bool)
    for _ in range(5):
        pose = fit_points(source[close], target[close])
        gaps = np.linalg.norm(transform(pose, source) - target, axis=1)
        close = gaps <= 1.5 * np.median(gaps) + 1e-9
        if close.sum() < 4:
            break
    return pose


def _covariances(adjustment: Adjustment, covariance: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """A motion of all the keypoints together is no error of any one, so it is projected out."""
    unknowns, vector, problem = adjustment.unknowns, adjustment.vector, adjustment.problem
    columns, here = (
        np.flatnonzero(unknowns.flags(Block.TAG, Block.KEYPOINT)),
        problem.keypoints(adjustment.values),
    )
    slopes = np.zeros((len(here), 3, len(columns)))
    for index, at in enumerate(columns):
        moved = vector + 1e-6 * (np.arange(len(vector)) == at)
        slopes[:, :, index] = (problem.keypoints(unknowns.tables(moved)) - here) / 1e-6
    if not problem.robot and len(columns):
        levers = here[seen] - here[seen].mean(0)
        ways = [
            *(0 * levers + axis for axis in np.eye(3)),
            *(np.cross(a, levers) for a in np.eye(3)),
        ]
        basis = np.reshape(ways + [levers] * (not problem.model.tags), (-1, levers.size)).T
        flat = slopes[seen].reshape(levers.size, -1)
        slopes[seen] -= (basis @ np.linalg.lstsq(basis, flat, None)[0]).reshape(len(levers), 3, -1)
    return slopes @ covariance[np.ix_(columns, columns)] @ slopes.transpose(0, 2, 1)

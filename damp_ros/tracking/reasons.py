"""Why keypoints gave no pose, in plain words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from damp_ros import _kernel
from damp_ros.model.model import Model
from damp_ros.tracking.measurements import Keypoints, SpatialKeypoints
from damp_ros.tracking.targets import targets

# What the kernel counts when it skips a keypoint, in its order.
SKIPPED = (
    "keypoints that are NaN, infinite or placeholders",
    "keypoints with ids that the model lacks",
    "keypoints with repeated ids",
    "pixels that cannot be undistorted",
    "keypoints with an unusable score or covariance",
)


def unit_hint(measured: float, modelled: float) -> str:
    """A remark if two sizes that should be equal differ as metres and millimetres do."""
    ratio = measured / modelled if measured > 0 and modelled > 0 else 1.0
    if 1 / 30 < ratio < 30:
        return ""
    size = f"{ratio:.0f} times" if ratio > 1 else f"1/{1 / ratio:.0f} of"
    return f"; the data is {size} the model's size, a likely mm/m mix-up: check the model's units"


def no_keypoint_pose(
    model: Model,
    seen: Sequence[Keypoints],
    springs: Sequence[_kernel.KeypointSprings],
    skipped: dict[str, int],
    fit: _kernel.Fit | None,
) -> str:
    if seen and not len(model.keypoints):
        return "the model has no keypoints; add some, or send point clouds"
    usable = sum(each.size for each in springs)
    left_out = ", ".join(f"{count} {cause}" for cause, count in skipped.items())
    note = f"; left out {left_out}" if left_out else ""
    if (
        fit is None
        or sum(each.size * s.seen.shape[1] for each, s in zip(springs, seen, strict=True)) < 8
    ):
        return (
            f"too few keypoints: {usable} usable, and a pose needs 4 in an "
            f"image or 3 in space{note}"
        )
    for each in seen:
        if isinstance(each, SpatialKeypoints):
            rows, _, points = targets(model, each)
            if len(rows) > 1:
                note += unit_hint(extent(points.table), extent(model.keypoints[rows]))
    surprise = fit.surprise
    if surprise > 25:
        note += f"; their errors are {surprise**0.5:.0f} times the given sigma"
    elif fit.held == usable and fit.blur < 0.15:
        note += "; if they are merely noisy, give their sigma"
    return f"inconsistent keypoints: no pose fits the {usable} better than chance would{note}"


def extent(points: np.ndarray, percent: float = 50) -> float:
    """The radius around the median that holds this share of the points."""
    return float(np.percentile(np.linalg.norm(points - np.median(points, axis=0), axis=1), percent))

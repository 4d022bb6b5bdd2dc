"""A keypoint detector and a depth camera, with their faults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from damp_ros.errors import DampError
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, make_pose
from damp_ros.model.model import Model

# A heat-map network on 12,000 spacecraft images. Each band of scores has its share of the
# keypoints, and the median, 90th and 99th percentile of their error in pixels.
_BANDS = np.array(
    [
        (0.0, 0.2, 0.01, 25, 184, 1066),
        (0.2, 0.5, 0.04, 6.6, 19, 60),
        (0.5, 0.7, 0.05, 3.4, 8.3, 21),
        (0.7, 0.8, 0.06, 2.3, 5.2, 10),
        (0.8, 0.9, 0.31, 1.3, 2.9, 5.5),
        (0.9, 1.2, 0.53, 0.9, 1.9, 3.5),
    ]
)
# Its median error, 1.1 px overall, is 1.0 px on objects up to 400 px across and 1.8 px from 800.
_GROWTH = (400, 800), (1.0 / 1.1, 1.8 / 1.1)


@dataclass(frozen=True)
class Faults:
    noise: float = 1.0  # scales the detector's error of about 1 px, or the depth error of 3 mm
    outliers: float = 0.03  # share of keypoints or points that land anywhere
    dropout: float = 0.05  # share of keypoints or points that are missed

    def __post_init__(self) -> None:
        if not (0 <= self.noise < 1e3 and 0 <= self.outliers <= 1 and 0 <= self.dropout <= 1):
            raise DampError("noise must be 0 or more, and outliers and dropout between 0 and 1")


def detector_errors(rng: np.random.Generator, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Errors and scores for some true pixels, distributed as a real keypoint network's are."""
    count = len(pixels)
    bands = _BANDS[rng.choice(len(_BANDS), count, p=_BANDS[:, 2])]
    # The log of the error is interpolated between the percentiles, against the log of a
    # Rayleigh variable, and extended past them along the nearest piece.
    knots = np.log(-np.log([0.5, 0.1, 0.01])) / 2
    at = np.log(rng.exponential(size=count)) / 2
    logs = np.log(bands[:, 3:])
    slopes = np.column_stack([np.ones(count), np.diff(logs) / np.diff(knots)])
    piece, rows = np.searchsorted(knots[:2], at), np.arange(count)
    knot = np.maximum(piece - 1, 0)
    lengths = np.exp(logs[rows, knot] + slopes[rows, piece] * (at - knots[knot]))
    if count:
        lengths *= np.interp(np.ptp(pixels, axis=0).max(), *_GROWTH)
    angles = rng.uniform(0, 2 * np.pi, count)
    errors = lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return errors, rng.uniform(bands[:, 0], bands[:, 1])


def detect(
    rng: np.random.Generator, pixels: np.ndarray, size: tuple[int, int], faults: Faults
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ids, pixels and scores that a detector reports, given the true pixels or NaN."""
    inside = ((pixels >= 0) & (pixels < size)).all(axis=1)
    ids = np.flatnonzero(inside & (rng.uniform(size=len(pixels)) >= faults.dropout))
    errors, scores = detector_errors(rng, pixels[ids])
    found = pixels[ids] + faults.noise * errors
    wrong = rng.uniform(size=len(ids)) < faults.outliers
    if wrong.any():
        found[wrong] = rng.uniform(found.min(0), found.max(0), (wrong.sum(), 2))
    return ids, found, scores


def look_at(eye: Sequence[float], target: Sequence[float]) -> np.ndarray:
    """The pose of an upright camera in a world whose z is up."""
    forward = np.subtract(target, eye) / np.linalg.norm(np.subtract(target, eye))
    right = np.cross(forward, (0, 0, 1)) / np.hypot(*forward[:2])
    return make_pose(np.column_stack([right, np.cross(forward, right), forward]), eye)


class DepthCamera:
    """Casts a ray through each pixel."""

    def __init__(self, width: int, height: int, focal: float) -> None:
        camera = Camera([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0.0, 0, 1]])
        self._rays = camera.rays(np.mgrid[:height, :width][::-1].reshape(2, -1).T)
        self.shape = height, width

    def ranges(self, model: Model, pose: np.ndarray) -> np.ndarray:
        """Each pixel's range to a model at `pose` in the camera's frame; infinite for a miss."""
        return model._shell.patches.cast(invert(pose)[:3, 3], self._rays @ pose[:3, :3])

    def cloud(self, rng: np.random.Generator, ranges: np.ndarray, faults: Faults) -> np.ndarray:
        """An organised (height, width, 3) cloud, with NaN where nothing came back."""
        measured = ranges + rng.normal(0, 0.003 * faults.noise, len(ranges))
        draw = rng.uniform(size=len(ranges))
        measured[draw < faults.outliers] *= rng.uniform(
            0.5, 1.2, int(np.sum(draw < faults.outliers))
        )
        measured[(draw > 1 - faults.dropout) | np.isinf(measured)] = np.nan
        return (self._rays * measured[:, None]).astype(np.float32).reshape(*self.shape, 3)

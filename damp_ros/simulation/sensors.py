"""A keypoint detector, a depth camera and a lidar, with their faults."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from damp_ros.exceptions import DampError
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
    noise: float = 1.0  # scales every error: about 1 px, 3 mm of depth, and the model's
    outliers: float = 0.03  # share of keypoints or points that land anywhere
    dropout: float = 0.05  # share of keypoints or points that are missed
    lasting: float = 0.0  # share of a detector's error that carries over from frame to frame
    hidden: float = 0.0  # share of the keypoints behind the object that are guessed at
    model_error: float = 0.0  # metres by which each part of the object differs from its model

    def __post_init__(self) -> None:
        shares = self.outliers, self.dropout, self.lasting, self.hidden
        if not (0 <= self.noise < 1e3 and 0 <= self.model_error < 1e3):
            raise DampError("noise and model_error must be 0 or more")
        if not all(0 <= share <= 1 for share in shares):
            raise DampError("outliers, dropout, lasting and hidden must be between 0 and 1")


REALISTIC = Faults(lasting=0.8, hidden=0.5, model_error=0.001)


class Drift:
    """Unit normal errors, of which a share lasts: a first-order Gauss-Markov process."""

    def __init__(
        self, rng: np.random.Generator, shape: tuple[int, ...], share: float, duration: float
    ) -> None:
        self._rng, self._share, self._duration = rng, share, duration
        self._time, self._lasting = 0.0, rng.normal(size=shape)

    def at(self, time: float) -> np.ndarray:
        kept = np.exp(-abs(time - self._time) / self._duration)
        change, white = self._rng.normal(size=(2, *self._lasting.shape))
        self._time, self._lasting = time, kept * self._lasting + np.sqrt(1 - kept**2) * change
        return np.sqrt(self._share) * self._lasting + np.sqrt(1 - self._share) * white


def detector_errors(rng: np.random.Generator, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Errors and scores for some true pixels, distributed as a real keypoint network's are."""
    count = len(pixels)
    bands = _BANDS[rng.choice(len(_BANDS), count, p=_BANDS[:, 2])]
    lengths = _lengths(bands, rng.exponential(size=count), pixels)
    angles = rng.uniform(0, 2 * np.pi, count)
    errors = lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return errors, rng.uniform(bands[:, 0], bands[:, 1])


def _lengths(bands: np.ndarray, exponential: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    # The log of the error is interpolated between the percentiles, against the log of a
    # Rayleigh variable, and extended past them along the nearest piece.
    knots, at = np.log(-np.log([0.5, 0.1, 0.01])) / 2, np.log(exponential) / 2
    logs = np.log(bands[:, 3:])
    slopes = np.column_stack([np.ones(len(at)), np.diff(logs) / np.diff(knots)])
    piece, rows = np.searchsorted(knots[:2], at), np.arange(len(at))
    knot = np.maximum(piece - 1, 0)
    growth = np.interp(np.ptp(pixels, axis=0).max(), *_GROWTH) if len(pixels) else 1.0
    return growth * np.exp(logs[rows, knot] + slopes[rows, piece] * (at - knots[knot]))


class Detector:
    """A keypoint network that watches one object. Its errors and scores last about a second."""

    def __init__(
        self, rng: np.random.Generator, count: int, size: tuple[int, int], faults: Faults
    ) -> None:
        self._rng, self._size, self._faults = rng, size, faults
        self._drift = Drift(rng, (count, 4), faults.lasting, 1.0)

    def detect(
        self, time: float, pixels: np.ndarray, behind: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ids, pixels and scores that it reports, given the true pixels or NaN.

        A keypoint `behind` the object may be guessed at: it scores under 0.1, and lands on another.
        """
        from scipy.special import ndtr

        rng, faults = self._rng, self._faults
        inside = ((pixels >= 0) & (pixels < self._size)).all(axis=1)
        ids = np.flatnonzero(inside & (rng.uniform(size=len(pixels)) >= faults.dropout))
        draws = self._drift.at(time)[ids]
        ranks, radii = ndtr(draws[:, 2:]), np.linalg.norm(draws[:, :2], axis=1)
        edges = np.cumsum(_BANDS[:-1, 2])
        lengths = _lengths(_BANDS[np.searchsorted(edges, ranks[:, 0])], radii**2 / 2, pixels[ids])
        scores = np.interp(ranks[:, 0], [0, *edges, 1], [0, *_BANDS[:, 1]])
        errors = draws[:, :2] * (lengths / radii)[:, None]

        guessed = np.broadcast_to(behind, len(pixels))[ids] & (ranks[:, 1] < faults.hidden)
        errors[guessed] += pixels[rng.choice(ids, guessed.sum())] - pixels[ids[guessed]]
        scores[guessed] = rng.uniform(0.01, 0.1, guessed.sum())
        found = pixels[ids] + faults.noise * errors
        wrong = rng.uniform(size=len(ids)) < faults.outliers
        if wrong.any():
            found[wrong] = rng.uniform(found.min(0), found.max(0), (wrong.sum(), 2))
        return ids, found, scores


def look_at(viewpoint: Sequence[float], target: Sequence[float]) -> np.ndarray:
    """The pose of an upright camera in a world whose z is up."""
    forward = np.subtract(target, viewpoint) / np.linalg.norm(np.subtract(target, viewpoint))
    right = np.cross(forward, (0, 0, 1)) / np.hypot(*forward[:2])
    return make_pose(np.column_stack([right, np.cross(forward, right), forward]), viewpoint)


class DepthCamera:
    """Casts a ray through each pixel."""

    def __init__(self, width: int, height: int, focal: float) -> None:
        camera = Camera([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0.0, 0, 1]])
        self._rays = camera.rays(np.mgrid[:height, :width][::-1].reshape(2, -1).T)
        self.camera, self.shape = camera, (height, width)

    def ranges(self, model: Model, pose: np.ndarray) -> np.ndarray:
        """Each pixel's range to a model at `pose` in the camera's frame; infinite for a miss."""
        return model.shell.patches.cast(invert(pose)[:3, 3], self._rays @ pose[:3, :3])

    def cloud(self, rng: np.random.Generator, ranges: np.ndarray, faults: Faults) -> np.ndarray:
        """An organised (height, width, 3) cloud, with NaN where nothing came back."""
        measured = ranges + rng.normal(0, 0.003 * faults.noise, len(ranges))
        draw = rng.uniform(size=len(ranges))
        measured[draw < faults.outliers] *= rng.uniform(
            0.5, 1.2, int(np.sum(draw < faults.outliers))
        )
        measured[(draw > 1 - faults.dropout) | np.isinf(measured)] = np.nan
        return (self._rays * measured[:, None]).astype(np.float32).reshape(*self.shape, 3)


class Lidar(DepthCamera):
    """Rings from 2° above the horizon to 25° below it, over the quarter turn ahead along x."""

    def __init__(self, rings: int = 32, columns: int = 450) -> None:
        self.shape = rings, columns
        up, left = np.radians(np.mgrid[2 : -25 : rings * 1j, 45 : -45 : columns * 1j]).reshape(
            2, -1
        )
        self._rays = np.column_stack(
            [np.cos(up) * np.cos(left), np.cos(up) * np.sin(left), np.sin(up)]
        )

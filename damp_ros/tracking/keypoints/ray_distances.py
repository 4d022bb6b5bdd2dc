"""How far keypoints were seen from where a model would have them, without a fit."""

import numpy as np

from damp_ros.model.model import Model
from damp_ros.tracking.measurements import ImageKeypoints, Keypoints, sensor_origin

_HIDDEN = 0.12  # of the best score


class RayDistances:
    """The usable keypoints, as rays or points. `points` below are (..., model's keypoints, 3)."""

    def __init__(self, model: Model, seen: Keypoints) -> None:
        self.ids = np.arange(len(seen.seen)) if seen.ids is None else seen.ids
        rows, flat = model.rows(self.ids), isinstance(seen, ImageKeypoints)
        places = seen.camera.rays(seen.seen) if isinstance(seen, ImageKeypoints) else seen.seen
        usable = (rows >= 0) & (np.abs(places).sum(1) < 1e12) & seen.seen.any(1)
        if seen.scores is not None:
            usable &= seen.scores > _HIDDEN * np.fmax.reduce(seen.scores, initial=0)
        self.used = np.flatnonzero(usable)
        self.rows, places = rows[self.used], places[self.used]
        if seen.sensor_pose is not None:
            places = places @ seen.sensor_pose[:3, :3].T
        self._origins: np.ndarray = sensor_origin(seen) if flat else sensor_origin(seen) + places
        self._rays: np.ndarray | None = places if flat else None

    def gaps(self, points: np.ndarray) -> np.ndarray:
        """In metres."""
        return _lengths(self._offsets(points))

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """The mean squared gap of the better keypoints, but for a shift of the whole."""
        offsets, count = self._offsets(points), len(self.rows)
        if count > 2:
            offsets = offsets - np.sort(offsets, axis=-2)[..., count // 2, None, :]
        kept = np.sort(_lengths(offsets), axis=-1)[..., : count - count // 4]
        return np.einsum("...i,...i", kept, kept) / max(kept.shape[-1], 1)

    def near(self, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
        """The indices of the (N, 3) points that are within reach of the middle keypoint."""
        if self._rays is None:
            return np.flatnonzero(_lengths(points - _middle(self._origins)) < reach)
        ray = _middle(self._rays)
        return np.flatnonzero(
            _lengths(_across(points - self._origins, ray / _lengths(ray))) < reach
        )

    def _offsets(self, points: np.ndarray) -> np.ndarray:
        offsets = points[..., self.rows, :] - self._origins
        return offsets if self._rays is None else _across(offsets, self._rays)


def _across(offsets: np.ndarray, rays: np.ndarray) -> np.ndarray:
    return offsets - np.maximum(np.einsum("...i,...i", offsets, rays), 0)[..., None] * rays


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def _middle(vectors: np.ndarray) -> np.ndarray:
    return np.sort(vectors, axis=0)[len(vectors) // 2]

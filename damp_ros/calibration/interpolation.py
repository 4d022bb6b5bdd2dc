"""Cubic interpolation between samples in time, which never bridges a gap in them."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.pose_arrays import applied, motions, turns_between

_GAP = 2.5  # times the usual interval
_SAME_INSTANT = 0.005  # seconds


class Stencil(NamedTuple):
    """For each time, the four samples around it and their Lagrange weights."""

    rows: np.ndarray
    weights: np.ndarray
    known: np.ndarray  # False where the samples do not reach

    @property
    def nearest(self) -> np.ndarray:
        return self.rows[np.arange(len(self.rows)), self.weights.argmax(1)]

    def values(self, samples: np.ndarray) -> np.ndarray:
        return np.einsum("nk,nk...->n...", self.weights, samples[self.rows])

    def poses(self, samples: np.ndarray, pivot: np.ndarray) -> np.ndarray:
        """`pivot` is the point of the body whose path is interpolated."""
        poses, mixed = samples[self.nearest], self.weights.max(1) != 1
        if mixed.any():
            base, others = poses[mixed], samples[self.rows[mixed]]
            pivots = applied(base, pivot)
            shifts = applied(others, pivot) - pivots[:, None]
            steps = np.concatenate([shifts, turns_between(others, base[:, None])], axis=2)
            poses[mixed] = (
                motions(np.einsum("nk,nkx->nx", self.weights[mixed], steps), pivots) @ base
            )
        return poses


def stencil(samples: np.ndarray, times: np.ndarray, longest_gap: float = np.inf) -> Stencil:
    """`samples` are rising stamps. Each run of them reaches half an interval beyond its ends."""
    gaps = np.diff(samples)
    usual = float(np.median(gaps)) if len(gaps) else 0.0
    runs = np.concatenate([[0], np.cumsum(gaps > min(_GAP * usual, longest_gap))])
    own = runs[nearest_samples(samples, times)]
    low, high = np.searchsorted(runs, own), np.searchsorted(runs, own, "right") - 1
    slack = np.where(high > low, max(usual / 2, _SAME_INSTANT), _SAME_INSTANT)
    inside = np.clip(times, samples[low] - slack, samples[high] + slack)
    first = np.clip(np.searchsorted(samples, inside) - 2, low, np.maximum(high - 3, low))
    wanted = first[:, None] + np.arange(4)
    index, real = np.minimum(wanted, high[:, None]), wanted <= high[:, None]
    at = samples[index]
    counts = real[:, :, None] & real[:, None] & ~np.eye(4, dtype=bool)
    spans = np.where(counts, at[:, :, None] - at[:, None], 1)
    factors = np.where(counts, (inside[:, None] - at)[:, None] / spans, 1)
    return Stencil(index, factors.prod(2) * real, inside == times)


def nearest_samples(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.searchsorted((samples[1:] + samples[:-1]) / 2, times)


def spaced(stamps: np.ndarray) -> np.ndarray:
    """Indices in order of time, without samples so close that a cubic would magnify their noise."""
    kept, last = [], -np.inf
    for index in np.argsort(stamps, kind="stable"):
        if stamps[index] - last > 0.8 * _SAME_INSTANT:
            kept.append(index)
            last = stamps[index]
    return np.array(kept, int)

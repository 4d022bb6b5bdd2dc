"""Where an object ends, against where its model does: a tape measure along the model's axes."""

from typing import NamedTuple

import numpy as np

from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.verification.beams import Parts

_OUTWARD = np.vstack([np.eye(3), -np.eye(3)])
_SAMPLES = 2000
_LEAST_POINTS = 4  # fewer may be stray returns
_SHADOW = 8  # slices, of a quarter of the tolerance each
_MOSTLY = 0.75


class Mismatch(NamedTuple):
    metres: float = 0.0  # by which the object is longer than the model
    axis: int = 0


class ExtentCheck:
    """Points are in the model's frame, and those within `tolerance` of its surface are on it.

    Opposite ends are added, since a fit may share an error between them. A thin or rounded end
    counts by its share of the model's cross-section, since sensors lose such ends.
    """

    def __init__(self, shell: SurfaceIndex, viewpoint: np.ndarray, tolerance: float) -> None:
        self._shell, self._viewpoint, self._tolerance = shell, viewpoint, tolerance
        self._tips = np.concatenate([shell.high, -shell.low])

    def cut_short(self, parts: Parts) -> Mismatch:
        """The longest cut that parts absent points from present ones, if no shorter one does."""
        step, (present, absent, grazed) = self._tolerance / 4, map(len, parts)
        slices = np.rint(self._depths(np.vstack(parts)).clip(0) / step).astype(int)
        votes = np.repeat([-1, 1, 1], (present, absent, grazed))
        sure = np.arange(len(votes)) < present + absent
        cuts, removed = np.zeros(3), np.zeros((3, len(votes)), bool)
        for end, own in enumerate(slices):
            counted = sure | (own * step < 2 * self._tolerance)
            balance = np.bincount(own, votes * counted, 1).cumsum()
            if balance.max() >= _LEAST_POINTS:
                # The edge lies somewhere in the shadow or gap between the two kinds of point.
                shadow = balance[(first := balance.argmax()) :][:_SHADOW] == balance.max()
                depth = step * float(first + np.flatnonzero(shadow)[-1] / 2)
                cuts[end % 3] += depth * self._bluntness(end)
                removed[end % 3] |= (own <= first) & counted & (votes > 0)
        shared = removed.astype(int) @ removed.T
        needless = ((shared >= _MOSTLY * shared.diagonal()) & (cuts[:, None] < cuts)).any(0)
        cuts[needless] = 0
        return Mismatch(-cuts.max(), int(cuts.argmax()))

    def running_on(self, points: np.ndarray) -> Mismatch:
        """Each end is drawn out for as long as points cover its sides a third as densely."""
        depths, tolerance, runs = self._depths(points), self._tolerance, np.zeros(3)
        for end in range(len(depths)):
            if np.count_nonzero(depths[end] < -tolerance) < _LEAST_POINTS:
                continue
            near = np.flatnonzero(depths[end] < 5 * tolerance)
            inwards = np.maximum(2 * tolerance - depths[end, near], 0)
            drawn_in = points[near] - np.outer(inwards, _OUTWARD[end])
            heights = np.sort(-depths[end, near[self._on_near_side(drawn_in)]])
            if (usual := int(np.sum(heights < -tolerance))) >= _LEAST_POINTS:
                run = _run(heights[heights > 0], max(usual // 6, 2), 2 * tolerance)
                runs[end % 3] += run * self._bluntness(end)
        return Mismatch(runs.max(), int(runs.argmax()))

    def _on_near_side(self, points: np.ndarray) -> np.ndarray:
        shell, lines, tolerance = self._shell, points - self._viewpoint, self._tolerance
        behind = (1 - shell.patches.cast(self._viewpoint, lines)) * np.linalg.norm(lines, axis=1)
        return (behind < 3 * tolerance) & (shell.distances(points, tolerance) < tolerance)

    def _depths(self, points: np.ndarray) -> np.ndarray:
        """How far short of each end the points lie, with a row for each end."""
        return self._tips[:, None] - _OUTWARD @ points.T

    def _bluntness(self, end: int) -> float:
        """The cross-section of an end's tip, over the whole model's."""
        samples, least = self._shell.spread(_SAMPLES)[:, :3].T, 1e-6 * self._shell.size
        heights, across = _OUTWARD[end] @ samples, np.delete(samples, end % 3, 0)
        part = across[:, heights >= heights.max() - self._tolerance]
        return float(np.prod((np.ptp(part, axis=1) + least) / (np.ptp(across, axis=1) + least)))


def _run(heights: np.ndarray, count: int, width: float) -> float:
    """How far rising heights go from zero before a stretch of this width holds under `count`."""
    padded = np.concatenate([[0.0], heights, np.full(count, np.inf)])
    last = padded[np.argmax(padded[count:] - padded[:-count] > width)]
    return float(padded[padded <= last + width].max()) if last else 0.0

"""The sensor's lines of sight, against those that a model at some pose would give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.crop import Crop
from damp_ros.tracking.clouds.support_plane import COMPASS, SupportPlane

_FIRST_LINES, _ENOUGH_HITS = 300, 80
_STRAYS = 4
_BAND = 0.15  # of the size: the width of the outline


class Depths(NamedTuple):
    """Where the lines of sight onto the model end, as shares. The rest graze its edge."""

    on_surface: float
    blocked: float  # before it
    inside: float  # or enclosed by it: as through the mouth of a cup, or a window
    through: float  # in what should be its shadow
    at_edge: float = 0.0  # either of those two, with no surface on some side: the object ends there

    @property
    def agreeing(self) -> float:
        """The share of those that reach the model which end on it."""
        contrary = self.inside + self.through
        return 1 - contrary / (self.on_surface + contrary) if contrary else 1.0


class Parts(NamedTuple):
    """Points of the model, by whether the object has them."""

    present: np.ndarray
    absent: np.ndarray
    grazed: np.ndarray  # absent too, but so near the outline that a whole side may seem to be


class Beams:
    """A fair sample of the lines that pass near the model, or `every` one that the view has."""

    def __init__(
        self, shell: SurfaceIndex, object_from_frame: np.ndarray, crop: Crop, every: bool = False
    ) -> None:
        self._shell = shell
        self._viewpoint = transform(object_from_frame, crop.cloud.sensor_pose[:3, 3])
        for count in (_FIRST_LINES, None)[every:]:  # a slender model needs more
            ends = crop.beam_ends(count)
            self._lines = transform(object_from_frame, ends) - self._viewpoint
            self._reached = shell.patches.cast(
                self._viewpoint, self._lines
            )  # as shares of each line
            self._hit = np.isfinite(self._reached)
            if np.count_nonzero(self._hit) >= _ENOUGH_HITS:
                break
        self._grounded = np.zeros(len(self._lines), bool)
        if crop.ground is not None:
            self._grounded = ~crop.ground.clears(ends)

    def depths(self, tolerance: float) -> Depths:
        lines, reached = self._lines[self._hit], self._reached[self._hit]
        gaps = (1 - reached) * np.sqrt(np.einsum("ij,ij->i", lines, lines))
        off = np.abs(gaps) > tolerance
        # A line may graze a side, or end on an inner wall. The ground under the model is neither.
        near = off & ~(self._grounded[self._hit] & (gaps > 2 * tolerance))
        off[near] = self._shell.distances(self._viewpoint + lines[near], tolerance) >= tolerance
        if not off.any():
            return Depths(len(lines) / max(len(lines), 10), 0.0, 0.0, 0.0)
        beyond = off & (gaps > 0)
        crossings = reached[beyond, None] * lines[beyond]
        ends = self._viewpoint + lines[beyond][self._well_within(crossings, tolerance)]
        enclosed = _enclosed(ends - self._viewpoint, lines[~off & ~self._grounded[self._hit]])
        inside = enclosed | (self._shell.patches.cast_on(self._viewpoint, ends) < np.inf)
        counts = (
            np.count_nonzero(~off),
            np.count_nonzero(off & ~beyond),
            inside.sum(),
            (~inside).sum(),
            (~enclosed).sum(),
        )
        return Depths(*(float(count) / max(len(lines), 10) for count in counts))

    def parts(self, tolerance: float, grounds: Sequence[SupportPlane]) -> Parts:
        """A point is absent in free space, other than at a window, or under one of `grounds`."""
        lines, reached = self._lines[self._hit], self._reached[self._hit]
        crossings, gaps = reached[:, None] * lines, (1 - reached) * np.linalg.norm(lines, axis=1)
        touched = self._shell.patches.nearest(self._viewpoint + lines, 2 * tolerance)[:, :3]
        on = np.isfinite(touched[:, 0]) & ~self._grounded[self._hit]
        passing = ~on & (gaps > tolerance)
        passing[passing] = ~_enclosed(lines[passing], lines[on & (gaps < 2 * tolerance)])
        absent = passing.copy()
        absent[passing] = self._well_within(crossings[passing], tolerance)
        seen, met = self._viewpoint + lines[on], self._viewpoint + crossings
        for normal, level, _ in grounds:
            if np.count_nonzero(seen @ normal < level - tolerance) < _STRAYS:  # it would hide them
                absent |= ~on & (met @ normal < level)
        return Parts(touched[on], met[absent], met[passing & ~absent])

    def _well_within(self, crossings: np.ndarray, margin: float) -> np.ndarray:
        """Whether lines that meet the model there would still meet it a `margin` to any side."""
        if not len(crossings):
            return np.zeros(0, bool)
        sides = margin * np.linalg.svd(crossings[:1])[2][1:]
        beside = crossings[:, None] + np.vstack([sides, -sides])
        hits = self._shell.patches.cast(self._viewpoint, beside.reshape(-1, 3)) < np.inf
        return np.logical_and.reduce(hits.reshape(-1, 4), 1)

    def closeness(self, scale: float) -> tuple[float, float]:
        """How near to the model the lines onto it end, from 0 to 1, and what share is visible.

        A line that ends well before the model says nothing. One that ends just before it does,
        since the model would lie under that surface.
        """
        lines = self._lines[self._hit]
        gaps = (1 - self._reached[self._hit]) * np.linalg.norm(lines, axis=1)
        open_lines = lines[gaps > -2 * _BAND * self._shell.size]
        distances = self._shell.distances(self._viewpoint + open_lines, 2 * scale) / (2 * scale)
        close = float(np.sum((1 - distances**2) ** 4)) / max(len(open_lines), 10)
        return close, len(open_lines) / max(len(lines), 1)

    def outline(self) -> float:
        """The share of the lines just beside the model that go on well past it."""
        missing, samples = self._lines[~self._hit], self._shell.samples - self._viewpoint
        ranges = np.linalg.norm(missing, axis=1)
        along = missing @ samples.T / ranges[:, None]
        aside = np.sum(samples**2, axis=1) - along**2
        band = _BAND * self._shell.size
        gaps = ranges - np.take_along_axis(along, aside.argmin(1)[:, None], 1)[:, 0]
        # An object in the sky, or cut out, has no such lines. What is in front counts half against
        # it: a piece of wall that shows through a gap has no outline of its own.
        gaps = gaps[aside.min(1) < band**2]
        hidden = np.count_nonzero(gaps < -2 * band)
        return (np.count_nonzero(gaps > band) + 1) / (len(gaps) - hidden / 2 + 1)


def _enclosed(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each line has some of the others on all sides of it, as a window has its frame."""
    if not len(lines) or not len(others):
        return np.zeros(len(lines), bool)
    sides = COMPASS @ np.linalg.svd(others.mean(0)[None])[2][1:]
    these, those = (
        each @ sides.T / np.linalg.norm(each, axis=1, keepdims=True) for each in (lines, others)
    )
    return np.logical_and.reduce(these < those.max(0), 1)

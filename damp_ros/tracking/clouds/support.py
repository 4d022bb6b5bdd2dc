"""Measures of how well a cloud supports a fitted pose. `acceptance` judges them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.shell import Shell
from damp_ros.tracking.clouds.noise import roughness
from damp_ros.tracking.clouds.view import View

# Lengths as shares of the model's size:
_COVER_RADIUS = 0.12  # a point covers the surface this far around it
_OVERFLOW_REACH, _OUTLINE_BAND = 0.3, 0.15
_NOISIEST = 0.05  # more noise than this hides any shape
_SIGMAS = 3.0


class Agreement(NamedTuple):
    """Shares of the lines of sight onto the model. The rest are blocked before it, or undecided."""

    on_surface: float
    through: float


class Support:
    """`held` flags the view's points. `roughest` is the most noise that a good fit can have."""

    def __init__(
        self,
        view: View,
        held: np.ndarray,
        pose: np.ndarray,
        shell: Shell,
        noise: float,
        roughest: float,
    ) -> None:
        self.view, self.held, self.noise, self.roughest = view, held, noise, roughest
        self._pose, self._shell, self._object_from_frame = pose, shell, invert(pose)
        points = transform(self._object_from_frame, view.points)
        self._inliers, self._others = points[held], points[~held]
        self._eye = None if view.eye is None else transform(self._object_from_frame, view.eye)
        self._radius = shell.size * max(_COVER_RADIUS, 1.2 / np.sqrt(len(self._inliers) + 4))

    def sunk(self) -> bool:
        ground = self.view.ground
        return ground is not None and not ground.clears(transform(self._pose, self._shell.centre))

    def coverage(self) -> float:
        """The share of the visible surface that has points on it."""
        shell = self._shell
        exposure = np.ones(len(shell.samples)) if self._eye is None else shell.exposure(self._eye)
        covered = exposure > 0
        covered[covered] = _kernel.any_within(shell.samples[covered], self._inliers, self._radius)
        return float(exposure @ covered / max(exposure.sum(), 1e-9))

    def seen_through(self) -> float:
        """The share of the lines of sight onto the model that end behind it."""
        if (eye := self._eye) is None:
            return 0.0
        sight, reached, gaps = self._sight_lines
        beyond = gaps > self._radius
        # A stray point behind a surface that is itself seen is no evidence against it.
        crossings = eye + reached[beyond, None] * sight[beyond]
        holes = ~_kernel.any_within(crossings, self._inliers, self._radius / 2)
        return float(holes.sum() / max(len(gaps), 10))

    @cached_property
    def sensor_noise(self) -> float:
        return min(roughness(self.view.points), _NOISIEST * self._shell.size)

    @cached_property
    def agreement(self) -> Agreement:
        """Compares the depth that was measured with the depth that the pose would give."""
        if self._eye is None:
            return Agreement(0.0, 0.0)
        tolerance, gaps = (
            math.hypot(self.roughest, _SIGMAS * self.sensor_noise),
            self._sight_lines[2],
        )
        count = max(len(gaps), 10)
        return Agreement(
            np.sum(np.abs(gaps) < tolerance) / count, np.sum(gaps > 2 * tolerance) / count
        )

    def outline(self) -> float:
        """The share of the lines of sight just beside the model that go on well past it."""
        sight, reached = self._casts
        missing, samples = sight[~np.isfinite(reached)], self._shell.samples - self._eye
        ranges = np.linalg.norm(missing, axis=1)
        along = missing @ samples.T / ranges[:, None]
        aside = np.sum(samples**2, axis=1) - along**2
        band = _OUTLINE_BAND * self._shell.size
        passing = np.take_along_axis(along, aside.argmin(1)[:, None], 1)[:, 0]
        near = aside.min(1) < band**2
        # An object with nothing behind it, in the sky or cut out of its scene, has no such lines.
        return float(np.mean((ranges - passing)[near] > band)) if near.any() else 1.0

    @cached_property
    def _casts(self) -> tuple[np.ndarray, np.ndarray]:
        assert self._eye is not None
        cloud = self.view.cloud
        turn = (self._object_from_frame @ cloud.sensor_pose)[:3, :3]
        sight = cloud.xyz[self.view.sighted] @ turn.T
        return sight, self._shell.patches.cast(self._eye, sight)

    @cached_property
    def _sight_lines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those that meet the model, at what share of their length, and how far they go on."""
        sight, reached = self._casts
        sight, reached = sight[np.isfinite(reached)], reached[np.isfinite(reached)]
        return sight, reached, (1 - reached) * np.linalg.norm(sight, axis=1)

    def overflow(self) -> int:
        """How many more of the other points carry on a fitted surface than lie just off it."""
        shell, eye, others = self._shell, self._eye, self._others
        if not len(others):
            return 0
        found = shell.patches.nearest(self._inliers[:200], shell.size)
        places, normals = found[:, :3], found[:, 3:]
        if eye is not None:  # at an edge, the nearest face may be one that the sensor barely sees
            sight = eye - places
            facing = np.abs(np.einsum("ij,ij->i", normals, sight)) > 0.3 * np.linalg.norm(
                sight, axis=1
            )
            places, normals = places[facing], normals[facing]
        others = others[_kernel.any_within(others, places, _OVERFLOW_REACH * shell.size)]
        if not len(others):
            return 0
        nearest = (np.sum(places**2, axis=1) - 2 * others @ places.T).argmin(1)
        heights = np.abs(np.einsum("ij,ij->i", others - places[nearest], normals[nearest]))
        on, beside = np.histogram(heights, max(3 * self.noise, 0.005 * shell.size) * np.arange(3))[
            0
        ]
        return int(on - beside)

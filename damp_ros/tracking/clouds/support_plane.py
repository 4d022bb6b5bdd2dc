"""The floor, table or wall that shows around an object, and how the object would stand on it."""

from __future__ import annotations

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.model.surface_index import SurfaceIndex

_POINTS, _SOLE_SAMPLES = 400, 2000
_COMPASS = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(12) * np.pi / 6])
# Shares of the model's size:
_FLATNESS, _UNEVENNESS, _MOST_GAP = 0.015, 0.025, 0.4
_THICKEST = 0.1  # points that scatter more are strays, and no plane
_MOST_TILT = math.radians(25)
_RESTS: WeakKeyDictionary[SurfaceIndex, dict[tuple[float, ...], bool]] = WeakKeyDictionary()


class SupportPlane(NamedTuple):
    """A plane whose normal points to the sensor's side."""

    normal: np.ndarray
    level: float  # its height along the normal
    top: float  # the height at which its noise ends

    def clears(self, points: np.ndarray) -> np.ndarray:
        return points @ self.normal > self.top

    def local(self, pose: np.ndarray) -> SupportPlane:
        """The same plane, in the frame that has this pose."""
        offset = float(self.normal @ pose[:3, 3])
        return SupportPlane(self.normal @ pose[:3, :3], self.level - offset, self.top - offset)

    def under(self, shell: SurfaceIndex, pose: np.ndarray) -> ContactPrior | None:
        """How the model would stand on the lowest side of its box, if it nearly does so."""
        up = self.normal @ pose[:3, :3]
        axis = int(np.abs(up).argmax())
        upright = np.eye(3)[axis] * np.sign(up[axis])
        half = (shell.high - shell.low) / 2
        centre = transform(pose, shell.centre)
        gap = centre @ self.normal - self.level - half[axis]
        if up @ upright < math.cos(_MOST_TILT) or abs(gap) > _MOST_GAP * shell.size:
            return None
        if not _rests(shell.unstretched, tuple(upright)):
            return None
        sides = np.delete(np.diag(half), axis, 0)
        feet = shell.centre - half * upright + np.vstack([sides, -sides])
        rotation = pose[:3, :3] @ turn(_cross(upright, up))
        standing = make_pose(rotation, centre - gap * self.normal - rotation @ shell.centre)
        return ContactPrior(self, feet, standing, _UNEVENNESS * shell.size)


class ContactPrior(NamedTuple):
    ground: SupportPlane
    feet: np.ndarray  # in the model's frame
    pose: np.ndarray
    sigma: float

    def springs(self, inflation: float) -> _kernel.SensedSprings:
        normal, level, _ = self.ground
        return _kernel.contact_springs(self.feet, normal, level, self.sigma, inflation)


def _rests(shell: SurfaceIndex, side: tuple[float, ...]) -> bool:
    """Whether the model would stay so, with its middle above where it touches the ground.

    A scanned object's axes are arbitrary, and a side of its box may touch it at only one point.
    """
    known = _RESTS.setdefault(shell, {})
    if side not in known:
        points = shell.spread(_SOLE_SAMPLES)[:, :3]
        heights = points @ side
        sole = points[heights < heights.min() + _UNEVENNESS * shell.size]
        known[side] = overhang(sole - points.mean(0), np.array(side)) < 0
    return known[side]


def overhang(sole: np.ndarray, up: np.ndarray) -> float:
    """How far the origin lies outside these points, as seen from above. Inside, it is negative."""
    across = _cross(up, np.eye(3)[np.abs(up).argmin()])
    sides = _COMPASS @ np.array([across, _cross(up, across)]) / math.hypot(*across)
    return float(-(sole @ sides.T).max(0).min())


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """NumPy's own takes twenty times as long for one pair."""
    (a, b, c), (x, y, z) = first.tolist(), second.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])


def find_support_plane(
    points: np.ndarray, centre: np.ndarray, viewpoint: np.ndarray, size: float, around: bool = True
) -> SupportPlane | None:
    """The plane that lies behind `centre`, and if asked reaches `around` it, if there is one."""
    found = _kernel.find_support_plane(
        points[:_POINTS], centre, viewpoint, _FLATNESS * size, around
    )
    if not found or found[2] > _THICKEST * size:
        return None
    normal, level, sigma = found
    return SupportPlane(normal, level, level + max(3.5 * sigma, 1e-3 * size))

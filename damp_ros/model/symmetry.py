"""The poses at which an object looks the same."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from damp_ros.geometry.poses import make_pose, turn
from damp_ros.model.surfaces import Surface

_SIGNED_PERMUTATIONS = (
    np.eye(3)[list(order)] * signs
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
)
_CUBE = np.array([each for each in _SIGNED_PERMUTATIONS if np.linalg.det(each) > 0])


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Turns about `centre`: each of `rotations`, and any angle about each of `axes`.

    There are no axes, or one, or the three of a sphere.
    """

    rotations: np.ndarray = field(default_factory=lambda: np.eye(3)[None])
    axes: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    centre: np.ndarray = field(default_factory=lambda: np.zeros(3))

    def __bool__(self) -> bool:
        return len(self.rotations) > 1 or len(self.axes) > 0

    def angles(self, poses: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The least angle between `other` and a pose that equals each of the (N, 4, 4) poses."""
        relative = other[:3, :3].T @ poses[:, :3, :3]
        if len(self.axes) > 1:
            return np.zeros(len(poses))
        if len(self.axes):
            cosines = self.axes[0] @ relative @ (self.rotations @ self.axes[0]).T
        else:
            cosines = (np.einsum("nij,gji->ng", relative, self.rotations) - 1) / 2
        return np.arccos(cosines.max(1).clip(-1, 1))

    def nearest(self, pose: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The pose that equals `pose` and is turned least from `other`."""
        wanted = pose[:3, :3].T @ other[:3, :3]
        options = wanted[None] if len(self.axes) > 1 else self.rotations
        if len(self.axes) == 1:
            options = np.array([each @ _twist(each.T @ wanted, self.axes[0]) for each in options])
        best = options[np.einsum("gij,ij->g", options, wanted).argmax()]
        return pose @ make_pose(best, self.centre - best @ self.centre)


def _twist(rotation: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The turn about `axis` that is nearest to `rotation`."""
    skew = rotation - rotation.T
    sine, cosine = axis @ skew[[2, 0, 1], [1, 2, 0]], np.trace(rotation) - axis @ rotation @ axis
    return turn(np.arctan2(sine, cosine) * axis)


def of_surfaces(surfaces: Sequence[Surface]) -> Symmetry:
    """That of a lone primitive. Any other shape is taken to have none."""
    if len(surfaces) != 1 or surfaces[0].mesh is not None:
        return Symmetry()
    surface, axes = surfaces[0], np.empty((0, 3))
    if surface.type in ("box", "plane"):
        sides = np.array([*surface.dimensions["size"], 0.0][:3])
        reversible = surface.type == "box" or surface.two_sided
    elif surface.type in ("sphere", "ellipsoid"):
        sides, reversible = surface.radii, True
        axes = np.eye(3)[np.isclose(np.roll(sides, 1), np.roll(sides, 2))]
    else:
        sides, axes = np.array([1.0, 1.0, 2.0]), np.eye(3)[2:]
        reversible = surface.profile[0] == surface.profile[1]
    kept = np.isclose(np.abs(_CUBE) @ sides, sides).all(1) & (reversible | (_CUBE[:, 2, 2] > 0))
    frame = surface.pose[:3, :3]
    return Symmetry(frame @ _CUBE[kept] @ frame.T, axes @ frame.T, surface.pose[:3, 3])

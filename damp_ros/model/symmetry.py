"""The poses at which an object looks the same."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.io import parse
from damp_ros.model.surfaces import Surface

_SIGNED_PERMUTATIONS = (
    np.eye(3)[list(order)] * signs
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
)
_CUBE = np.array([each for each in _SIGNED_PERMUTATIONS if np.linalg.det(each) > 0])
_MOST_TURNS, _SAMPLED_ANGLES = 720, 24
_SAME = 0.01  # radians, or shares of the size: what a few typed digits may be off by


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

    @cached_property
    def samples(self) -> np.ndarray:
        """All the rotations, with those about an axis in steps."""
        if len(self.axes) != 1:
            return _CUBE if len(self.axes) else self.rotations
        angles = np.arange(_SAMPLED_ANGLES) * 2 * np.pi / _SAMPLED_ANGLES
        return np.array([g @ turn(a * self.axes[0]) for g in self.rotations for a in angles])

    def apply(self, rotations: ArrayLike, points: np.ndarray) -> np.ndarray:
        """(rotations, points, 3)"""
        return (points - self.centre) @ np.transpose(rotations, (0, 2, 1)) + self.centre

    def permutations(self, points: np.ndarray) -> np.ndarray:
        """For each rotation, the index of the point that each point lands on, or -1."""
        from scipy.spatial import cKDTree

        slack = _SAME * np.sqrt(points.var(0).sum())
        gaps, table = cKDTree(points).query(self.apply(self.rotations, points))
        return np.where(gaps <= slack, table, -1)

    def keeping(self, points: np.ndarray) -> Symmetry:
        """The part of it that takes these points to each other."""
        if not self:
            return self
        off = [np.abs(np.cross(points - self.centre, axis)).max() for axis in self.axes]
        return replace(
            self,
            rotations=self.rotations[(self.permutations(points) >= 0).all(1)],
            axes=self.axes[np.less_equal(off, _SAME * np.sqrt(points.var(0).sum()))],
        )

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


def parse_symmetry(entry: object, unit: float = 1.0) -> dict[str, Any]:
    given = parse.mapping(entry, ("axis", "order", "xyz"), ("axis", "order"))
    axis, order = parse.numbers(given["axis"], "axis", 3), parse.integer(given["order"], "order")
    if not np.linalg.norm(axis) > 1e-9:
        raise DampError("the axis has no length; give a direction, such as [0, 0, 1]")
    if not 0 <= order <= _MOST_TURNS // 2:
        raise DampError("order must be the number of equal poses in one turn, or 0 for any angle")
    place = unit * parse.numbers(given.get("xyz", [0, 0, 0]), "xyz", 3)
    return {"axis": axis.tolist(), "order": order} | (
        {"xyz": place.tolist()} if place.any() else {}
    )


def declared(entries: Sequence[Mapping[str, Any]], size: float) -> Symmetry:
    """All that these turns add up to."""
    if not (entries := [entry for entry in entries if entry["order"] != 1]):
        return Symmetry()
    if len(entries) > 64:
        raise DampError("there are over 64 symmetries; two or three imply all the others")
    axes = np.array([entry["axis"] / np.linalg.norm(entry["axis"]) for entry in entries])
    places = np.array([entry.get("xyz", (0, 0, 0)) for entry in entries])
    across = np.eye(3) - axes[:, :, None] * axes[:, None]
    feet = np.einsum("nij,nj->ni", across, places)
    centre = np.linalg.lstsq(across.reshape(-1, 3), feet.ravel(), rcond=_SAME)[0]
    if np.abs(across @ centre - feet).max() > _SAME * size:
        raise DampError("the symmetries' axes must meet in one point; check their xyz")
    orders = [entry["order"] for entry in entries]
    if 0 not in orders:
        turns = [turn(2 * np.pi / order * axis) for axis, order in zip(axes, orders, strict=True)]
        return Symmetry(_group(turns), centre=centre)
    free, rotations = axes[orders.index(0)], [np.eye(3)]
    for axis, order in zip(axes, orders, strict=True):
        if order == 2 and abs(axis @ free) < _SAME:
            rotations[1:] = [turn(np.pi * axis)]
        elif np.linalg.norm(np.cross(axis, free)) > _SAME:
            return Symmetry(axes=np.eye(3), centre=centre)
    return Symmetry(np.array(rotations), free[None], centre)


def _group(generators: Sequence[np.ndarray]) -> np.ndarray:
    found = [np.eye(3)]
    for element in found:  # it grows meanwhile
        for product in (element @ each for each in generators):
            if np.abs(found - product).max((1, 2)).min() > _SAME:
                found.append(product)
        if len(found) > _MOST_TURNS:
            raise DampError("no solid has all these symmetries; check their axes and orders")
    return np.array(found)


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


def of_grid(points: np.ndarray) -> Symmetry:
    """The quarter and half turns that take a flat pattern of points, such as a board, to itself."""
    centre = points.mean(0)
    spreads, axes = np.linalg.eigh((points - centre).T @ (points - centre))
    gaps = np.linalg.norm(points - points[0], axis=1)
    if spreads[0] > _SAME**2 * spreads[1] or not spreads[1] > _SAME**2 * spreads[2]:
        return Symmetry()
    row = points[np.where(gaps > 0, gaps, np.inf).argmin()] - points[0]
    across = np.cross(axes[:, 0], row) / np.linalg.norm(np.cross(axes[:, 0], row))
    frame = np.column_stack([np.cross(across, axes[:, 0]), across, axes[:, 0]])
    return Symmetry(frame @ _CUBE @ frame.T, centre=centre).keeping(points)


def of_board(points: np.ndarray) -> Symmetry:
    """Those of its turns that keep its printed side up."""
    symmetry, normal = of_grid(points), np.linalg.svd(points - points.mean(0), False)[2][2]
    return replace(symmetry, rotations=symmetry.rotations[normal @ symmetry.rotations @ normal > 0])

"""The paper's seven primitives, and rays. Each object holds a batch of N.

An argument that is the same for the whole batch may be given once.
"""

from __future__ import annotations

import copy
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from damp_ros._kernel import Kind
from damp_ros.exceptions import DampError


class Primitives:
    """A batch as the kernel reads it: one row each, which starts with a point."""

    kind: ClassVar[Kind]

    def __init__(self, *columns: np.ndarray) -> None:
        lengths = {len(column) for column in columns}
        if len(lengths - {1}) > 1:
            raise DampError(
                f"{type(self).__name__} got arguments of lengths {sorted(lengths)}; "
                "give each once, or once for every primitive"
            )
        count = min(lengths) and max(lengths)
        self.table, end = np.empty((count, sum(column.shape[1] for column in columns))), 0
        for column in columns:
            start, end = end, end + column.shape[1]
            self.table[:, start:end] = column

    def __len__(self) -> int:
        return len(self.table)

    def subset(self, rows: np.ndarray, shift: ArrayLike = 0.0) -> Primitives:
        """A copy of some rows, translated by `shift`."""
        part = copy.copy(self)
        part.table = self.table[rows]
        part.table[:, :3] += shift
        return part


class Points(Primitives):
    kind = Kind.POINT

    def __init__(self, xyz: ArrayLike) -> None:
        super().__init__(_batch(xyz, "xyz", 3))


class Lines(Primitives):
    kind = Kind.LINE

    def __init__(self, points: ArrayLike, directions: ArrayLike) -> None:
        super().__init__(_batch(points, "points", 3), _units(directions, "directions"))


class Rays(Primitives):
    """Half lines. A camera's bearings are rays: nothing behind the camera can be seen."""

    kind = Kind.RAY

    def __init__(self, origins: ArrayLike, directions: ArrayLike) -> None:
        super().__init__(_batch(origins, "origins", 3), _units(directions, "directions"))


class Planes(Primitives):
    kind = Kind.PLANE

    def __init__(self, points: ArrayLike, normals: ArrayLike) -> None:
        super().__init__(_batch(points, "points", 3), _units(normals, "normals"))


class Spheres(Primitives):
    kind = Kind.SPHERE

    def __init__(self, centers: ArrayLike, radii: ArrayLike) -> None:
        super().__init__(_batch(centers, "centers", 3), _sizes(radii, "radii"))


class Cylinders(Primitives):
    kind = Kind.CYLINDER

    def __init__(self, points: ArrayLike, axes: ArrayLike, radii: ArrayLike) -> None:
        super().__init__(_batch(points, "points", 3), _units(axes, "axes"), _sizes(radii, "radii"))


class Cones(Primitives):
    """Single cones whose axes point inside them."""

    kind = Kind.CONE

    def __init__(self, apexes: ArrayLike, axes: ArrayLike, half_angles: ArrayLike) -> None:
        angles = _sizes(half_angles, "half_angles")
        if (angles >= np.pi / 2).any():
            raise DampError("half_angles must be below pi/2; give them in radians")
        super().__init__(_batch(apexes, "apexes", 3), _units(axes, "axes"), angles)


class Ellipsoids(Primitives):
    """The solids (x - center)' matrix (x - center) <= 1."""

    kind = Kind.ELLIPSOID

    def __init__(self, centers: ArrayLike, matrices: ArrayLike) -> None:
        forms = _batch(matrices, "matrices", 3, 3)
        values, axes = np.linalg.eigh(forms)
        lopsided = np.abs(forms - forms.transpose(0, 2, 1)).max(axis=(1, 2)) > 1e-6 * values[:, 2]
        if (values <= 0).any() or lopsided.any():
            raise DampError("matrices must be symmetric and positive definite")
        super().__init__(
            _batch(centers, "centers", 3), axes.transpose(0, 2, 1).reshape(-1, 9), 1 / values
        )


def as_array(values: ArrayLike, what: str) -> np.ndarray:
    try:
        return np.asarray(values, float)
    except (TypeError, ValueError):
        raise DampError(f"{what} must be a rectangular array of numbers") from None


def _batch(values: ArrayLike, what: str, *shape: int) -> np.ndarray:
    array = as_array(values, what)
    if array.shape != shape and array.shape[1:] != shape:
        raise DampError(f"{what} must have shape {('N', *shape)}, not {array.shape}")
    if not np.isfinite(array).all():
        raise DampError(f"{what} holds NaN or infinity; leave those rows out")
    return array.reshape(-1, *shape)


def _units(values: ArrayLike, what: str) -> np.ndarray:
    array = _batch(values, what, 3)
    lengths = np.sqrt(np.einsum("ij,ij->i", array, array))[:, None]
    if (lengths == 0).any():
        raise DampError(f"{what} holds a zero vector, which has no direction")
    return array / lengths


def _sizes(values: ArrayLike, what: str) -> np.ndarray:
    array = _batch(values, what)
    if (array <= 0).any():
        raise DampError(f"{what} must be positive")
    return array[:, None]

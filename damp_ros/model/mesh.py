"""Triangle meshes and point sets."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from damp_ros.exceptions import DampError

MAX_TRIANGLES, MAX_POINTS = 5_000_000, 15_000_000
NO_FACES = np.empty((0, 3), int)


def check_size(triangles: int, points: int = 0) -> None:
    for count, limit, what in (
        (triangles, MAX_TRIANGLES, "triangles"),
        (points, MAX_POINTS, "points"),
    ):
        if count > limit:
            raise DampError(f"it has more than {limit:,} {what}; simplify it, as with MeshLab")


class Mesh(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray  # empty for a point set

    def area_vectors(self) -> np.ndarray:
        a, b, c = (self.vertices.take(column, axis=0) for column in self.faces.T)
        return np.cross(b - a, c - a) / 2

    def without_slivers(self) -> Mesh:
        areas = np.linalg.norm(self.area_vectors(), axis=1)
        return Mesh(self.vertices, self.faces[areas > 1e-12 * areas.max()])


def join(parts: Iterable[tuple[Mesh, np.ndarray]]) -> Mesh:
    """One mesh of several, each under a 4x4 matrix that may scale and mirror it."""
    vertices, faces, points, triangles = [np.empty((0, 3))], [NO_FACES], 0, 0
    for mesh, matrix in parts:
        check_size(triangles := triangles + len(mesh.faces), points + len(mesh.vertices))
        matrix = np.asarray(matrix, float)
        vertices.append(mesh.vertices @ matrix[:3, :3].T + matrix[:3, 3])
        faces.append(points + mesh.faces[:, :: -1 if np.linalg.det(matrix[:3, :3]) < 0 else 1])
        points += len(mesh.vertices)
    return Mesh(np.vstack(vertices), np.vstack(faces))

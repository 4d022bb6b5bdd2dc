"""Polygons as triangles: a fan for a convex one, and ear clipping for the others."""

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.model.mesh import Mesh, check_size

_MOST_CORNERS = 5000  # of a concave polygon


def triangulated(vertices: np.ndarray, indices: np.ndarray, sizes: np.ndarray) -> Mesh:
    """`indices` lists the corners of one polygon after another, and `sizes` counts them."""
    indices, sizes = np.asarray(indices, np.int64), np.asarray(sizes, np.int64)
    if sizes.min() < 3 or sizes.sum() != len(indices):
        raise DampError("it is cut off or damaged: a face has under three corners")
    if indices.min() < 0 or indices.max() >= len(vertices):
        raise DampError("some faces have missing corners; repair the mesh")
    check_size(int(np.sum(sizes - 2)))
    if sizes.max() == 3:
        return Mesh(vertices, indices.reshape(-1, 3))

    owners = np.repeat(np.arange(len(sizes)), sizes - 2)
    starts, first_faces = np.cumsum(sizes) - sizes, np.cumsum(sizes - 2) - sizes + 2
    seconds = np.arange(len(owners)) + 2 * owners + 1
    mesh = Mesh(vertices, indices[np.column_stack([starts[owners], seconds, seconds + 1])])
    areas = mesh.area_vectors()
    normals = np.add.reduceat(areas, first_faces)
    backwards = np.einsum("ij,ij->i", areas, normals[owners]) < -1e-9 * (normals**2).sum(1)[owners]
    concave = np.unique(owners[backwards])

    quads = concave[sizes[concave] == 4]  # their other diagonal lies inside
    rows = starts[quads, None, None] + [[1, 2, 3], [1, 3, 0]]
    mesh.faces[first_faces[quads, None] + [0, 1]] = indices[rows]
    for polygon in concave[sizes[concave] > 4]:
        corners = indices[starts[polygon] :][: sizes[polygon]]
        ears = _ears(vertices[corners], normals[polygon])
        mesh.faces[first_faces[polygon] :][: len(ears)] = corners[ears]
    return mesh


def _ears(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Rows of three corners. A corner may come twice, as where a bridge leads to a hole."""
    if len(points) > _MOST_CORNERS:
        raise DampError(f"a concave face has over {_MOST_CORNERS:,} corners; export triangles")
    axis = int(np.abs(normal).argmax())
    flat = points[:, axis - 2] + 1j * np.sign(normal[axis]) * points[:, axis - 1]
    left, ears, at, failures = list(range(len(flat))), [], 0, 0
    while len(left) > 2:
        at %= len(left)
        ear = [left[at - 1], left[at], left[(at + 1) % len(left)]]
        if failures > len(left) or _is_ear(flat[ear], flat[left]):  # one that crosses itself
            ears.append(ear)
            del left[at]
            failures = 0
        else:
            at, failures = at + 1, failures + 1
    return np.array(ears)


def _is_ear(corners: np.ndarray, outline: np.ndarray) -> bool:
    """Points in the plane are complex numbers, and the outline runs anticlockwise."""
    sides = (np.roll(corners, -1) - corners).conj()
    if (sides[0] * sides[1].conj()).imag <= 0:
        return False
    offsets = outline[:, None] - corners
    return not (((sides * offsets).imag >= 0).all(1) & offsets.all(1)).any()

"""Triangle meshes and point sets, and the files that hold them."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from damp_ros import extras, files
from damp_ros.errors import DampError
from damp_ros.model.pcd import read_pcd

MESH_SUFFIXES = (".stl", ".obj", ".ply", ".pcd", ".npz")


class Mesh(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray  # empty for a point set

    def area_vectors(self) -> np.ndarray:
        a, b, c = self.vertices[self.faces].transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    def without_slivers(self) -> Mesh:
        areas = np.linalg.norm(self.area_vectors(), axis=1)
        return Mesh(self.vertices, self.faces[areas > 1e-12 * areas.max()])

    def winding(self) -> int:
        """1 if the faces are wound outwards, -1 if inwards, 0 if there is no telling."""
        corner = np.unique(self.vertices, axis=0, return_inverse=True)[1].ravel()[self.faces]
        edges = corner.astype(np.int64) * len(self.vertices) + np.roll(corner, 1, axis=1)
        areas = self.area_vectors()
        sizes = np.linalg.norm(areas, axis=1)
        mixed = len(np.unique(edges)) < 0.98 * edges.size
        wide_open = np.linalg.norm(areas.sum(0)) > 0.1 * sizes.sum()
        volume = np.sum((self.vertices[self.faces[:, 0]] - self.vertices.mean(0)) * areas)
        return 0 if mixed or wide_open else int(np.sign(volume))


def read_mesh(path: Path) -> Mesh:
    with files.within(path):
        suffix = files.choice(path.suffix, MESH_SUFFIXES, "mesh format")
        if not path.is_file():
            raise DampError("there is no such file; a relative path starts at the model's folder")
        try:
            vertices, faces = _read(path, suffix)
        except DampError:
            raise
        except Exception as error:  # the readers raise whatever a damaged file leads them to
            raise DampError(f"it is damaged or not a {suffix} file ({error!r})") from None
        vertices, faces = np.asarray(vertices, float), np.asarray(faces, int).reshape(-1, 3)
        if vertices.ndim != 2 or vertices.shape[1] != 3 or not len(vertices):
            raise DampError("it holds no 3D points")
        finite = np.isfinite(vertices).all(axis=1)
        if not len(faces):
            return Mesh(np.unique(vertices[finite], axis=0), faces)
        if not finite.all() or faces.min() < 0 or faces.max() >= len(vertices):
            raise DampError("some faces have missing or non-finite corners; repair the mesh")
        return Mesh(vertices, faces)


def _read(path: Path, suffix: str) -> tuple[object, object]:
    if suffix == ".pcd":
        return read_pcd(path), []
    if suffix == ".npz":
        with np.load(path) as archive:
            return archive["vertices"], archive["faces"]
    try:
        import trimesh
    except ImportError:
        raise DampError(
            f"{extras.advice('trimesh')}; or convert it on another machine with 'damp model import'"
        ) from None
    scene = trimesh.load_scene(path, process=False, skip_materials=True)
    loaded = scene.to_geometry()
    return getattr(loaded, "vertices", []), getattr(loaded, "faces", [])

"""The files that hold meshes and point sets."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from damp_ros import extras
from damp_ros.exceptions import DampError, warn, within
from damp_ros.io import decoding, parse
from damp_ros.io.paths import is_file
from damp_ros.model.files.mesh_formats import collada, gltf, obj, pcd, ply, stl
from damp_ros.model.mesh import MAX_POINTS, Mesh, check_size

_READERS: dict[str, Callable[[Path], Mesh]] = {
    ".stl": stl.read,
    ".obj": obj.read,
    ".ply": ply.read,
    ".glb": gltf.read,
    ".gltf": gltf.read,
    ".pcd": pcd.read,
}
MESH_SUFFIXES = (*_READERS, ".dae", ".npz")
# The turns that make each axis point up, along z.
UPRIGHT = {
    "x": np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3),
}
_MAX_BYTES = 2**30


def read_mesh(path: Path, unit: float = 1.0, up: str = "") -> Mesh:
    """In metres. `unit` serves a file that states none, and `up` overrides its up axis."""
    with within(path):
        suffix = parse.file_type(path, MESH_SUFFIXES, "mesh format")
        if not is_file(path):
            raise DampError("there is no such file; a relative path starts at the model's folder")
        if path.stat().st_size > _MAX_BYTES:
            raise DampError("it is larger than 1 GB; simplify it, as with MeshLab")
        with path.open("rb") as file:
            if file.read(23) == b"version https://git-lfs":
                raise DampError("it is only a Git LFS pointer; run 'git lfs pull'")
        try:
            with np.errstate(all="ignore"):
                mesh, stated_unit, stated_up = _read(path, suffix)
                mesh = _checked(mesh)
        except DampError:
            raise
        except Exception as error:  # the readers raise whatever a damaged file leads them to
            if isinstance(error, ModuleNotFoundError) and error.name in extras.PACKAGES:
                remedy = "or convert it on another machine with 'damp model import'"
                raise DampError(f"{extras.explain(error)}; {remedy}") from None
            raise DampError(f"it is damaged or not a {suffix} file ({error!r:.200})") from None
        if stated_unit != 1 and unit not in (1, stated_unit):
            warn(f"its own unit of {stated_unit:g} m is used, and not {unit:g} m")
        if not up and stated_up != "z":
            warn(f"it says that {stated_up} is up, so it is turned to make that z")
        scale, up = unit if stated_unit == 1 else stated_unit, up or stated_up
        vertices = mesh.vertices if up == "z" else mesh.vertices @ UPRIGHT[up].T
        return Mesh(vertices if scale == 1 else scale * vertices, mesh.faces)


def _read(path: Path, suffix: str) -> tuple[Mesh, float, str]:
    if suffix == ".dae":
        return collada.read(path)
    if suffix == ".npz":
        arrays = decoding.read_arrays(path, 48 * MAX_POINTS)
        return Mesh(arrays["vertices"], arrays["faces"]), 1.0, "z"
    return _READERS[suffix](path), 1.0, "z"


def _checked(mesh: Mesh) -> Mesh:
    vertices, faces = np.asarray(mesh.vertices, float), np.asarray(mesh.faces, int)
    if vertices.ndim != 2 or vertices.shape[1] != 3 or not len(vertices):
        raise DampError("it holds no 3D points")
    if faces.ndim > 1 and faces.size and faces.shape[-1] != 3:
        raise DampError("its faces are not triangles; triangulate them")
    faces = faces.reshape(-1, 3)
    check_size(len(faces), len(vertices))
    finite = (np.abs(vertices) < parse.LARGEST).all(axis=1)
    if not len(faces):
        return Mesh(np.unique(vertices[finite], axis=0), faces)
    if not finite.all() or faces.min() < 0 or faces.max() >= len(vertices):
        raise DampError("some faces have missing or non-finite corners; repair the mesh")
    return Mesh(vertices, faces)

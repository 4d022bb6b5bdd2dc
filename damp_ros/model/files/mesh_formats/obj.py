"""Wavefront OBJ."""

import re
from pathlib import Path

import numpy as np

from damp_ros.exceptions import DampError, warn
from damp_ros.io import decoding
from damp_ros.model.files.mesh_formats.polygons import triangulated
from damp_ros.model.mesh import NO_FACES, Mesh, check_size


def read(path: Path) -> Mesh:
    data = b"\n" + decoding.loose_text(path).replace(b"\t", b" ")
    check_size(data.count(b"\nf "), data.count(b"\nv "))
    data = re.sub(rb"\n +", b"\n", re.sub(rb"#[^\n]*", b"", data.lower()).replace(b"\\\n", b" "))
    if re.search(rb"\n(surf|curv) ", data):
        raise DampError("it holds free-form surfaces; export it as polygons")
    corners = re.findall(rb"\nv( +\S+ +\S+ +\S+)", data)
    if len(corners) != data.count(b"\nv ") or data.rstrip().endswith((b"\nv", b"\nf")):
        raise DampError("it is cut off or damaged: a line is incomplete")
    vertices = decoding.floats(b"".join(corners), 3 * len(corners)).reshape(-1, 3)
    del corners
    if not (lines := re.findall(rb"\nf( [^\n]*)", data)):
        if re.search(rb"\n(vt|usemtl|mtllib) ", data):
            warn("it has materials but no faces, so it is taken for a cloud; is it cut off?")
        return Mesh(vertices, NO_FACES)

    # Indices count from 1, so a zero can end each face.
    text = re.sub(rb"/\S*", b"", b" 0".join(lines)) + b" 0"
    numbers = decoding.floats(text).astype(np.int64)
    sizes = np.diff(np.flatnonzero(numbers == 0), prepend=-1) - 1
    if len(sizes) != len(lines) or sizes.min() < 3:
        raise DampError("it is cut off or damaged: a face has under three corners, or the index 0")
    indices = numbers[numbers != 0]
    if indices.min() < 0:  # these count back from the vertices so far
        is_vertex = np.array(re.findall(rb"\n([vf]) ", data)) == b"v"
        so_far = np.repeat(np.cumsum(is_vertex)[~is_vertex], sizes)
        indices = np.where(indices < 0, indices + so_far + 1, indices)
    if indices.min() < 1 or indices.max() > len(vertices):
        raise DampError("some faces have missing corners; repair the mesh")
    used = np.bincount(indices - 1, minlength=len(vertices)) > 0
    return triangulated(vertices[used], (np.cumsum(used) - 1)[indices - 1], sizes)

"""glTF and GLB, with every node of the scene in its place."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from damp_ros import _kernel
from damp_ros.exceptions import DampError, warn, within
from damp_ros.io import decoding, documents
from damp_ros.io.paths import is_file
from damp_ros.model.mesh import Mesh, check_size, join

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_PACKED = ("draco", "meshopt", "quantization", "instancing")
_COMPONENTS = {5121: "<u1", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_MAX_NODES = 100_000


def read(path: Path) -> Mesh:
    tree, inside = _contents(path)
    if packed := [n for n in tree.get("extensionsUsed", ()) if any(w in n for w in _PACKED)]:
        raise DampError(f"it uses {packed[0]}; export it without compression or instancing")
    buffers = [
        _buffer(each["uri"], path) if "uri" in each else inside for each in tree.get("buffers", ())
    ]
    return join(_parts(tree, buffers))


def _contents(path: Path) -> tuple[Any, bytes]:
    """The description, and a GLB file's own buffer."""
    if path.suffix.lower() == ".gltf":
        return documents.parse_json(decoding.read_text(path)), b""
    data = path.read_bytes()
    length, described = (int.from_bytes(data[i : i + 4], "little") for i in (8, 12))
    if data[:4] != b"glTF" or not described < length <= len(data):
        raise DampError("it is cut off or not GLB")
    text = data[20 : 20 + described].decode(errors="replace")
    return documents.parse_json(text), data[28 + described : length]


def _buffer(uri: str, path: Path) -> bytes:
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    with within(uri):
        if not is_file(file := path.parent / unquote(uri)):
            raise DampError("this buffer is missing; keep it beside the file")
        return file.read_bytes()


def _parts(tree: Any, buffers: list[bytes]) -> Iterator[tuple[Mesh, np.ndarray]]:
    nodes = tree.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", ())}
    roots = [index for index in range(len(nodes)) if index not in children]
    if tree.get("scenes"):
        roots = tree["scenes"][tree.get("scene", 0)].get("nodes", [])
    pending, others = [(index, np.eye(4)) for index in reversed(roots)], 0
    for _ in range(_MAX_NODES):
        if not pending:
            if others:
                warn(f"left out {others} parts that are points or lines")
            return
        index, above = pending.pop()
        node = nodes[index]
        mesh, matrix = tree["meshes"][node["mesh"]] if "mesh" in node else {}, above @ _matrix(node)
        if "skin" in node or any(node.get("weights", mesh.get("weights", ()))):
            warn("its skin and morphs are not applied, so the mesh is in its rest pose")
        for part in mesh.get("primitives", ()):
            if part.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP, _FAN):
                yield _triangles(tree, buffers, part), matrix
            else:
                others += 1
        pending += [(child, matrix) for child in reversed(node.get("children", ()))]
    raise DampError(f"its scene has more than {_MAX_NODES:,} nodes; join them into one mesh")


def _matrix(node: Any) -> np.ndarray:
    if "matrix" in node:
        return np.reshape(node["matrix"], (4, 4)).T
    xyzw = np.array(node.get("rotation", (0, 0, 0, 1)), float)
    pose = _kernel.pose_from_quaternion(
        np.array(node.get("translation", (0, 0, 0)), float), xyzw / np.linalg.norm(xyzw)
    )
    return pose * [*node.get("scale", (1, 1, 1)), 1]


def _triangles(tree: Any, buffers: list[bytes], part: Any) -> Mesh:
    vertices = _accessed(tree, buffers, part["attributes"]["POSITION"], 3)
    corners = np.arange(len(vertices))
    if "indices" in part:
        corners = _accessed(tree, buffers, part["indices"], 1).ravel().astype(int)
    if corners.max(initial=-1) >= len(vertices):
        raise DampError("some faces have missing corners; repair the mesh")
    if (mode := part.get("mode", _TRIANGLES)) == _TRIANGLES:
        return Mesh(vertices, corners.reshape(-1, 3))
    steps = np.arange(len(corners) - 2)
    faces = corners[np.column_stack([steps * (mode == _STRIP), steps + 1, steps + 2])]
    if mode == _STRIP:  # every second one runs the other way round
        faces[1::2] = faces[1::2, ::-1].copy()
    return Mesh(vertices, faces)


def _accessed(tree: Any, buffers: list[bytes], index: int, width: int) -> np.ndarray:
    accessor = tree["accessors"][index]
    if "sparse" in accessor or "bufferView" not in accessor:
        raise DampError("it has sparse accessors; export it without them")
    check_size(0, accessor["count"])
    view = tree["bufferViews"][accessor["bufferView"]]
    kind = np.dtype(_COMPONENTS[accessor["componentType"]])
    data = memoryview(buffers[view["buffer"]])[view.get("byteOffset", 0) :][: view["byteLength"]]
    strides = view.get("byteStride") or width * kind.itemsize, kind.itemsize
    return np.ndarray(
        (accessor["count"], width), kind, data, accessor.get("byteOffset", 0), strides
    )

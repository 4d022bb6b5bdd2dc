"""glTF and GLB, with every node of the scene in its place."""

from __future__ import annotations

import io
import json
import re
from pathlib import Path
from typing import Any

from damp_ros import decoding, documents, files
from damp_ros.errors import DampError
from damp_ros.model.mesh import Mesh, check_size, join

_TRIANGLES, _STRIP = 4, 5
_PACKED = ("draco", "meshopt", "quantization", "instancing")


def read(path: Path) -> Mesh:
    _check(tree := _description(path))
    import trimesh

    kind, beside = path.suffix.lower()[1:], trimesh.resolvers.FilePathResolver(str(path))
    data = path.read_bytes() if kind == "glb" else json.dumps(tree).encode()
    if kind == "glb":  # names may be in any encoding
        end = 20 + int.from_bytes(data[12:16], "little")
        data = data[:20] + re.sub(rb"[\x80-\xff]", b"_", data[20:end]) + data[end:]
    source = io.BytesIO(data)
    scene = trimesh.load_scene(source, kind, beside, process=False, skip_materials=True)
    placed = (scene.graph[node] for node in scene.graph.nodes_geometry)
    parts = [(scene.geometry[name], matrix) for matrix, name in placed]
    return join((Mesh(g.vertices, g.faces), m) for g, m in parts if hasattr(g, "faces"))


def _description(path: Path) -> Any:
    if path.suffix.lower() == ".gltf":
        return documents.parse_json(decoding.read_text(path))
    with path.open("rb") as file:
        head = file.read(20)
        length, described = (int.from_bytes(head[i : i + 4], "little") for i in (8, 12))
        if head[:4] != b"glTF" or not described < length <= path.stat().st_size:
            raise DampError("it is cut off or not GLB")
        return documents.parse_json(file.read(described).decode(errors="replace"))


def _check(tree: Any) -> None:
    """Refuses what trimesh would silently read as something else."""
    if packed := [n for n in tree.get("extensionsUsed", ()) if any(w in n for w in _PACKED)]:
        raise DampError(f"it uses {packed[0]}; export it without compression or instancing")
    triangles = points = others = 0
    for node in tree.get("nodes", ()):
        if "skin" in node:
            files.warn("its skin is not applied, so the mesh is in its rest pose")
        for part in tree["meshes"][node["mesh"]]["primitives"] if "mesh" in node else ():
            corners = tree["accessors"][part["attributes"]["POSITION"]]
            if "sparse" in corners or "bufferView" not in corners:
                raise DampError("it has sparse accessors; export it without them")
            points += corners["count"]
            triangles += (tree["accessors"][part["indices"]] if "indices" in part else corners)[
                "count"
            ] // 3
            others += part.get("mode", _TRIANGLES) not in (_TRIANGLES, _STRIP)
    check_size(triangles, points)
    if others:
        files.warn(f"left out {others} parts that are points, lines or triangle fans")

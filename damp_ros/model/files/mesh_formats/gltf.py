"""glTF and GLB, with every node of the scene in its place."""

import io
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from damp_ros.exceptions import DampError, warn, within
from damp_ros.io import decoding, documents
from damp_ros.io.paths import is_file
from damp_ros.model.mesh import Mesh, check_size, join

_TRIANGLES, _STRIP = 4, 5
_PACKED = ("draco", "meshopt", "quantization", "instancing")


def read(path: Path) -> Mesh:
    _check(tree := _description(path))
    import trimesh

    for node in tree.get("nodes", ()):
        node.pop("camera", None)  # trimesh drops a camera's node, with any mesh on it
    outside = {}
    for uri in (each["uri"] for each in tree.get("buffers", ()) if "uri" in each):
        if not uri.startswith("data:"):
            with within(uri):
                if not is_file(buffer := path.parent / unquote(uri)):
                    raise DampError("this buffer is missing; keep it beside the file")
                outside[uri] = buffer.read_bytes()
    kind, data = path.suffix.lower()[1:], json.dumps(tree).encode()
    if kind == "glb":
        old, data = path.read_bytes(), data + b" " * (-len(data) % 4)
        rest = old[20 + int.from_bytes(old[12:16], "little") :]
        data = (
            old[:8]
            + struct.pack("<II", 20 + len(data) + len(rest), len(data))
            + b"JSON"
            + data
            + rest
        )
    resolver = trimesh.resolvers.ZipResolver(
        {uri: io.BytesIO(each) for uri, each in outside.items()}
    )
    scene = trimesh.load_scene(io.BytesIO(data), kind, resolver, process=False, skip_materials=True)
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
        mesh = tree["meshes"][node["mesh"]] if "mesh" in node else {}
        if "skin" in node or any(node.get("weights", mesh.get("weights", ()))):
            warn("its skin and morphs are not applied, so the mesh is in its rest pose")
        for part in mesh.get("primitives", ()):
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
        warn(f"left out {others} parts that are points, lines or triangle fans")

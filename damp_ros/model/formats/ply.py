"""PLY, as a mesh or a cloud."""

from __future__ import annotations

import io
import re
from pathlib import Path

from damp_ros import decoding
from damp_ros.errors import DampError
from damp_ros.model.mesh import NO_FACES, Mesh, check_size


def read(path: Path) -> Mesh:
    with path.open("rb") as file:
        head = file.read(1 << 16).replace(b"\0", b"")
    counts = {name: int(n) for name, n in re.findall(rb"[\r\n]element +(\w+) +(\d+)", head)}
    faces, points = counts.get(b"face", 0), counts.get(b"vertex", 0)
    check_size(faces, points)
    if counts.get(b"tristrips"):
        raise DampError("it holds triangle strips; save it with plain faces, as with MeshLab")
    text = b"format ascii" in head
    data = decoding.loose_text(path) if text else path.read_bytes()
    header, end, body = data.partition(b"end_header")
    header = re.sub(rb"\n(comment|obj_info)[^\n]*", b"", header)  # these may be in any encoding
    if text:
        body = re.sub(rb"\n\s*\n", b"\n", body + b"\n")
        if (lines := body.count(b"\n") - 1) != sum(counts.values()):
            raise DampError(f"it is cut off or damaged: {lines} rows for {sum(counts.values())}")
        last = body[body.rfind(b"\n", 0, -1) :].split()
        if (
            faces
            and list(counts)[-1] == b"face"
            and last[0].isdigit()
            and len(last) <= int(last[0])
        ):
            raise DampError("it is cut off in its last face")
    import trimesh

    source = io.BytesIO(header + end + body)
    loaded = trimesh.load(source, "ply", process=False, skip_materials=True, fix_texture=False)
    mesh = Mesh(getattr(loaded, "vertices", NO_FACES), getattr(loaded, "faces", NO_FACES))
    if len(mesh.faces) < faces or len(mesh.vertices) < points:
        raise DampError(
            f"it is cut off or damaged: {len(mesh.faces)} of its {faces} faces are there"
        )
    return mesh

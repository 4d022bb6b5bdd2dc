"""PLY, as a mesh or a cloud."""

import io
import re
from pathlib import Path

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.io import decoding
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
        if plain := _plain_text(header, body, points, faces):
            return plain
    import trimesh

    for cut in (0, 1, 2):  # some writers end binary data with a line break
        try:
            source = io.BytesIO(header + end + body[: len(body) - cut])
            loaded = trimesh.load(
                source, "ply", process=False, skip_materials=True, fix_texture=False
            )
            break
        except ValueError:
            if text or cut == 2 or body[len(body) - cut - 1 :][:1] not in (b"\r", b"\n"):
                raise DampError(
                    "it is cut off or damaged, or is binary with faces of several sizes; export "
                    "it triangulated"
                ) from None
    mesh = Mesh(getattr(loaded, "vertices", NO_FACES), getattr(loaded, "faces", NO_FACES))
    if len(mesh.faces) < faces or len(mesh.vertices) < points:
        raise DampError(
            f"it is cut off or damaged: {len(mesh.faces)} of its {faces} faces are there"
        )
    return mesh


def _plain_text(header: bytes, body: bytes, points: int, faces: int) -> Mesh | None:
    """Vertices and then bare triangles, which trimesh takes five times as long for."""
    layout = (
        rb"element vertex \d+\n((?:property \w+ \w+\n)+)(element face \d+\nproperty list .*\n)?"
    )
    if not (found := re.fullmatch(layout, header[header.find(b"element") :])):
        return None
    kinds, names, numbers = found[1].split()[1::3], found[1].split()[2::3], decoding.floats(body)
    table, triangles = numbers[: points * len(names)], numbers[points * len(names) :]
    if (
        len(table) < points * len(names)
        or len(triangles) != 4 * faces
        or (triangles[::4] != 3).any()
    ):
        return None
    columns = [names.index(axis) for axis in (b"x", b"y", b"z")]
    exact = np.float32 if kinds[columns[0]] in (b"float", b"float32") else float
    return Mesh(
        table.reshape(points, -1)[:, columns].astype(exact), triangles.reshape(-1, 4)[:, 1:]
    )

"""COLLADA, with every node of the scene in its place."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.io import decoding, documents, parse
from damp_ros.model.files.mesh_formats.polygons import triangulated
from damp_ros.model.mesh import Mesh, check_size, join

_UNIT = re.compile(r"""<unit\b[^>]*meter\s*=\s*["']([^"']*)""")
_MAX_NODES = 100_000


def read(path: Path) -> tuple[Mesh, float, str]:
    """The mesh, its unit in metres, and the axis that it says is up."""
    import collada

    text = documents.without_declaration(decoding.loose_text(path).decode("latin-1"))
    check_size(sum(map(int, re.findall(r'<(?:triangles|polylist)[^>]*count="(\d+)"', text))))
    text = _simplified(text)
    try:
        document = collada.Collada(io.BytesIO(text.encode()))
    except collada.DaeError as error:
        raise DampError(f"it is cut off or not usable COLLADA ({error.msg:.200})") from None
    scenes = [document.scene] if document.scene else list(document.scenes)
    mesh = join(_parts([node for scene in scenes[:1] for node in scene.nodes]))
    up = re.search(r"<up_axis>\s*([XYZ])_UP", text)  # exporters that leave it out do not mean y
    unit = _UNIT.search(text)
    scale = parse.number(unit[1].replace(",", "."), "its unit") if unit else 1.0
    if scale <= 0:
        raise DampError("its unit must be positive")
    return mesh, scale, up[1].lower() if up else "z"


def _simplified(text: str) -> str:
    """Without what does not matter here, and without what pycollada would misread."""
    text = re.sub(r"(?s)<!--.*?-->", "", text)
    idle = (
        "library_(?:images|effects|materials|lights|cameras|animations)|bind_material|"
        "instance_(?:light|camera)|lines|linestrips"
    )
    text = re.sub(rf"(?s)<({idle})\b[^>]*?(?:/>|>.*?</\1>)", "", text)
    text = re.sub(r'(?s)<(triangles|polylist)\b[^>]*count="0"[^>]*?(?:/>|>.*?</\1>)', "", text)
    if "<ph>" in text:
        raise DampError("it has polygons with holes; export it triangulated")
    if len({float(unit.replace(",", ".")) for unit in _UNIT.findall(text)}) > 1:
        raise DampError("its parts have different units; export it with one")

    def with_unit_axis(found: re.Match[str]) -> str:
        *axis, angle = map(float, found[2].split())
        return found[1] + " ".join(map(str, [*np.divide(axis, np.linalg.norm(axis) or 1), angle]))

    return re.sub(r"(<rotate\b[^>]*>)([^<]*)", with_unit_axis, text)


def _parts(nodes: list[Any]) -> Iterator[tuple[Mesh, np.ndarray]]:
    pending = [(node, np.eye(4)) for node in reversed(nodes)]
    for _ in range(_MAX_NODES):
        if not pending:
            return
        node, matrix = pending.pop()
        if hasattr(node, "controller"):
            raise DampError("it has skinned or morphed geometry; apply that, and export it again")
        for part in node.geometry.primitives if hasattr(node, "geometry") else ():
            if (hasattr(part, "vcounts") or hasattr(part, "ntriangles")) and len(part):
                used, corners = np.unique(part.vertex_index, return_inverse=True)
                sizes = np.asarray(getattr(part, "vcounts", np.full(corners.size // 3, 3)))
                corners = corners.ravel()[np.repeat(sizes > 2, sizes)]  # lines have no area
                if len(corners):
                    yield triangulated(part.vertex[used], corners, sizes[sizes > 2]), matrix
        children = reversed(getattr(node, "children", None) or ())
        pending += [(child, matrix @ node.matrix) for child in children]
    raise DampError(f"its scene has more than {_MAX_NODES:,} nodes; join them into one mesh")

"""PLY, as a mesh or a cloud."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.io import decoding
from damp_ros.model.files.mesh_formats.polygons import triangulated
from damp_ros.model.mesh import NO_FACES, Mesh, check_size

_C_TYPES = "char", "uchar", "short", "ushort", "int", "uint", "float", "double"
_TYPES = dict(zip(_C_TYPES, ("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), strict=True))
_CUT_OFF = "it is cut off or damaged: its data does not match its header"


class _Property(NamedTuple):
    name: str
    kind: np.dtype
    length_kind: np.dtype | None  # of a list


class _Column(NamedTuple):
    values: np.ndarray  # of all the rows, one after another
    lengths: np.ndarray


def read(path: Path) -> Mesh:
    with path.open("rb") as file:
        text = b"format ascii" in file.read(1 << 16).replace(b"\0", b"").lower()
    data = decoding.loose_text(path) if text else path.read_bytes()
    if not (end := re.search(rb"(?i)[\r\n]\s*end_header *(\r?\n|\r|$)", data)):
        raise DampError("it is cut off or not PLY: its header has no end")
    header, body = data[: end.start()].decode("latin-1").lower(), data[end.end() :]
    elements = _elements(header, ">" if "format binary_big_endian" in header else "<")
    counts = {name: count for name, (count, _) in elements.items()}
    check_size(counts.get("face", 0), counts.get("vertex", 0))
    if counts.get("tristrips"):
        raise DampError("it holds triangle strips; save it with plain faces, as with MeshLab")

    if text:  # as doubles, it has the layout of a binary file
        if (lines := len(re.findall(rb"(?m)^[ \t]*\S", body))) != sum(counts.values()):
            raise DampError(f"it is cut off or damaged: {lines} rows for {sum(counts.values())}")
        body = decoding.floats(body).tobytes()
    tables, at = {}, 0
    for name, (count, properties) in elements.items():
        if count and properties:
            tables[name], at = _table(body, at, count, _doubles(properties) if text else properties)
    if body[at:].strip(b"" if text else b"\r\n\0"):  # some writers end with a line break
        raise DampError(_CUT_OFF)

    if not {"x", "y", "z"} <= tables.get("vertex", {}).keys():
        raise DampError("it holds no 3D points")
    kinds = {each.name: each.kind for each in elements["vertex"][1]}
    vertices = np.column_stack([tables["vertex"][a].values.astype(kinds[a]) for a in "xyz"])
    if "face" not in tables:
        return Mesh(vertices, NO_FACES)
    faces = tables["face"]
    return triangulated(vertices, *(faces.get("vertex_indices") or faces["vertex_index"]))


def _elements(header: str, order: Literal["<", ">"]) -> dict[str, tuple[int, list[_Property]]]:
    elements, properties = dict[str, tuple[int, list[_Property]]](), list[_Property]()
    for key, *words in (line.split() or [""] for line in re.split(r"[\r\n]", header)):
        if key == "element":
            elements[words[0]] = int(words[1]), (properties := [])
        elif key == "property":
            types = words[words[0] == "list" : -1]
            kinds = [np.dtype(_TYPES.get(name, name)).newbyteorder(order) for name in types]
            properties.append(_Property(words[-1], kinds[-1], kinds[0] if types[1:] else None))
    return elements


def _doubles(properties: list[_Property]) -> list[_Property]:
    double = np.dtype(float)
    return [_Property(name, double, None if n is None else double) for name, _, n in properties]


def _table(
    body: bytes, at: int, count: int, properties: list[_Property]
) -> tuple[dict[str, _Column], int]:
    """One element's columns, and where it ends. Rows of equal layout are read together."""
    runs: list[np.ndarray] = []
    while count:
        layout = _layout(body, at, properties)
        most = min(count, (len(body) - at) // layout.itemsize)
        # Where layouts alternate, looking far ahead each time would take long.
        rows = np.frombuffer(body, layout, min(most, 16 * len(runs[-1])) if runs else most, at)
        for name in (each.name for each in properties if each.length_kind is not None):
            if len(other := np.flatnonzero(rows[f"{name} length"] != layout[name].shape[0])):
                rows = rows[: other[0]]
        if not len(rows):
            raise DampError(_CUT_OFF)
        runs.append(rows)
        at, count = at + rows.nbytes, count - len(rows)
    counts = [len(rows) for rows in runs]
    return {
        name: _Column(
            np.concatenate([rows[name].ravel() for rows in runs]),
            np.repeat([rows[name].shape[1] for rows in runs], counts),
        )
        for name, _, _ in properties
        if name in ("x", "y", "z", "vertex_indices", "vertex_index")
    }, at


def _layout(body: bytes, at: int, properties: list[_Property]) -> np.dtype:
    """That of the row which starts there."""
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    for name, kind, length_kind in properties:
        length = 1
        if length_kind is not None:
            if at + length_kind.itemsize > len(body):
                raise DampError(_CUT_OFF)
            length = int(np.frombuffer(body, length_kind, 1, at)[0])
            fields.append((f"{name} length", length_kind, ()))
            at += length_kind.itemsize
        if not 0 <= length * kind.itemsize <= len(body) - at:
            raise DampError(_CUT_OFF)
        fields.append((name, kind, (length,)))
        at += length * kind.itemsize
    return np.dtype(fields)

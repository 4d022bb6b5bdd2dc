"""STL, binary or text."""

import re
from pathlib import Path

import numpy as np

from damp_ros.exceptions import DampError, warn
from damp_ros.io import decoding
from damp_ros.model.mesh import Mesh, check_size

_HEADER = 84  # bytes
_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def read(path: Path) -> Mesh:
    with path.open("rb") as file:
        head = file.read(4096)
    count, size = int.from_bytes(head[80:_HEADER], "little"), path.stat().st_size
    spare = size - _HEADER - _TRIANGLE.itemsize * count
    # A binary header may start with "solid" too.
    if spare and re.search(rb"(?i)facet\s+normal|outer\s+loop", head.replace(b"\0", b"")):
        return _from_text(decoding.loose_text(path))
    if spare < 0:
        raise DampError(f"it is cut off or not STL: {size} bytes cannot hold {count} triangles")
    check_size(count)
    if spare >= _TRIANGLE.itemsize:
        warn(f"it declares {count} triangles, and the {spare} bytes after those are not read")
    return _loose(np.fromfile(path, _TRIANGLE, count, offset=_HEADER)["corners"])


def _loose(corners: np.ndarray) -> Mesh:
    return Mesh(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))


def _from_text(data: bytes) -> Mesh:
    data = data if b"endloop" in data else data.lower()
    check_size(count := data.count(b"endloop"))
    if b"endsolid" not in data[data.rfind(b"endloop") :].lower().replace(b" ", b""):
        raise DampError("it is cut off: it does not end with 'endsolid'")
    # Most corners come six times, and parsing numbers is the slow part. Names are passed over.
    known: dict[bytes | None, int] = {None: 0}
    found = re.finditer(rb"solid(?!.*vertex\s+[-+.\d]+\s).*|vertex(\s+\S+\s+\S+\s+\S+)", data)
    rows = np.fromiter((known.setdefault(each[1], len(known)) for each in found), int)
    if np.count_nonzero(rows) != 3 * count:
        raise DampError("some of its facets do not have three corners; repair the mesh")
    points = decoding.floats(b"".join(filter(None, known)), 3 * len(known) - 3).reshape(-1, 3)
    return _loose(points[rows[rows > 0] - 1])

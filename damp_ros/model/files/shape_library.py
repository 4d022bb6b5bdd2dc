"""Libraries of labelled shapes: arrays, tables, JSON, and points picked in MeshLab."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from damp_ros.exceptions import DampError, warn, within
from damp_ros.io import csv_cells, csv_headers, decoding, documents, parse
from damp_ros.io.names import Spellings
from damp_ros.io.units import LENGTH
from damp_ros.model.files import shape_json
from damp_ros.model.model import check_keypoint_count

SUFFIXES = (".npz", ".npy", ".mat", ".csv", ".tsv", ".txt", ".json", ".pp")
_COLUMNS = {
    "shape": "(shape|model)(_id)?|instance|object",
    "id": "(keypoint_|semantic_|point_)?id|index",
    "name": "keypoint|(keypoint_|point_|label_)?name|label",
    **{axis: f"(pos_?|position_)?{axis}" for axis in "xyz"},
}
_MAX_VALUES = 100_000_000  # in all shapes together
Key = int | str
Shape = dict[Key, Any]  # each keypoint's position, by its id or its name


class Library(NamedTuple):
    shapes: np.ndarray  # (K, N, 3) in metres, with NaN for missing keypoints
    ids: list[int]
    names: list[str]
    edges: np.ndarray


def read_library(sources: Sequence[Path], unit: float | None = None) -> Library:
    """Joins files, and the files in folders. Keypoints are matched by id, name or position.

    `unit` is in metres. A file that states its own must agree with it.
    """
    reader = _Reader(unit)
    for source in sources:
        paths = sorted(source.iterdir()) if source.is_dir() else [source]
        others = [p for p in paths if p is not source and p.suffix.lower() not in SUFFIXES]
        if shown := [path.name for path in others if not path.name.startswith(".")]:
            warn(f"{source}: passed over {', '.join(shown[:10])}")
        for path in sorted(set(paths) - set(others)):
            with within(path):
                reader.read(path)
    if len(reader.shapes) == 1 and len({type(key) for key in reader.shapes[0]}) > 1:
        # Picked points are numbered until they are renamed.
        reader.shapes = [{str(key): position for key, position in reader.shapes[0].items()}]
    keys = list({key: None for shape in reader.shapes for key in shape})
    if not keys:
        raise DampError(f"there are no shapes in {', '.join(map(str, sources))}")
    check_keypoint_count(len(keys))
    if 3 * len(keys) * len(reader.shapes) > _MAX_VALUES:
        raise DampError("the shapes are too many, or share too few keypoints; check their labels")
    if len({type(key) for key in keys}) > 1:
        raise DampError("some keypoints have names and some have numbers; label all alike")
    ids = sorted(key for key in keys if isinstance(key, int))
    keys = [*ids] or keys
    return Library(
        np.array([[shape.get(k, [math.nan] * 3) for k in keys] for shape in reader.shapes], float),
        ids or list(range(len(keys))),
        [reader.names.get(key, "" if ids else str(key)) for key in keys],
        reader.edges,
    )


class _Reader:
    def __init__(self, unit: float | None) -> None:
        self.shapes: list[Shape] = []
        self.names: dict[Key, str] = {}
        self.edges, self._unit = np.empty(0), unit
        self._spellings = Spellings("keypoints", "taken for one")

    def read(self, path: Path) -> None:
        suffix = parse.file_type(path, SUFFIXES, "file type")
        if suffix in (".npz", ".npy", ".mat"):
            self._arrays(path, suffix)
        elif suffix == ".json":
            for points, unit in shape_json.shapes(documents.parse_json(decoding.read_text(path))):
                shape, scale = self._new_shape(), self._scale(unit and LENGTH.factor(unit))
                for label, name, position in points:
                    self._put(shape, label, name, [scale * value for value in position], "it")
        elif suffix == ".pp":
            self._picked(decoding.read_text(path))
        else:
            self._table(decoding.read_text(path))

    def _new_shape(self) -> Shape:
        self.shapes.append({})
        return self.shapes[-1]

    def _scale(self, stated: float | None) -> float:
        if stated and self._unit and stated != self._unit:
            raise DampError("it states another unit than --units does; leave that option out")
        return stated or self._unit or 1.0

    def _put(self, shape: Shape, label: str, name: str, position: Any, place: str) -> None:
        label = label.strip()
        number = label.removesuffix(".0")
        numbered = number.isdecimal() and len(number) < 18
        key = int(number) if numbered else self._spellings.find(label).lower()
        if key in shape:
            raise DampError(
                f"{place} repeats the keypoint '{label}', in this or another spelling; rename one, "
                "or tell the shapes apart, as in a 'shape' column"
            )
        check_keypoint_count(len(shape) + 1)
        shape[key] = position
        if not numbered:
            self._spellings.key(label)
        if name and self.names.setdefault(key, name) != name:
            warn(f"the keypoint {key} is named both '{self.names[key]}' and '{name}'")

    def _arrays(self, path: Path, suffix: str) -> None:
        arrays = _matlab(path) if suffix == ".mat" else decoding.read_arrays(path)
        name, array = _stack(arrays)
        check_keypoint_count(array.shape[1])
        if unused := arrays.keys() - {name, "keypoint_names", "edges", "units"}:
            warn(f"these arrays are not used: {', '.join(sorted(unused))}")
        stated = (
            LENGTH.factor("".join(map(str, arrays["units"].flat))) if "units" in arrays else None
        )
        self.shapes += [dict(enumerate(shape)) for shape in self._scale(stated) * array]
        names = np.ravel(arrays.get("keypoint_names", ()))
        if len(names) not in (0, array.shape[1]):
            raise DampError(f"it has {len(names)} keypoint_names for {array.shape[1]} keypoints")
        for index, text in enumerate(map(str, names)):
            if self.names.setdefault(index, text) != text:
                raise DampError(f"its keypoint {index} is '{text}', not '{self.names[index]}'")
        self.edges = arrays.get("edges", self.edges)

    def _picked(self, text: str) -> None:
        shape = self._new_shape()
        for index, point in enumerate(documents.parse_xml(text).iter("point")):
            label = point.get("name") or str(index)
            position = self._scale(None) * parse.numbers([point.get(a) for a in "xyz"], label, 3)
            if not parse.flag(point.get("active", "1"), "active"):
                warn(f"the point '{label}' is not active, so it counts as missing")
                position *= math.nan
            self._put(shape, label, "", position, "it")

    def _table(self, text: str) -> None:
        if not re.search(f"(?i){_COLUMNS['shape']}", text[:10_000]):  # it is one shape
            check_keypoint_count(len(re.findall(r"\d.*", text[:20_000_000])) - 100)
        table = csv_headers.parse_table(text, _COLUMNS, "xyz", _bare_columns)
        scales = [self._scale(s) for s in table.scales("xyz", LENGTH, default=0.0)]
        label = next((name for name in ("id", "name") if name in table.columns), "")
        if not label and re.search(r"\d\n([,;]+\n)+[-\d]", text):
            warn("its empty rows are passed over; write NaN for a missing keypoint")
        columns = table.texts("shape"), table.texts(label or "id"), table.texts("name")
        shapes: dict[str, Shape] = {}
        spellings = Spellings("shapes", "taken for one")
        rows = zip(table.rows, table.exact(*"xyz"), *columns, strict=True)
        for (line, _), xyz, group, key, name in rows:
            if (label and not key) or ("shape" in table.columns and not group):
                raise DampError(
                    f"line {line} does not say which shape or keypoint it is; fill that in"
                )
            if (group := spellings.key(group.removesuffix(".0"))) not in shapes:
                shapes[group] = self._new_shape()
            position = [scale * float(value) for scale, value in zip(scales, xyz, strict=True)]
            named = name if label == "id" else ""
            self._put(
                shapes[group], key or str(len(shapes[group])), named, position, f"line {line}"
            )


def _bare_columns(width: int, labels: list[str]) -> list[str] | None:
    """x, y, z, or a label or an index before them, as CloudCompare and pandas write."""
    if width != 4:
        return [*"xyz"] if width == 3 else None
    if not all(map(csv_cells.is_number, labels)):
        return ["name", *"xyz"]
    if not all(map(str.isdecimal, labels)) or len(set(labels)) < len(labels):
        return None
    if labels != [str(index) for index in range(len(labels))]:
        warn("its first column is taken for an index, and the keypoints are numbered from 0")
    return ["", *"xyz"]


def _matlab(path: Path) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    path.stat()  # a missing file is reported as that
    try:
        arrays = {k: np.asarray(v) for k, v in loadmat(path).items() if not k.startswith("__")}
    except Exception as error:  # the reader raises whatever a damaged file leads it to
        raise DampError(f"it cannot be read ({error}); save it with -v7") from None
    if arrays.pop("edges", None) is not None:
        warn("its edges are not used, since MATLAB counts from one")
    return arrays


def _stack(arrays: dict[str, np.ndarray]) -> tuple[str, np.ndarray]:
    """(K, N, 3) from that, MATLAB's (3, N, K), (K, 3, N), or a single shape."""
    usable = [
        k for k, v in arrays.items() if v.dtype.kind in "fiu" and v.ndim in (2, 3) and 3 in v.shape
    ]
    if "shapes" not in usable and len(usable) != 1:
        raise DampError(f"name the array of shapes 'shapes'; the file holds: {', '.join(arrays)}")
    array = arrays[name := "shapes" if "shapes" in usable else usable[0]]
    if array.ndim == 2:
        return name, array[None] if array.shape[1] == 3 else array.T[None]
    if array.shape[2] == 3:
        return name, array
    return name, array.T if array.shape[0] == 3 else array.swapaxes(1, 2)

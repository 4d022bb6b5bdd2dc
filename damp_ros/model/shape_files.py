"""Libraries of labelled shapes, from .npz, .npy, .mat, CSV and JSON files."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.tables import read_table

SUFFIXES = (".npz", ".npy", ".mat", ".csv", ".tsv", ".txt", ".json")
_COLUMNS = {
    "shape": ("shape_id", "model", "model_id", "instance", "object"),
    "id": ("keypoint_id", "index", "semantic_id"),
    "name": ("keypoint", "label", "keypoint_name"),
    **dict.fromkeys("xyz", ()),
}
Shape = dict[int | str, Any]  # each keypoint's position, by its id or its name


class Library(NamedTuple):
    shapes: np.ndarray  # (K, N, 3), with NaN for missing keypoints
    ids: list[int]
    names: list[str]
    edges: np.ndarray


def read_library(sources: Sequence[Path]) -> Library:
    """Joins files, and the files in folders. Keypoints are matched by id, name or position."""
    paths = [
        path
        for source in sources
        for path in (sorted(source.iterdir()) if source.is_dir() else [source])
        if path is source or path.suffix.lower() in SUFFIXES
    ]
    shapes: list[Shape] = []
    extras: dict[str, Any] = {}
    for path in paths:
        with files.within(path):
            suffix = files.choice(path.suffix, SUFFIXES, "file type")
            if suffix in (".npz", ".npy", ".mat"):
                arrays = _arrays(path, suffix)
                shapes += [dict(enumerate(shape)) for shape in _stack(arrays)]
                extras |= arrays
            else:
                shapes += _from_json(path) if suffix == ".json" else _from_table(path, extras)
    keys = list({key: None for shape in shapes for key in shape})
    if not keys:
        raise DampError(f"there are no shapes in {', '.join(map(str, sources))}")
    if len({type(key) for key in keys}) > 1:
        raise DampError("some keypoints have names and some have numbers; label all alike")
    ids = [key for key in keys if isinstance(key, int)]
    names = dict(extras.get("labels", enumerate(extras.get("keypoint_names", ()))))
    keys = [*sorted(ids)] or keys
    return Library(
        np.array([[shape.get(key, [math.nan] * 3) for key in keys] for shape in shapes], float),
        sorted(ids) or list(range(len(keys))),
        [str(names.get(key, "" if ids else key)) for key in keys],
        np.asarray(extras.get("edges", ())),
    )


def _arrays(path: Path, suffix: str) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    path.stat()  # a missing file is reported as that
    try:
        if suffix == ".mat":  # MATLAB counts from one, so its edges are not taken
            return {
                k: v for k, v in loadmat(path).items() if not k.startswith("__") and k != "edges"
            }
        return {"shapes": np.load(path)} if suffix == ".npy" else dict(np.load(path))
    except Exception as error:  # the readers raise whatever a damaged file leads them to
        remedy = "save it with -v7" if suffix == ".mat" else "save plain arrays with numpy"
        raise DampError(f"it cannot be read ({error}); {remedy}") from None


def _stack(arrays: dict[str, np.ndarray]) -> np.ndarray:
    """(K, N, 3) from that, MATLAB's (3, N, K), (K, 3, N), or a single shape."""
    usable = [
        k for k, v in arrays.items() if v.dtype.kind in "fiu" and v.ndim in (2, 3) and 3 in v.shape
    ]
    if "shapes" not in usable and len(usable) != 1:
        raise DampError(f"name the array of shapes 'shapes'; the file holds: {', '.join(arrays)}")
    array = arrays["shapes" if "shapes" in usable else usable[0]]
    if array.ndim == 2:
        return array[None] if array.shape[1] == 3 else array.T[None]
    return (
        array if array.shape[2] == 3 else array.T if array.shape[0] == 3 else array.swapaxes(1, 2)
    )


def _key(text: object) -> int | str:
    word = str(text).strip()
    return int(word.partition(".")[0]) if word.removesuffix(".0").isdecimal() else word.lower()


def _from_table(path: Path, extras: dict[str, Any]) -> list[Shape]:
    table = read_table(path, _COLUMNS, "xyz", bare=True)
    shapes: dict[int | str, Shape] = {}
    label = next((name for name in ("id", "name") if name in table.columns), None)
    for (line, row), position in zip(table.rows, table.exact(*"xyz"), strict=True):
        if any(not row[name] for name in ("shape", label) if name in table.columns and name):
            raise DampError(f"line {line} does not say which shape or keypoint it is; fill that in")
        shape = shapes.setdefault(_key(row.get("shape", "")), {})
        key = _key(row[label]) if label else len(shape)
        if key in shape:
            raise DampError(
                f"line {line} repeats the keypoint '{key}'; tell shapes apart in a 'shape' column"
            )
        shape[key] = position
        if label == "id" and row.get("name"):
            extras.setdefault("labels", {})[key] = row["name"]
    return list(shapes.values())


def _from_json(path: Path) -> list[Shape]:
    try:
        document = json.loads(files.read_text(path))
    except json.JSONDecodeError as error:
        raise DampError(f"line {error.lineno} is not valid JSON ({error.msg})") from None
    document = _member(document, "shapes") or document
    if _shape(document) is None and isinstance(document, dict):
        document = list(document.values())
    candidates = (
        [document] if _shape(document) is not None or not isinstance(document, list) else document
    )
    shapes = [_shape(candidate) for candidate in candidates]
    if None in shapes:
        raise DampError("expected a shape or a list of shapes, each a list or mapping of [x, y, z]")
    return [shape for shape in shapes if shape is not None]


def _member(value: Any, *names: str) -> Any:
    lowered = (
        {key.strip().lower(): entry for key, entry in value.items()}
        if isinstance(value, dict)
        else {}
    )
    return next((lowered[name] for name in names if name in lowered), None)


def _shape(value: Any) -> Shape | None:
    value = _member(value, "keypoints") or value
    if not isinstance(value, list | dict) or not value:
        return None
    shape: Shape = {}
    for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
        label = _member(entry, "id", "semantic_id", "name")
        position = entry
        if isinstance(entry, dict):
            position = _member(entry, "position", "xyz") or [_member(entry, axis) for axis in "xyz"]
            if position == [None] * 3:
                return None
        position = [None] * 3 if position is None else position
        if (
            not isinstance(position, list)
            or len(position) != 3
            or any(isinstance(v, list | dict) for v in position)
        ):
            return None
        numbers = [
            math.nan if v is None or v != v else files.number(v, "a coordinate") for v in position
        ]
        shape[_key(key if label is None else label)] = numbers
    return shape

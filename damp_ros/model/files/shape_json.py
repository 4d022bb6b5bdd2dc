"""The layouts in which people keep labelled shapes in JSON."""

import math
from typing import Any

from damp_ros.exceptions import DampError, warn
from damp_ros.io import parse
from damp_ros.model.model import check_keypoint_count

Point = tuple[str, str, list[float]]  # a label, a name that goes with an id, and a position
Shape = tuple[list[Point], Any]  # and the unit that is stated


def shapes(document: Any) -> list[Shape]:
    unused: set[str] = set()
    document, unit = _unwrap(document, "shapes", None, unused)
    if (single := _shape(document, unit, set())) is not None:
        document = [document]
    listed = list(document.values()) if isinstance(document, dict) else document
    found = (
        [_shape(each, unit, unused) for each in listed] if isinstance(listed, list) else [single]
    )
    if None in found:
        raise DampError("expected a shape or a list of shapes, each a list or mapping of [x, y, z]")
    if unused:
        warn(f"these keys are not used: {', '.join(sorted(unused))}")
    return [shape for shape in found if shape is not None]


def _members(value: Any) -> dict[str, Any]:
    return {k.strip().lower(): v for k, v in value.items()} if isinstance(value, dict) else {}


def _unwrap(value: Any, key: str, unit: Any, unused: set[str]) -> tuple[Any, Any]:
    members = _members(value)
    if not members.get(key):
        return value, unit
    if len(members) < len(value):
        raise DampError(f"two of the keys {', '.join(value)} differ only in case; keep one")
    unused |= members.keys() - {key, "unit", "units"}
    return members[key], members.get("units") or members.get("unit") or unit


def _shape(value: Any, unit: Any, unused: set[str]) -> Shape | None:
    value, unit = _unwrap(value, "keypoints", unit, unused)
    if not isinstance(value, list | dict) or not value:
        return None
    check_keypoint_count(len(value))
    points = []
    for key, position in value.items() if isinstance(value, dict) else enumerate(value):
        members = _members(position)
        if isinstance(position, dict):
            if len(members) < len(position):
                raise DampError(f"two of the keys {', '.join(position)} differ only in case")
            position = members.pop("position", None) or members.pop("xyz", None)
            position = position or [members.pop(axis, None) for axis in "xyz"]
            if position == [None] * 3:
                return None
        position = [None] * 3 if position is None else position
        if not isinstance(position, list) or len(position) != 3:
            return None
        if any(isinstance(v, list | dict) for v in position):
            return None
        labels = [members.pop(name, None) for name in ("id", "semantic_id", "name")]
        label = next((each for each in labels if each is not None), key)
        name = "" if labels[2] is None or labels[2] is label else str(labels[2])
        unused |= members.keys()
        xyz = [
            math.nan if v is None or v != v else parse.number(v, "a coordinate") for v in position
        ]
        points.append((str(label), name, xyz))
    return points, unit

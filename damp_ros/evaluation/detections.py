"""A CSV of recorded detections, with a row for each keypoint, as a bag."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path

import numpy as np

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.evaluation.bag_writer import BagWriter
from damp_ros.geometry.camera import Camera
from damp_ros.simulation.messages import camera_info_message, keypoints_message
from damp_ros.tables import Table, read_table

_COLUMNS = {
    "stamp": ("time", "timestamp", "t"),
    "id": ("keypoint", "keypoint_id"),
    "score": ("confidence",),
    "instance": ("track", "track_id"),
    **dict.fromkeys("uvxyz", ()),
}


def convert(source: Path, out: Path, frame: str, camera: Camera | None, storage: str) -> int:
    """Returns the number of keypoint messages written."""
    with files.within(source):
        table = read_table(source, _COLUMNS, ("stamp", "id"))
        axes = next((a for a in ("uv", "xyz", "xy") if set(a) <= set(table.columns)), None)
        if axes is None:
            raise DampError("it needs the columns u and v for pixels, or x, y and z for points")
        if len(axes) == 2 and camera is None:
            raise DampError("it holds pixels, so give the camera's calibration with --calibration")
        groups = _grouped(table, axes)
    with BagWriter(out, storage) as bag:
        for (stamp, instance), rows in sorted(groups.items()):
            values = np.array(rows)
            ids, seen, scores = (
                values[:, 0].astype(int),
                values[:, 1 : 1 + len(axes)],
                values[:, 1 + len(axes) :],
            )
            if camera is not None:
                bag.write("camera_info", stamp, camera_info_message(bag.new, stamp, frame, camera))
            scores = scores[:, :0] if np.isnan(scores).all() else scores
            message = keypoints_message(bag.new, stamp, frame, seen, ids, scores.ravel(), instance)
            bag.write(f"keypoints_{len(axes)}d", stamp, message)
    return len(groups)


def _grouped(table: Table, axes: str) -> dict[tuple[int, str], list[list[float]]]:
    groups = defaultdict(list)
    numbers = table.exact("stamp", "id", *axes, *["score"] * ("score" in table.columns))
    for (line, row), (stamp, number, *values) in zip(table.rows, numbers, strict=True):
        if stamp.is_nan() or not 0 <= stamp < 2**31:
            raise DampError(f"line {line}: the stamp '{row['stamp']}' must be in seconds, from 0")
        if number.is_nan() or number != int(number) or not 0 <= number < 2**32:
            raise DampError(f"line {line}: the id '{row['id']}' must be a whole number, from 0")
        groups[round(stamp * 10**9), row.get("instance", "")].append(
            [float(number), *map(float, values)]
        )
    return groups

"""A file of stamped poses: TUM's lines, or any table whose header says what it holds."""

import math
import re
from decimal import Decimal
from pathlib import Path

import numpy as np

from damp_ros import _kernel
from damp_ros.exceptions import DampError, warn, within
from damp_ros.geometry.poses import make_pose, pose_from_xyz_rpy
from damp_ros.io import csv_headers, decoding, parse
from damp_ros.io.units import ANGLE, LENGTH, TIME

_QUATERNION, _ANGLES = ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
_TUM = ["stamp", *"xyz", *_QUATERNION]
_ROTATION = [f"r{row}{column}" for row in "123" for column in "123"]
_MATRIX = [*_ROTATION[:3], "x", *_ROTATION[3:6], "y", *_ROTATION[6:], "z", "", "", "", ""]
_COLUMNS = {
    "stamp": r"(\w+_)?(time_?)?stamp(_secs?)?|time|ts?|secs?|seconds",
    "nanoseconds": r"(\w*stamp|time)_n(ano)?secs?|n(ano)?secs?",
    **{axis: rf"([tp]_?|p_\w+_|(\w+_)?(pos|position|translation)_?)?{axis}" for axis in "xyz"},
    **{
        q: rf"(q_?|q_\w+_|(\w+_)?(quat|quaternion|orientation|rotation)_?){q[1]}"
        for q in _QUATERNION
    },
    **{angle: angle for angle in _ANGLES},
}


def read_poses(path: Path, stamped: bool = True) -> list[tuple[int, np.ndarray]]:
    """Stamps in nanoseconds, and poses. Unless it must be `stamped`, rows may count as seconds."""
    with within(path):
        text = re.sub(r"(?m)(?<=\d)[ \t]+#.*", "", decoding.read_text(path))
        bare = {8: _TUM} if stamped else {8: _TUM, 7: _TUM[1:], 12: _MATRIX[:12], 16: _MATRIX}
        table = csv_headers.parse_table(
            text, _COLUMNS, _TUM[not stamped : 4], lambda width, _: bare.get(width)
        )
        turns = next(
            (n for n in (_QUATERNION, _ANGLES, _ROTATION) if set(n) <= set(table.columns)), None
        )
        if turns is None:
            raise DampError("it needs the columns qx, qy, qz and qw, or roll, pitch and yaw")
        tick = Decimal(round(1e9 * table.scales(["stamp"], TIME)[0]))
        scales = table.scales("xyz", LENGTH) + (
            table.scales(turns, ANGLE) if turns is _ANGLES else [1] * len(turns)
        )
        extra = table.exact("nanoseconds") if "nanoseconds" in table.columns else None
        if "stamp" in table.columns:
            rows = table.exact(*_TUM[:4], *turns)
        else:
            rows = [[Decimal(i), *row] for i, row in enumerate(table.exact(*"xyz", *turns))]
        if "stamp" not in table.units and rows[0][0].is_finite() and rows[0][0] > 10**17:
            warn("its stamps are taken for nanoseconds")  # no other unit gives such a date
            tick = Decimal(1)
        poses: list[tuple[int, np.ndarray]] = []
        incomplete: list[int] = []
        for index, (time, *numbers) in enumerate(rows):
            with within(f"line {table.rows[index][0]}"):
                values = [
                    float(number) * scale for number, scale in zip(numbers, scales, strict=True)
                ]
                time = time * tick + (extra[index][0] if extra else 0)
                if time.is_nan() or not all(abs(value) < parse.LARGEST for value in values):
                    if not stamped:  # its rows are matched by their order
                        raise DampError("a number is missing; complete the line")
                    incomplete.append(table.rows[index][0])
                    continue
                if abs(time) >= 2**63:
                    raise DampError(
                        "its stamp is not in seconds; state the unit, as in 'time (ns)'"
                    )
                if poses and round(time) < poses[-1][0]:
                    raise DampError("its stamp goes back; sort the file by time")
                poses.append((round(time), _pose(values, "roll" in table.units)))
        if not poses:
            raise DampError("a number is missing in every line; complete them")
        if incomplete:
            warn(f"left out {len(incomplete)} lines that lack a number, from line {incomplete[0]}")
        return poses


def _pose(values: list[float], unit_stated: bool) -> np.ndarray:
    if len(values) == 12:
        return _kernel.rigid(make_pose(np.reshape(values[3:], (3, 3)), values[:3]))
    if len(values) == 7:
        return _kernel.pose_from_quaternion(values[:3], values[3:])
    if not unit_stated and max(map(abs, values[3:])) > 2 * math.pi:
        raise DampError("its angles look like degrees; state the unit, as in 'roll (deg)'")
    return pose_from_xyz_rpy(values[:3], values[3:])

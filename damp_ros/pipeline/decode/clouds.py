"""PointCloud2 as arrays over the message's own memory."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from damp_ros.pipeline.decode.header import frame_name, nanoseconds
from damp_ros.pipeline.drops import Dropped

MAX_POINTS = 20_000_000
_TIME_FIELDS, _LONGEST_SWEEP = ("time", "t", "timestamp", "time_stamp", "offset_time"), 1.0
_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))


class Scan(NamedTuple):
    frame: str
    xyz: np.ndarray
    labels: np.ndarray | None
    instance: str = ""
    times: np.ndarray | None = None  # seconds from the stamp to each point


@np.errstate(all="ignore")  # any bytes may stand where a number should
def scan(message: Any, label_field: str) -> Scan:
    """Only padded rows, foreign byte order and unevenly spaced x, y and z force a copy."""
    frame = frame_name(message.header.frame_id)
    height, width, step = int(message.height), int(message.width), int(message.point_step)
    if height * width > MAX_POINTS:
        raise Dropped("oversized message", f"a cloud may have up to {MAX_POINTS} points")
    if not height * width:
        return Scan(frame, np.empty((0, 3)), None)
    # Some drivers leave row_step at zero, or fill in the size of the whole cloud.
    row_step = int(message.row_step)
    if row_step < width * step or len(message.data) == height * width * step:
        row_step = width * step
    needed = (height - 1) * row_step + width * step
    if len(message.data) < needed:
        raise Dropped(
            "truncated cloud", f"its layout needs {needed} bytes, and it has {len(message.data)}"
        )

    fields = {field.name: field for field in message.fields}

    def view(*names: str) -> np.ndarray:
        for name in names:
            if name not in fields or fields[name].datatype not in _DATATYPES:
                raise Dropped("malformed cloud", f"it needs a numeric field '{name}'")
        order = ">" if message.is_bigendian else "<"
        formats = [np.dtype(order + _DATATYPES[fields[name].datatype]) for name in names]
        offsets = [int(fields[name].offset) for name in names]
        if any(at + kind.itemsize > step for at, kind in zip(offsets, formats, strict=True)):
            raise Dropped("malformed cloud", f"a field lies beyond its point_step of {step}")
        gaps = set(np.diff(offsets).tolist()) or {0}
        if len(set(formats)) == 1 and len(gaps) == 1:
            shape, strides = (height, width, len(names)), (row_step, step, gaps.pop())
            array = np.ndarray(shape, formats[0], message.data, offsets[0], strides)
        else:
            record = np.dtype(
                {"names": names, "formats": formats, "offsets": offsets, "itemsize": step}
            )
            records = np.ndarray((height, width), record, message.data, 0, (row_step, step))
            array = structured_to_unstructured(records, float)
        return array.reshape(-1, len(names))

    labels = view(label_field)[:, 0] if label_field in fields else None
    timed = next((name for name in _TIME_FIELDS if name in fields), None)
    times = _times(view(timed)[:, 0], nanoseconds(message.header.stamp) / 1e9) if timed else None
    xyz = view("x", "y", "z")
    return Scan(
        frame, xyz if xyz.dtype == np.float32 else xyz.astype(float, copy=False), labels, "", times
    )


def _times(values: np.ndarray, stamp: float) -> np.ndarray | None:
    """Drivers count seconds or nanoseconds, from the stamp or from the epoch."""
    low, high = float(values.min()), float(values.max())
    units = (1e-9,) if values.dtype.kind in "iu" else (1.0, 1e-9)
    for unit, start in product(units, (0.0, stamp)):
        if low < high and max(abs(low * unit - start), abs(high * unit - start)) < _LONGEST_SWEEP:
            return values.astype(float) * unit - start
    return None

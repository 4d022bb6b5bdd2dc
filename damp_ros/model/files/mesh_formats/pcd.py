"""The points of a PCD file: ascii, binary or binary_compressed."""

import struct
from pathlib import Path

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.io import decoding
from damp_ros.model.mesh import NO_FACES, Mesh, check_size


def read(path: Path) -> Mesh:
    return Mesh(_points(path), NO_FACES)


def _points(path: Path) -> np.ndarray:
    header: dict[str, list[str]] = {}
    with path.open("rb") as file:
        for line in file:
            key, *values = line.decode("utf-8-sig", "replace").lower().split() or ["#"]
            header[key.upper()] = values
            if "DATA" in header:
                break
        names, count = header["FIELDS"], int(header["WIDTH"][0]) * int(header["HEIGHT"][0])
        check_size(0, count)
        data = file.read()
    if count < 0 or int(header.get("POINTS", [count])[0]) != count:
        raise DampError("it is damaged: POINTS is not WIDTH times HEIGHT")
    widths = [int(width) for width in header.get("COUNT", ["1"] * len(names))]
    kinds = zip(header["TYPE"], header["SIZE"], widths, strict=True)
    record = np.dtype([("", f"<{kind.lower()}{size}", (width,)) for kind, size, width in kinds])
    wanted = [names.index(axis) for axis in "xyz"]

    if header["DATA"] == ["ascii"]:
        table = decoding.floats(data.rstrip(b"\0\x1a"), count * sum(widths)).reshape(
            count, sum(widths)
        )
        return table[:, [sum(widths[:i]) for i in wanted]]
    if header["DATA"] == ["binary"]:
        records = np.frombuffer(data, record, count)
        return np.hstack([records[f"f{i}"] for i in wanted])
    # Compressed files hold one whole field after another.
    packed, size = struct.unpack_from("<II", data)
    if (
        header["DATA"] != ["binary_compressed"]
        or size != count * record.itemsize
        or packed > len(data) - 8
    ):
        raise DampError("it is cut off or damaged: its data does not match its header")
    fields = _decompress(data[8 : 8 + packed])
    starts = np.cumsum([0] + [count * record[i].itemsize for i in range(len(names))])
    return np.hstack([np.frombuffer(fields, record[i], count, starts[i]) for i in wanted])


def _decompress(data: bytes) -> bytes:
    """LZF: runs of literal bytes, and references back into the output."""
    output, at = bytearray(), 0
    while at < len(data):
        control, at = data[at], at + 1
        if control < 32:
            output += data[at : at + control + 1]
            at += control + 1
            continue
        length = (control >> 5) + 2
        if length == 9:
            length, at = length + data[at], at + 1
        start, at = len(output) - ((control & 31) << 8) - data[at] - 1, at + 1
        piece = output[start : start + length]
        output += (piece * (length // len(piece) + 1))[:length]  # a reference may overlap itself
    return bytes(output)

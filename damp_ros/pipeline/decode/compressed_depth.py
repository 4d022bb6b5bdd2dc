"""image_transport's compressedDepth, as PNG or RVL, and a plain PNG of 16-bit depths."""

import io
import struct

import numpy as np

from damp_ros.pipeline.decode.clouds import MAX_POINTS
from damp_ros.pipeline.drops import Dropped

_PNG = b"\x89PNG"
_HEADER = struct.Struct("<4xff")  # a float's depth is the first over the value less the second


def is_depth(format: str) -> bool:
    return "compressedDepth" in format or format.startswith("16UC1")


def decompressed(format: str, data: bytes) -> np.ndarray:
    """As the driver sent it: 16-bit integers, or floats in metres."""
    plain = data.startswith(_PNG)
    try:
        body = data if plain else data[_HEADER.size :]
        image = _rvl(body) if format.rstrip().endswith("rvl") else _png(body)
    except (OSError, ValueError, IndexError, SyntaxError, struct.error) as error:
        detail = f"its format is '{format[:60]}', and it cannot be decompressed ({error!s:.80})"
        raise Dropped("unusable image", f"{detail}; send compressedDepth, or raw depth") from None
    if plain or not format.startswith("32FC1"):
        return image
    scale, offset = _HEADER.unpack_from(data)
    with np.errstate(all="ignore"):
        return np.where(image > 0, scale / (image.astype("f4") - offset), 0).astype("f4")


def _png(data: bytes) -> np.ndarray:
    from PIL import Image

    width, height, bits, colour = struct.unpack_from(">16xIIBB", data)
    if not data.startswith(_PNG) or (bits, colour) != (16, 0):
        raise ValueError("it is no PNG of 16-bit depths")
    _check_size(width, height)
    image = Image.open(io.BytesIO(data), formats=["PNG"])
    image.load()  # an old NumPy would swallow the error of a damaged file
    return np.asarray(image).astype("u2", copy=False)


def _rvl(data: bytes) -> np.ndarray:
    """Wilson's RVL: runs of holes and of depths, with each depth given as a step from the last."""
    width, height = struct.unpack_from("<II", data)
    _check_size(width, height)
    words = np.frombuffer(data, "<u4", (len(data) - 8) // 4, 8).astype(">u4").view("u1")
    nibbles = np.column_stack([words >> 4, words & 15]).ravel()
    # A number has three bits in each nibble, the lowest first. The fourth says that more follow.
    ends = np.flatnonzero(nibbles < 8)
    starts = np.append(0, ends[:-1] + 1)
    numbers = (nibbles[starts] & 7).astype(np.int64)
    for place in range(1, 11):
        longer = np.flatnonzero(starts + place <= ends)
        numbers[longer] |= (nibbles[starts[longer] + place] & 7).astype(np.int64) << 3 * place

    heads, at, pixels = list[int](), 0, 0
    while pixels < width * height:
        heads += at, at + 1
        holes, depths = numbers[at : at + 2].tolist()
        at, pixels = at + 2 + depths, pixels + holes + depths
    if pixels != width * height:
        raise ValueError("its runs do not fill the image")
    steps = np.delete(numbers[:at], heads)
    image = np.zeros(pixels, "u2")
    image[np.repeat(np.arange(len(heads)) % 2 > 0, numbers[heads])] = np.cumsum(
        (steps >> 1) ^ -(steps & 1)
    )
    return image.reshape(height, width)


def _check_size(width: int, height: int) -> None:
    if not 0 < width * height <= MAX_POINTS:
        raise ValueError(f"it must have from 1 to {MAX_POINTS} pixels")

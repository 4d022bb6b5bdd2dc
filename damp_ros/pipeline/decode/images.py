"""Depth images and masks as arrays, and which mask goes with which image."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from damp_ros.pipeline.decode.clouds import MAX_POINTS
from damp_ros.pipeline.decode.compressed_depth import decompressed
from damp_ros.pipeline.decode.header import frame_name, nanoseconds
from damp_ros.pipeline.drops import Dropped, Missing

DEPTH_ENCODINGS = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4", "64FC1": "f8"}
_MASK_ENCODINGS = DEPTH_ENCODINGS | {"mono8": "u1", "8UC1": "u1", "32SC1": "i4"}
_MASKS_KEPT = 16
_SAME_INSTANT = 16_000_000  # nanoseconds; a camera's colour and depth stamps may differ a little


class Depth(NamedTuple):
    frame: str
    image: np.ndarray
    instance: str = ""

    def metres(self, unit: float) -> np.ndarray:
        """Integers count in the `unit`. Some drivers saturate those that are out of range."""
        if self.image.dtype.kind == "f":
            return self.image
        return np.where(self.image == 0xFFFF, 0, self.image) * np.float32(unit)


def depth(message: Any) -> Depth:
    """Image or CompressedImage."""
    frame = frame_name(message.header.frame_id)
    if hasattr(message, "format"):
        return Depth(frame, decompressed(message.format, bytes(message.data)))
    return Depth(frame, pixels_of(message, DEPTH_ENCODINGS))


def pixels_of(message: Any, encodings: dict[str, str]) -> np.ndarray:
    """`encodings` gives each one's NumPy type, after its number of channels if that is not one."""
    if message.encoding not in encodings:
        detail = f"its encoding is '{message.encoding[:40]}'; send one of {', '.join(encodings)}"
        raise Dropped("unusable image", detail)
    count, code = int((layout := encodings[message.encoding])[:-2] or 1), layout[-2:]
    kind = np.dtype(((">" if message.is_bigendian else "<") + code, (count,) * (count > 1)))
    height, width = int(message.height), int(message.width)
    if not 0 < height * width <= MAX_POINTS:
        raise Dropped("unusable image", f"it must have from 1 to {MAX_POINTS} pixels")
    step = max(int(message.step), width * kind.itemsize)
    if len(message.data) < (needed := (height - 1) * step + width * kind.itemsize):
        detail = f"its layout needs {needed} bytes, and it has {len(message.data)}"
        raise Dropped("unusable image", detail)
    return np.ndarray((height, width), kind, message.data, 0, (step, kind.itemsize))


class Masks:
    """The last few. With one depth camera, a mask's frame does not matter."""

    def __init__(self, by_frame: bool) -> None:
        self._by_frame = by_frame
        self._recent: deque[tuple[int, str, np.ndarray]] = deque(maxlen=_MASKS_KEPT)

    def add(self, message: Any) -> None:
        stamp, frame = nanoseconds(message.header.stamp), message.header.frame_id.lstrip("/")
        self._recent.append((stamp, frame, pixels_of(message, _MASK_ENCODINGS)))

    def clear(self) -> None:
        self._recent.clear()

    def at(self, stamp: int, frame: str, wait: bool) -> np.ndarray | Missing | None:
        """With `wait`, it is `Missing` if a running segmenter has not yet reached this image."""
        own = [
            (at - stamp, mask)
            for at, its, mask in self._recent
            if its == frame or not self._by_frame
        ]
        if not own:
            return None
        gap, mask = min(own, key=lambda entry: abs(entry[0]))
        if abs(gap) <= _SAME_INSTANT:
            return mask
        if wait and own[-1][0] < 0:
            return Missing("no mask", "the segmenter has not reached this image")
        return None

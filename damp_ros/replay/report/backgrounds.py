"""Finds in a bag the picture or depth image that a measurement was made from."""

import struct
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from damp_ros.bags.reader import Bag, Record
from damp_ros.bags.topic_selection import backgrounds
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.pipeline.decode import images, pictures
from damp_ros.pipeline.output import Output
from damp_ros.tracking.measurements import ImageKeypoints

_SAME_INSTANT = 20_000_000  # nanoseconds
_STAMP = struct.Struct("<4xiI")  # of a header, as both ROS 1 and ROS 2 serialise it


def find_backgrounds(
    bag: Bag, config: Config, outputs: Sequence[Output]
) -> list[np.ndarray | None]:
    """For each output, RGB or grey pixels, or depths in any unit. Only those are decoded."""
    cameras, found = list(backgrounds(bag, config)), list[np.ndarray | None]()
    topics = [_topics(each, cameras) for each in outputs]
    near: list[list[tuple[int, int, Record]]] = [[] for _ in outputs]
    for record in bag.records({topic for some in topics for topic in some}):
        seconds, nanoseconds = _STAMP.unpack(bytes(record.data[: _STAMP.size]).ljust(_STAMP.size))
        for output, wanted, own in zip(outputs, topics, near, strict=True):
            gap = abs(seconds * 10**9 + nanoseconds - output.sent)
            if gap < _SAME_INSTANT and record.topic in wanted:
                own.append((wanted.index(record.topic), gap, record))
    for output, own in zip(outputs, near, strict=True):
        decoded = (_decoded(bag, each[2], output) for each in sorted(own, key=lambda e: e[:2]))
        found.append(next((each for each in decoded if each is not None), None))
    return found


def _topics(output: Output, cameras: list[str]) -> list[str]:
    """The likeliest first. A detector's pixels may come from any image in their frame."""
    topic = output.measurement.sensor.partition(" ")[0]
    if not isinstance(output.measurement, ImageKeypoints):
        return [topic] if getattr(output.measurement, "camera", None) else []
    rectified = not output.measurement.camera.distortion.any()
    return (
        [topic] if topic in cameras else sorted(cameras, key=lambda t: ("rect" in t) != rectified)
    )


def _decoded(bag: Bag, record: Record, output: Output) -> np.ndarray | None:
    with suppress(DampError, ImportError):
        message = bag.decode(record)
        if not isinstance(output.measurement, ImageKeypoints):
            return images.depth(message).metres(1.0)
        picture = pictures.picture(message)
        if picture.frame == output.measurement.sensor.partition(" ")[2]:
            pixels = picture.pixels(colour=True)
            return pixels if pixels.ndim == 2 else pixels[:, :, 2::-1] / np.iinfo(pixels.dtype).max
    return None

"""The stamps, frames and poses that many messages hold."""

from typing import Any

import numpy as np

from damp_ros import _kernel
from damp_ros.pipeline.drops import Dropped

MAX_NAME = 200


def nanoseconds(stamp: Any) -> int:
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)


def frame_name(frame_id: str) -> str:
    """A frame's name without the leading slash that ROS 1 allowed."""
    name = frame_id.lstrip("/")
    if not name:
        raise Dropped("empty frame_id", "set header.frame_id to the sensor's frame")
    if len(name) > MAX_NAME:
        raise Dropped("oversized message", f"a frame_id may have up to {MAX_NAME} characters")
    return name


def pose_of(position: Any, orientation: Any) -> np.ndarray:
    p, q = position, orientation
    return _kernel.pose_from_quaternion((p.x, p.y, p.z), (q.x, q.y, q.z, q.w))

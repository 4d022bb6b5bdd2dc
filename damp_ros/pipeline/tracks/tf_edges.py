"""Which edge of TF carries a pose, so that no frame gets two parents."""

import shlex
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import invert
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer

Quaternion = tuple[float, float, float, float]


class Edge(NamedTuple):
    parent: str
    child: str
    pose: np.ndarray
    quaternion_xyzw: Quaternion

    def command(self) -> str:
        """The line that publishes it for good."""
        numbers = *self.pose[:3, 3], *self.quaternion_xyzw
        names = "x", "y", "z", "qx", "qy", "qz", "qw"
        options = " ".join(f"--{n} {value:.6f}" for n, value in zip(names, numbers, strict=True))
        return (
            f"ros2 run tf2_ros static_transform_publisher {options} "
            f"--frame-id {shlex.quote(self.parent)} --child-frame-id {shlex.quote(self.child)}"
        )


def near(pose: np.ndarray, last: Quaternion) -> Quaternion:
    """The pose's quaternion, with the sign that continues the last one."""
    x, y, z, w = xyzw = _kernel.quaternion_xyzw(pose)
    return (x, y, z, w) if np.dot(xyzw, last) >= 0 else (-x, -y, -z, -w)


class TfEdges:
    """Where another publisher already joins the two frames, ours gets the suffix `_estimated`."""

    def __init__(self, config: Config, transforms: TransformBuffer) -> None:
        self.config, self._transforms = config, transforms
        self.joining: set[tuple[str, str]] = set()  # our own edges, which come back to us on /tf

    def of_object(
        self, frame: str, child: str, pose: np.ndarray, xyzw: Quaternion, stamp: int
    ) -> Edge:
        """Inverted, the whole tree of the tracking frame is hung on the object, as REP 105 asks."""
        if not self.config.invert_tf:
            return Edge(frame, child + "_estimated" * self._transforms.is_static(child), pose, xyzw)
        if (top := self._transforms.top(frame)) == self._transforms.top(child):
            return Edge(frame, f"{child}_estimated", pose, xyzw)
        self.joining.add((child, top))
        if top == frame:
            return Edge(child, frame, invert(pose), (-xyzw[0], -xyzw[1], -xyzw[2], xyzw[3]))
        pose = invert(pose) @ self._transforms.lookup_or_latest(frame, top, stamp)
        return Edge(child, top, pose, _kernel.quaternion_xyzw(pose))

    def of_robot(self, frame: str, link: str, pose: np.ndarray, stamp: int) -> Edge:
        """Robot and sensor each have a tree of frames. One is hung on the other by its top."""
        tops = self._transforms.top(frame), self._transforms.top(link)
        if tops[0] == tops[1]:
            return Edge(frame, f"{link}_estimated", pose, _kernel.quaternion_xyzw(pose))
        parent, inner, top = frame, link, tops[1]
        if self.config.invert_tf or self.config.motion_model == "static":
            parent, inner, top, pose = link, frame, tops[0], invert(pose)
        pose = pose @ self._transforms.lookup_or_latest(inner, top, stamp)
        self.joining.add((parent, top))
        return Edge(parent, top, pose, _kernel.quaternion_xyzw(pose))


class Broadcast:
    """Keeps one frame's stamps on TF rising, without letting a stamp in the future silence it."""

    def __init__(self) -> None:
        self._last: int | None = None
        self._late: dict[str, int] = {}  # what each sensor has sent since

    def admit(self, stamp: int, sensor: str) -> bool:
        """A sensor that is late twice in a row shows that the last stamp was ahead of its time."""
        if self._last is not None and stamp <= self._last:
            before, self._late[sensor] = self._late.get(sensor, stamp), stamp
            if not before < stamp < self._last:
                return False
        self._last = stamp
        self._late.clear()
        return True

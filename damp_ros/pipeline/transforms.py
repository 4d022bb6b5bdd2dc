"""A TF tree that needs no ROS."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from damp_ros.errors import DampError
from damp_ros.geometry.poses import interpolate, invert
from damp_ros.pipeline.decode import frame_name, nanoseconds, pose_of

_MAX_FRAMES, _MAX_SAMPLES = 4096, 20_000
_IDENTITY = np.eye(4)


class NoTransform(DampError):
    pass


@dataclass
class Trajectory:
    """Poses in order of their stamps, in nanoseconds."""

    stamps: list[int] = field(default_factory=list)
    poses: list[np.ndarray] = field(default_factory=list)

    def add(self, stamp: int, pose: np.ndarray) -> None:
        index = bisect_left(self.stamps, stamp)
        if self.stamps[index : index + 1] != [stamp]:
            self.stamps.insert(index, stamp)
            self.poses.insert(index, pose)

    def keep_from(self, stamp: int) -> None:
        count = max(bisect_left(self.stamps, stamp) - 1, len(self.stamps) - _MAX_SAMPLES)
        if count > 64:  # in batches, because deleting from the front moves the rest
            del self.stamps[:count], self.poses[:count]

    def at(self, stamp: int) -> np.ndarray | None:
        """The interpolated pose. There is no extrapolation."""
        index = bisect_left(self.stamps, stamp)
        if self.stamps[index : index + 1] == [stamp]:
            return self.poses[index]
        if not 0 < index < len(self.stamps):
            return None
        before, after = self.stamps[index - 1 : index + 1]
        return interpolate(
            self.poses[index - 1], self.poses[index], (stamp - before) / (after - before)
        )


@dataclass
class _Edge:
    parent: str
    static: bool
    path: Trajectory = field(default_factory=Trajectory)


class TransformBuffer:
    """Keeps `memory` seconds of each edge. An edge restarts if it goes back by `time_jump`."""

    def __init__(self, time_jump: float, memory: float = 10.0) -> None:
        self._jump, self._memory = round(1e9 * time_jump), round(1e9 * memory)
        self._edges: dict[str, _Edge] = {}  # by child

    def add(self, message: Any, static: bool) -> None:
        """Takes a TransformStamped."""
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        pose = pose_of(message.transform.translation, message.transform.rotation)
        self.put(nanoseconds(message.header.stamp), parent, child, pose, static)

    def put(self, stamp: int, parent: str, child: str, pose: np.ndarray, static: bool) -> None:
        edge = self._edges.pop(child, None)
        if (
            edge is None
            or static
            or (edge.parent, edge.static) != (parent, static)
            or stamp < edge.path.stamps[-1] - self._jump
        ):
            edge = _Edge(parent, static)
        edge.path.add(stamp, pose)
        edge.path.keep_from(stamp - self._memory)
        self._edges[child] = edge
        if len(self._edges) > _MAX_FRAMES:  # the moving frame that has been silent longest goes
            del self._edges[next((name for name, e in self._edges.items() if not e.static), child)]

    def restart(self, stamp: int) -> None:
        """Forgets the edges that were last heard of before time jumped back to `stamp`."""
        self._edges = {
            child: edge
            for child, edge in self._edges.items()
            if edge.static or edge.path.stamps[-1] <= stamp + self._jump
        }

    def lookup(self, target: str, source: str, stamp: int | None) -> np.ndarray:
        """The transform `target_from_source` at a stamp, or from the newest samples."""
        up, down = self._ancestors(source), self._ancestors(target)
        root = next((frame for frame in up if frame in down), None)
        if root is None:
            raise NoTransform(
                f"TF does not connect '{source}' to '{target}'; publish that transform"
            )
        pose = self._chain(up[: up.index(root)], stamp)
        return (
            pose if root == target else invert(self._chain(down[: down.index(root)], stamp)) @ pose
        )

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self._edges and self._edges[chain[-1]].parent not in chain:
            chain.append(self._edges[chain[-1]].parent)
        return chain

    def _chain(self, children: list[str], stamp: int | None) -> np.ndarray:
        pose = _IDENTITY
        for child in children:
            edge = self._edges[child]
            step = edge.path.poses[-1] if edge.static or stamp is None else edge.path.at(stamp)
            if step is None:
                raise NoTransform(
                    f"'{edge.parent}' to '{child}' is known from "
                    f"{edge.path.stamps[0] / 1e9:.3f} to "
                    f"{edge.path.stamps[-1] / 1e9:.3f} s, not at "
                    f"{(stamp or 0) / 1e9:.3f} s; check the "
                    "clocks, or raise transform_wait"
                )
            pose = step @ pose
        return pose

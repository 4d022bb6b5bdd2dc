"""A TF tree that needs no ROS, and follows tf2."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import interpolate, invert
from damp_ros.pipeline.decode.header import frame_name, nanoseconds, pose_of

_MAX_FRAMES, _MAX_SAMPLES = 4096, 20_000
_IDENTITY = np.eye(4)


class NoTransform(DampError):
    pass


class Neighbour(NamedTuple):
    name: str
    pose: np.ndarray
    static: bool  # whether all edges on the way are
    descendant: bool


class _Sample(NamedTuple):
    stamp: int  # nanoseconds
    parent: str
    pose: np.ndarray


class _Edge:
    """A frame's parent and pose over time."""

    def __init__(self, static: bool) -> None:
        self.static = static
        self.samples: list[_Sample] = []  # in order of their stamps
        self.behind: list[_Sample] = []  # the last arrivals, if all were far behind the newest
        self.last_stamp = 0  # of the last arrival

    def insert(self, sample: _Sample) -> None:
        index = self._index(sample.stamp)
        repeated = index < len(self.samples) and self.samples[index].stamp == sample.stamp
        self.samples[index : index + repeated] = [sample]

    def keep_from(self, stamp: int) -> None:
        count = max(self._index(stamp) - 1, len(self.samples) - _MAX_SAMPLES)
        if count > 64:  # in batches, because deleting from the front moves the rest
            del self.samples[:count]

    def go_back(self) -> None:
        """Keeps only what has arrived since the stamps went back."""
        arrivals, self.samples, self.behind = self.behind, [], []
        for sample in arrivals:
            self.insert(sample)

    def parent(self, stamp: int | None) -> str:
        """The parent of the last sample up to a stamp."""
        index = len(self.samples) if stamp is None else self._index(stamp + 1)
        return self.samples[max(index - 1, 0)].parent

    def at(self, stamp: int | None) -> np.ndarray | None:
        """There is no extrapolation, and no interpolation from one parent to another."""
        if self.static or stamp is None:
            return self.samples[-1].pose
        if not self.samples[0].stamp <= stamp <= self.samples[-1].stamp:
            return None
        index = self._index(stamp)
        before, after = self.samples[index - 1], self.samples[index]
        if after.stamp == stamp:
            return after.pose
        if before.parent != after.parent:
            return before.pose
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        return interpolate(before.pose, after.pose, share)

    def _index(self, stamp: int) -> int:
        return bisect_left(self.samples, (stamp,))


class TransformBuffer:
    """Keeps `memory` seconds of each edge.

    tf2 refuses samples that are older than that for ever. Here the edge restarts once they have
    kept coming for `time_jump`, so that it outlives a looping bag and a stamp far in the future.
    """

    def __init__(self, time_jump: float, memory: float = 10.0) -> None:
        self._jump, self._memory = round(1e9 * time_jump), round(1e9 * memory)
        self._edges: dict[str, _Edge] = {}  # by child
        self.revision = 0  # rises when a frame, a parent or a static transform changes
        self._changed: deque[str] = deque(maxlen=_MAX_FRAMES)  # the child in each revision
        self._parents: set[str] = set()

    def add(self, message: Any, static: bool) -> None:
        """Takes a TransformStamped."""
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        pose = pose_of(message.transform.translation, message.transform.rotation)
        self.put(nanoseconds(message.header.stamp), parent, child, pose, static)

    def put(self, stamp: int, parent: str, child: str, pose: np.ndarray, static: bool) -> None:
        edge, sample = self._edges.pop(child, None), _Sample(stamp, parent, pose)
        before = edge.samples[-1] if edge and edge.static == static else None
        if not before or parent != before.parent or (static and (pose != before.pose).any()):
            self.revision += 1
            self._changed.append(child)
            self._parents.add(parent)
        if edge is None or static or edge.static:
            edge = _Edge(static)
        newest = edge.samples[-1] if edge.samples else sample
        edge.insert(sample)
        if stamp >= newest.stamp - self._jump:
            edge.behind.clear()
        else:
            edge.behind.append(sample)
            first = edge.behind[0].stamp
            lasted = first < newest.stamp - self._memory and stamp - first >= self._jump
            if lasted or len(edge.behind) > _MAX_SAMPLES:
                edge.go_back()
        edge.keep_from(min(stamp, edge.last_stamp) - self._memory)  # a stray cannot wipe it
        edge.last_stamp, self._edges[child] = stamp, edge
        if len(self._edges) > _MAX_FRAMES:  # the moving frame that has been silent longest goes
            del self._edges[next((name for name, e in self._edges.items() if not e.static), child)]
            if len(self._parents) > 2 * _MAX_FRAMES:
                self._parents = {each.parent(None) for each in self._edges.values()}

    def restart(self, stamp: int) -> None:
        """Forgets what was heard before time jumped back to `stamp`."""
        for child, edge in list(self._edges.items()):
            if edge.behind:
                edge.go_back()
            elif not edge.static and edge.samples[-1].stamp > stamp + self._jump:
                del self._edges[child]

    def forget_moving(self) -> None:
        self._edges = {child: edge for child, edge in self._edges.items() if edge.static}

    def lookup(self, target: str, source: str, stamp: int | None) -> np.ndarray:
        """The transform `target_from_source` at a stamp, or from each edge's newest sample."""
        up, down = self._route(target, source, stamp)
        pose = self._chain(up, stamp)
        return invert(self._chain(down, stamp)) @ pose if down else pose

    def lookup_or_latest(self, target: str, source: str, stamp: int) -> np.ndarray:
        try:
            return self.lookup(target, source, stamp)
        except NoTransform:
            with suppress(NoTransform):
                return self.lookup(target, source, self.latest(target, source))
        return self.lookup(target, source, None)

    def latest(self, target: str, source: str) -> int:
        """The last stamp at which all moving edges between two frames are known, or else 0."""
        with suppress(NoTransform):
            up, down = self._route(target, source, None)
            edges = [self._edges[child] for child in up + down]
            moving = [edge for edge in edges if not edge.static]
            if all(edge.last_stamp for edge in moving):  # else zero is a time, as in a simulator
                return min((edge.samples[-1].stamp for edge in moving), default=0)
        return 0

    def top(self, frame: str) -> str:
        """The root of the frame's tree."""
        return self._ancestors(frame, None)[-1]

    def is_static(self, child: str) -> bool:
        return child in self._edges and self._edges[child].static

    def rigid_top(self, frame: str) -> str:
        """The highest frame that static transforms fix this one to."""
        chain = self._ancestors(frame, None)
        return next((each for each in chain[:-1] if not self._edges[each].static), chain[-1])

    def added_since(self, revision: int) -> list[str] | None:
        """The frames that have changed, if only leaves have. Otherwise anything may have moved."""
        count = self.revision - revision
        changed = list(islice(reversed(self._changed), count))
        return changed if len(changed) == count and self._parents.isdisjoint(changed) else None

    def around(self, frame: str, others: Iterable[str] | None = None) -> Iterator[Neighbour]:
        """These frames by the newest samples, or else every other frame of the tree."""
        for other in sorted(
            {*({*self._edges, *self._parents} if others is None else others)} - {frame}
        ):
            with suppress(NoTransform):
                up, down = self._route(frame, other, None)
                static = all(self._edges[child].static for child in up + down)
                yield Neighbour(other, self.lookup(frame, other, None), static, not down)

    def _route(self, target: str, source: str, stamp: int | None) -> tuple[list[str], list[str]]:
        """The frames from the source, and from the target, up to the first that they share."""
        up, down = self._ancestors(source, stamp), self._ancestors(target, stamp)
        root = next((frame for frame in up if frame in down), None)
        if root is None:
            raise NoTransform(
                f"TF does not connect '{source}' to '{target}'; publish that transform"
            )
        return up[: up.index(root)], down[: down.index(root)]

    def _ancestors(self, frame: str, stamp: int | None) -> list[str]:
        chain = [frame]
        while (edge := self._edges.get(chain[-1])) and (parent := edge.parent(stamp)) not in chain:
            chain.append(parent)
        return chain

    def _chain(self, children: list[str], stamp: int | None) -> np.ndarray:
        pose = _IDENTITY
        for child in children:
            edge = self._edges[child]
            if (step := edge.at(stamp)) is None:
                raise NoTransform(
                    f"'{edge.parent(stamp)}' to '{child}' is known from "
                    f"{edge.samples[0].stamp / 1e9:.3f} to {edge.samples[-1].stamp / 1e9:.3f} s, "
                    f"not at {(stamp or 0) / 1e9:.3f} s; check the clocks, or raise transform_wait"
                )
            pose = step @ pose
        return pose

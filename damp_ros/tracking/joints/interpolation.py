"""Each joint's recent positions, from messages that may list any of them in any order."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable, Mapping

from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel

_MEMORY, _MOST_SAMPLES = 10.0, 10_000  # seconds, and of each joint
_LONGEST_GAP = 0.5  # seconds between two samples that differ, over which a line is drawn
_SAME = 1e-3  # radians or metres


def usable(model: ArticulatedModel, positions: Mapping[str, float]) -> dict[str, float]:
    """The finite positions of the model's own joints, with a mimic's given as its leader's."""
    known = model.tree.leading(positions)
    for name, position in known.items():
        if objection := model.tree.moving[name].objection(position):
            raise DampError(objection)
    return known


class JointHistory:
    """Stamps count in `second`s."""

    def __init__(self, model: ArticulatedModel, second: float = 1.0) -> None:
        self._second = second
        self._samples: dict[str, list[tuple[float, float]]] = {}
        self._wrapping = {n for n in model.joint_names if model.tree.moving[n].type != "prismatic"}

    def __bool__(self) -> bool:
        return bool(self._samples)

    def add(self, stamp: float, positions: Mapping[str, float]) -> None:
        for name, position in positions.items():
            samples = self._samples.setdefault(name, [])
            insort(samples, (stamp, position))
            old = bisect_left(samples, (stamp - _MEMORY * self._second,)) - 1
            if (count := max(old, len(samples) - _MOST_SAMPLES)) > 64:  # in batches, for speed
                del samples[:count]

    def forget_after(self, stamp: float) -> None:
        for name, samples in list(self._samples.items()):
            del samples[bisect_left(samples, (stamp,)) :]
            if not samples:
                del self._samples[name]

    def newest(self, name: str) -> float | None:
        return self._samples[name][-1][0] if name in self._samples else None

    def recent(self, name: str, count: int) -> list[tuple[float, float]]:
        """The last few stamps and positions."""
        return self._samples.get(name, [])[-count:]

    def at(self, stamp: float, names: Iterable[str], ahead: float = 0.0) -> dict[str, float]:
        """The joints that are known then. The last motion is carried on for `ahead` seconds."""
        found = ((name, self._position(name, stamp, ahead * self._second)) for name in names)
        return {name: position for name, position in found if position is not None}

    def _position(self, name: str, stamp: float, ahead: float) -> float | None:
        if not (samples := self._samples.get(name)):
            return None
        index = bisect_left(samples, (stamp,))
        if index < len(samples) and samples[index][0] == stamp:
            return samples[index][1]
        if not samples[0][0] - ahead <= stamp <= samples[-1][0] + ahead:
            return None
        index = min(max(index, 1), len(samples) - 1)
        (before, first), (after, second) = samples[index - 1], samples[index]
        change = second - first
        if name in self._wrapping:
            change = math.remainder(change, math.tau)
        if after == before or (after - before > _LONGEST_GAP * self._second):
            near = [
                position for at, position in samples[index - 1 :][:2] if abs(at - stamp) <= ahead
            ]
            return near[0] if near else first if abs(change) < _SAME else None
        return first + change * (stamp - before) / (after - before)

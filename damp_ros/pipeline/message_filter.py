"""Holds measurements until their calibration, transform, mask or joints have come, as tf2 does."""

from collections import deque
from collections.abc import Iterator

from damp_ros.pipeline.drops import Missing
from damp_ros.pipeline.inputs import DENSE, Pending

_MOST, _MOST_CLOUDS, _MOST_IMAGES = 512, 8, 32


class MessageFilter:
    """`now` is the newest stamp. Without one, nothing waits any longer."""

    def __init__(self, patience: float) -> None:
        self._patience, self.queue = patience, deque[Pending]()
        self._blocked: dict[str, int] = {}  # each sensor's stamp that is waiting
        self.missing = ""  # what the last measurement that had to wait was without

    def take(self) -> Iterator[Pending]:
        """Each measurement in turn. One that is put back holds up its own sensor's later ones."""
        self._blocked, self.missing = {}, ""
        for _ in range(len(self.queue)):
            pending, blocked = self.queue.popleft(), self._blocked
            if blocked and pending.stamp >= blocked.get(pending.sensor, pending.stamp + 1):
                self.queue.append(pending)
            else:
                yield pending

    def put_back(self, pending: Pending, missing: Missing) -> None:
        self.missing = f"{missing.cause}: {missing.detail}"
        self._blocked[pending.sensor] = pending.stamp
        self.queue.append(pending)

    def may_wait(self, pending: Pending, now: int | None, seconds: float | None = None) -> bool:
        if now is None or now - pending.stamp > 1e9 * (seconds or self._patience):
            return False
        room = (
            _MOST_CLOUDS
            if pending.kind in DENSE
            else _MOST_IMAGES
            if pending.kind == "image"
            else _MOST
        )
        return len(self.queue) < room or sum(p.kind == pending.kind for p in self.queue) < room

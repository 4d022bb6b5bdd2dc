"""Tells late, early and repeated stamps from a clock that has jumped back."""

from collections.abc import Hashable
from typing import Generic, TypeVar

from damp_ros.pipeline.drops import Drops

Item = TypeVar("Item")
_MAX_SOURCES, _MAX_SUSPECTS = 4096, 256
STALE_STAMP = "stale stamp"
REPEATED_STAMP = "repeated stamp", "stamp each message with the time of its measurement"


class StampOrder(Generic[Item]):
    """One very old stamp is a stray. Two in a row from a source that was ahead are a jump."""

    def __init__(self, time_jump: float, drops: Drops) -> None:
        self._jump, self._drops = round(1e9 * time_jump), drops
        self.newest: int | None = None
        self.now = 0  # the stamp that was admitted last
        self._last: dict[Hashable, int] = {}
        self._contents: dict[Hashable, set[int]] = {}
        self._suspects: list[tuple[int, Hashable, Item]] = []

    def admit(
        self, stamp: int, source: Hashable, item: Item, content: int = 0
    ) -> tuple[bool, list[Item]]:
        """Whether time has jumped back, and the items that are now ready.

        A source may repeat a stamp with another `content`, as for several objects in one image.
        """
        last = self._last.get(source)
        contents = self._contents.get(source, set()) if stamp == last else set()
        if stamp == last and (content in contents or not content or len(contents) > _MAX_SOURCES):
            self._drops.add(*REPEATED_STAMP)
            return False, []
        if content:
            if len(self._contents) >= _MAX_SOURCES:
                self._contents.clear()
            contents.add(content)
            self._contents[source] = contents
        if self.newest is None or stamp >= self.newest - self._jump:
            self._discard()
            self._note(stamp, source)
            return False, [item]

        if len(self._suspects) >= _MAX_SUSPECTS:
            self._discard()
        held = self._suspects
        confirmed = any(s == source and earlier < stamp for earlier, s, _ in held)
        held.append((stamp, source, item))
        if not confirmed:
            return False, []
        # A source that has not gone back itself may just have a slow clock. It is believed once
        # the others have been silent for a while.
        if (last is None or stamp > last) and stamp - held[0][0] < self._jump:
            return False, []
        held, self._suspects = (
            [entry for entry in held if abs(entry[0] - stamp) <= 10 * self._jump],
            [],
        )
        self.newest = None
        self._last.clear()
        for earlier, its_source, _ in held:
            self._note(earlier, its_source)
        return True, [entry[2] for entry in held]

    def _note(self, stamp: int, source: Hashable) -> None:
        if len(self._last) >= _MAX_SOURCES:
            self._last.clear()
        self._last[source] = self.now = stamp
        self.newest = stamp if self.newest is None else max(self.newest, stamp)

    def _discard(self) -> None:
        if self._suspects:
            detail = "it is more than time_jump behind the newest; check the sensors' clocks"
            self._drops.add(STALE_STAMP, detail, len(self._suspects))
            self._suspects.clear()

"""Input that could not be used, counted by cause."""

from collections import Counter
from typing import NamedTuple

from damp_ros.exceptions import DampError


class Dropped(DampError):
    """A message that cannot be used. `cause` is one of a few fixed phrases."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(f"{cause}: {detail}")
        self.cause, self.detail = cause, detail


class Missing(NamedTuple):
    """What a measurement cannot be used without, and may wait for."""

    cause: str
    detail: str
    seconds: float | None = None  # for so long, if not for transform_wait


class Drops:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.details: dict[str, str] = {}  # the last of each cause

    def add(self, cause: str, detail: str, count: int = 1) -> None:
        self.counts[cause] += count
        self.details[cause] = detail[:600]

"""Why a frame gives no pose. Code looks at the reason, and only people read the text."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple


class Reason(Enum):
    TOO_FEW = auto()  # keypoints or cloud points
    POOR_FIT = auto()
    SEEN_FROM_BEHIND = auto()
    WRONG_SIZE = auto()
    STATIC_BACKGROUND = auto()
    CONTRADICTS_TRACK = auto()
    NOT_FOUND = auto()  # by a search, which may still be running or be turned off
    UNSUITED_MODEL = auto()


class Rejection(NamedTuple):
    reason: Reason
    text: str

    def noting(self, remark: str) -> Rejection:
        return Rejection(self.reason, self.text + remark)

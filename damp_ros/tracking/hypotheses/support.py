"""Whether frames that are each too weak to prove a pose do so together."""

from __future__ import annotations

from typing import NamedTuple

from damp_ros.tracking.keypoints.gates import SIGNIFICANT

_LASTING = 1 / 3  # of a frame's evidence, the share that all others merely repeat


class Support(NamedTuple):
    """The frames behind a tentative hypothesis."""

    frames: int = 0
    log_nfa: float = 0.0  # their sum

    def added(self, log_nfa: float) -> Support | None:
        """Returns None once the hypothesis is confirmed."""
        total = self.log_nfa + log_nfa
        confirmed = total / (1 + self.frames * _LASTING) < SIGNIFICANT
        return None if confirmed else Support(self.frames + 1, total)

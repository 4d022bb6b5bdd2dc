"""How much a frame adds to the evidence of earlier ones, which share some of its errors."""

from typing import NamedTuple


class Novelty(NamedTuple):
    share: float = 1.0  # of an independent frame
    permanent: float = 0.0  # the share of its variance that no number of frames averages out

    @classmethod
    def of(cls, lasting: float, permanent: float) -> "Novelty":
        """`lasting` is the correlation of a frame's errors with those of the frame before."""
        return cls((1 - lasting) / (1 + lasting), permanent)

    def gain(self, log_odds: float, lead: float) -> float:
        """What a frame's odds add to the `lead` that earlier frames have given the same side."""
        size, lead = abs(log_odds), lead if log_odds > 0 else -lead
        room = size / self.permanent - lead if self.permanent else size
        return max(min(self.share * size, room), 0.0) * (1 if log_odds > 0 else -1)

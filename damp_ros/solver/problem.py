"""Pairs of primitives as springs on one body, in coordinates that suit the arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import invert, make_pose
from damp_ros.geometry.primitives import Ellipsoids, Lines, Points, Primitives, Rays, as_array

Pair = tuple[Primitives, Primitives]


@dataclass(frozen=True)
class Alignment:
    """Where the body came to rest."""

    pose: np.ndarray  # maps moving coordinates to fixed ones
    energy: float  # the paper's cost: the weighted sum of squared distances
    steps: int  # over all starts
    converged: bool
    trajectory: np.ndarray | None = None  # (steps, 4, 4), if recorded
    energies: np.ndarray | None = None


def pair_springs(moving: Primitives, fixed: Primitives, weights: np.ndarray) -> _kernel.PairSprings:
    for probe, target, target_moves in ((moving, fixed, False), (fixed, moving, True)):
        if isinstance(probe, Points) or (
            isinstance(probe, Lines | Rays) and isinstance(target, Ellipsoids)
        ):
            return _kernel.PairSprings(
                probe.kind, probe.table, target.kind, target.table, target_moves, weights
            )
    raise DampError(
        f"{type(moving).__name__} cannot be paired with {type(fixed).__name__}; "
        "pair Points with any primitive, or Ellipsoids with Lines or Rays"
    )


class Problem:
    """Both sides are centred, so that large offsets cost no precision.

    Only points and ellipsoids have a place for their mass. If they are on the fixed side, the
    sides are swapped and the pose is inverted on the way out.
    """

    def __init__(self, pairs: Sequence[Pair], weights: Sequence[np.ndarray]) -> None:
        massive = [
            sum(isinstance(p[i], Points | Ellipsoids) * len(p[i]) for p in pairs) for i in (0, 1)
        ]
        self._swapped = massive[1] > massive[0]
        if self._swapped:
            pairs = [(fixed, moving) for moving, fixed in pairs]
        self._centres = [
            np.vstack([pair[i].table[:, :3] for pair in pairs]).mean(0) for i in (0, 1)
        ]
        self.pairs = [
            (moving.subset(w > 0, -self._centres[0]), fixed.subset(w > 0, -self._centres[1]))
            for (moving, fixed), w in zip(pairs, weights, strict=True)
        ]
        self._weights = [w[w > 0] for w in weights]
        self.weights = np.concatenate(self._weights)
        self.masses = np.vstack([moving.table[:, :3] for moving, _ in self.pairs])
        self.body = _kernel.Body(self.masses, self.weights @ self.masses / self.weights.sum(), 0)
        self.springs = [
            pair_springs(*pair, w) for pair, w in zip(self.pairs, self._weights, strict=True)
        ]

    def sample(self, most: int) -> list[_kernel.PairSprings]:
        """At most so many springs of each pair, together as stiff as all of them.

        Ellipsoids shrink to their centres, which leads to the middle of their dead zone.
        """
        springs = []
        for pair, weights in zip(self.pairs, self._weights, strict=True):
            rows = np.random.default_rng(0).permutation(len(weights))[:most]
            scaled = weights[rows] * len(weights) / len(rows)
            sides = (
                Points(s.table[rows, :3]) if isinstance(s, Ellipsoids) else s.subset(rows)
                for s in pair
            )
            springs.append(pair_springs(next(sides), next(sides), scaled))
        return springs

    def inward(self, pose: np.ndarray) -> np.ndarray:
        """A caller's pose in the problem's own coordinates."""
        pose = invert(pose) if self._swapped else pose
        return make_pose(None, -self._centres[1]) @ pose @ make_pose(None, self._centres[0])

    def outward(self, pose: np.ndarray) -> np.ndarray:
        pose = make_pose(None, self._centres[1]) @ pose @ make_pose(None, -self._centres[0])
        return invert(pose) if self._swapped else pose

    def ends(self, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The moving and the fixed end of every spring, in the fixed frame."""
        moving, fixed = zip(
            *(springs.ends(self.body, pose) for springs in self.springs), strict=True
        )
        return np.concatenate(moving), np.concatenate(fixed)

    def share_behind(self, pose: np.ndarray) -> float:
        """The share of the rays whose counterpart lies behind their origin."""
        depths = []
        for moving, fixed in self.pairs:
            for rays, seen, move in ((fixed, moving, pose), (moving, fixed, invert(pose))):
                if isinstance(rays, Rays):
                    offsets = seen.table[:, :3] @ move[:3, :3].T + move[:3, 3] - rays.table[:, :3]
                    depths.append(np.einsum("ij,ij->i", offsets, rays.table[:, 3:]))
        return float(np.mean(np.concatenate(depths) <= 0)) if depths else 0.0


def make_problem(pairs: Sequence[Pair], weights: Sequence[ArrayLike] | ArrayLike | None) -> Problem:
    """Checks a caller's pairs, and spreads the weights over their springs."""
    for pair in pairs:
        sides = pair if isinstance(pair, tuple | list) else ()
        if len(sides) != 2 or not all(isinstance(side, Primitives) for side in sides):
            raise DampError(
                "give a list of (moving, fixed) pairs, such as [(Points(a), Points(b))]"
            )
        if len(pair[0]) != len(pair[1]):
            raise DampError(
                f"a pair has {len(pair[0])} moving and {len(pair[1])} fixed primitives; "
                "they must correspond one to one"
            )
    each = _spread(weights, [len(moving) for moving, _ in pairs])
    if not all(np.isfinite(w).all() and (w >= 0).all() for w in each):
        raise DampError("weights must be finite and not negative")
    kept = [i for i, w in enumerate(each) if w.any()]
    if not kept:
        raise DampError("there is nothing to align: give at least one pair with a positive weight")
    return Problem([pairs[i] for i in kept], [each[i] for i in kept])


def _spread(weights: Sequence[ArrayLike] | ArrayLike | None, counts: list[int]) -> list[np.ndarray]:
    try:
        if isinstance(weights, list | tuple | np.ndarray) and len(weights) == len(counts):
            entries = zip(weights, counts, strict=True)
            return [np.broadcast_to(as_array(w, "weights"), count) for w, count in entries]
        flat = np.broadcast_to(np.asarray(1 if weights is None else weights, float), sum(counts))
    except (TypeError, ValueError):
        raise DampError(
            "weights must hold a number or an array for each pair, or a number for each spring"
        ) from None
    return np.split(flat, np.cumsum(counts)[:-1])

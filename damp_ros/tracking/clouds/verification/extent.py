"""Where an object ends, against where its model does: a tape measure along the model's axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.tracking.clouds.support_plane import SupportPlane

STRAYS = 3  # so many points may be stray returns
_OUTWARD = np.vstack([np.eye(3), -np.eye(3)])


class Mismatch(NamedTuple):
    metres: float = 0.0  # by which the object is longer than the model
    axis: int = 0


class Parts(NamedTuple):
    """Points in the model's frame."""

    present: np.ndarray  # of the object, on the model
    absent: np.ndarray  # of the model, in free space
    hidden: np.ndarray  # of the model, behind something else
    shown: np.ndarray  # of the model, spread over the side that faces the sensor
    scene: np.ndarray  # all but the ground
    viewpoint: np.ndarray
    bases: Sequence[SupportPlane]  # that it may stand on


def measure_ends(shell: SurfaceIndex, parts: Parts, tolerance: float) -> Mismatch:
    """Opposite ends are added, since a fit may share an error between them."""
    # A point can only carry a side on if it is in line with the model along one axis.
    aside = np.abs(parts.scene - shell.centre) > shell.high - shell.centre + tolerance
    parts = parts._replace(scene=parts.scene.compress(aside @ np.ones(3) < 2, 0))
    lengths = np.zeros(3)
    for end, tip in enumerate(np.concatenate([shell.high, -shell.low])):
        longer = _run_past(shell, parts, _OUTWARD[end], tip, tolerance)
        shorter = _cut_short(shell, parts, _OUTWARD[end], tip, tolerance)
        if longer or shorter:
            lengths[end % 3] += (longer - shorter) * _bluntness(shell, end, tolerance) ** 2
    axis = int(np.abs(lengths).argmax())
    return Mismatch(float(lengths[axis]), axis)


def _run_past(
    shell: SurfaceIndex, parts: Parts, outward: np.ndarray, tip: float, tolerance: float
) -> float:
    """How far points carry the model's sides on past this end, at least a third as densely."""
    heights = parts.scene @ outward - tip

    def on_side(low: float, high: float) -> np.ndarray:
        rows = np.flatnonzero((heights > low) & (heights < high))
        drawn_in = parts.scene[rows] - np.outer(heights[rows] + 2 * tolerance, outward)
        touches = shell.patches.nearest(drawn_in, tolerance, parts.viewpoint)
        return heights[rows[np.isfinite(touches[:, 0])]]

    if len(past := on_side(0, np.inf)) < STRAYS:
        return 0.0
    # A sensor thins out the points at an edge, so the side's density is taken over a wider band.
    least = max(len(on_side(-7 * tolerance, -tolerance)) // 9, STRAYS)  # in any two tolerances
    steps = np.concatenate([[0], np.sort(past), np.full(least, np.inf)])
    last = steps[np.argmax(steps[least:] - steps[:-least] > 2 * tolerance)]
    return float(steps[steps <= last + 2 * tolerance].max()) if last else 0.0


def _cut_short(
    shell: SurfaceIndex, parts: Parts, outward: np.ndarray, tip: float, tolerance: float
) -> float:
    """How far in the absent points reach that lie past all present ones.

    They must fill most of that end. The rest of it may be hidden, or give no returns. What lies
    under a plane is absent too, but that only tells of an end that points down into the plane.
    """
    bases, samples = (each for each in parts.bases if each.normal @ outward < -0.5), shell.samples
    sunk = np.vstack([samples[:0], *(samples[samples @ e.normal < e.level] for e in bases)])
    heights = np.vstack([parts.absent, sunk]) @ outward
    cut = -_highest(-heights[heights > _highest(parts.present @ outward, tip)], -tip)
    if cut >= tip:
        return 0.0
    end = parts.shown[parts.shown @ outward > cut]
    absent, hidden, under = (
        _kernel.any_within(end, each, 3 * tolerance) for each in (parts.absent, parts.hidden, sunk)
    )
    gone = absent & ~hidden | under
    return tip - cut if 2 * gone.sum() >= len(gone) else 0.0


def _highest(values: np.ndarray, default: float) -> float:
    if len(values) <= STRAYS:
        return default
    return float(np.partition(values, -STRAYS - 1)[-STRAYS - 1])


def _bluntness(shell: SurfaceIndex, end: int, tolerance: float) -> float:
    """The cross-section of an end's tip over the model's. Sensors lose thin and round ends."""
    heights, across = shell.samples @ _OUTWARD[end], np.delete(shell.samples, end % 3, 1)
    tip = across[heights >= heights.max() - 2 * tolerance]
    return float(np.prod((np.ptp(tip, axis=0) + tolerance) / (np.ptp(across, axis=0) + tolerance)))

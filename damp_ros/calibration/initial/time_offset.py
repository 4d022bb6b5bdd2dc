"""A rough time offset, from when each sensor saw the object turn. No mount changes that angle."""

import numpy as np

from damp_ros.calibration.initial.consensus import evenly
from damp_ros.calibration.interpolation import stencil
from damp_ros.calibration.pose_arrays import angles_between
from damp_ros.calibration.recording import Samples

_REACH, _STEP, _SPAN = 3.0, 0.04, 0.3  # seconds
_PAIRS = 150


def find_time_offset(own: Samples, other: Samples) -> float:
    """What to add to the first path's stamps. Zero, unless another value is clearly better."""
    if min(len(own.stamps), len(other.stamps)) < 10:
        return 0.0
    firsts = evenly(np.arange(len(own.stamps) - 1), _PAIRS)
    seconds = np.searchsorted(own.stamps, own.stamps[firsts] + _SPAN).clip(0, len(own.stamps) - 1)
    angles = angles_between(own.values[firsts], own.values[seconds])
    offsets = _STEP * np.arange(-(steps := round(_REACH / _STEP)), steps + 1)
    ends = [
        stencil(other.stamps, (own.stamps[rows] + offsets[:, None]).ravel())
        for rows in (firsts, seconds)
    ]
    expected = angles_between(*(end.poses(other.values, np.zeros(3)) for end in ends))
    known = (ends[0].known & ends[1].known).reshape(len(offsets), -1)
    misses = np.minimum(np.abs(expected.reshape(known.shape) - angles), np.median(angles))
    enough = known.sum(1) > known.sum(1).max() / 2
    if not enough.any():
        return 0.0
    costs = np.where(enough, (misses * known).sum(1) / known.sum(1).clip(1), np.inf)
    # A motion that repeats fits several offsets, and the smallest of them is the likeliest.
    best = (costs * (1 + 0.3 * np.abs(offsets))).argmin()
    return float(offsets[best]) if costs[best] < 0.7 * costs[steps] else 0.0

"""The errors of one run, under keys by which another config's run knows the same frames."""

import math
import zlib
from array import array
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from damp_ros.pipeline.output import Output
from damp_ros.replay.scoring.metrics import CHI2_95, nees
from damp_ros.replay.scoring.scorer import Scored
from damp_ros.tracking.result import State

_KEY = np.dtype([("jumps", "q"), ("stamp", "q"), ("truth", "q"), ("sensor", "q")])


class FrameErrors(NamedTuple):
    keys: np.ndarray  # in order of time
    values: np.ndarray  # rows of degrees, metres, and whether the 95% region held the truth


class ErrorLog:
    """A frame is one sensor's measurement. If a sensor repeats a stamp, the last one counts."""

    def __init__(self, time_jump: float) -> None:
        self._jump, self._jumps, self._stamp = 1e9 * time_jump, 0, -math.inf
        self._keys, self._values = array("q"), array("f")

    def add(self, output: Output, scored: Scored) -> None:
        self._jumps += output.sent < self._stamp - self._jump
        self._stamp, found, error = output.sent, output.estimate, scored.error
        if error is not None and found.state is State.TRACKING and found.covariance is not None:
            names = (zlib.crc32(n.encode()) for n in (scored.truth, output.measurement.sensor))
            self._keys.extend((self._jumps, output.sent, *names))
            inside = nees(error, found.covariance) < CHI2_95
            degrees = math.degrees(math.hypot(*error[3:]))
            self._values.extend((degrees, math.hypot(*error[:3]), inside))

    def errors(self) -> FrameErrors:
        keys, rows = np.unique(np.array(self._keys).view(_KEY)[::-1], return_index=True)
        return FrameErrors(keys, np.array(self._values).reshape(-1, 3)[::-1][rows])


def on_common_frames(runs: Sequence[FrameErrors]) -> list[np.ndarray]:
    """Each run's values at the frames that all of them tracked."""
    common = reduce(np.intersect1d, (run.keys for run in runs))
    return [run.values[np.searchsorted(run.keys, common)].astype(float) for run in runs]

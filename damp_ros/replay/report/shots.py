"""Picks the best, the median and the worst frame of each sensor, in bounded memory."""

import math
from typing import NamedTuple

from damp_ros.pipeline.output import Output
from damp_ros.replay.report.labels import shown
from damp_ros.replay.thinning import thinned
from damp_ros.tracking.measurements import ImageKeypoints
from damp_ros.tracking.result import State

_SAMPLE = 32  # frames among which the median is sought, or up to twice as many
_CLOUD_POINTS, _MOST_SENSORS = 15_000, 4


class Shot(NamedTuple):
    badness: float
    remark: str
    time: float
    output: Output


class _Ranking:
    def __init__(self, by_truth: bool) -> None:
        self.by_truth, self._count, self._stride = by_truth, 0, 1
        self._ends: list[Shot] = []
        self._sample: list[Shot] = []

    def add(self, output: Output, badness: float, time: float) -> None:
        ends, sampled = self._ends, self._count % self._stride == 0
        self._count += 1
        if ends and not sampled and ends[0].badness <= badness <= ends[-1].badness:
            return
        unit = "_px" if isinstance(output.measurement, ImageKeypoints) else "_m"
        remark = f"residual {shown(unit, output.estimate.residual)}"
        remark = f"up to {shown('_m', badness)} off, {remark}" if self.by_truth else remark
        shot = Shot(badness, remark, time, thinned(output, _CLOUD_POINTS))
        ranked = sorted([*ends, shot], key=lambda each: each.badness)
        self._ends = [ranked[0], ranked[-1]]
        if sampled:
            self._sample.append(shot)
        if len(self._sample) > 2 * _SAMPLE:
            self._sample, self._stride = self._sample[::2], 2 * self._stride

    def chosen(self) -> dict[str, Shot]:
        median = sorted(self._sample, key=lambda each: each.badness)[len(self._sample) // 2]
        return {"Best": self._ends[0], "Median": median, "Worst": self._ends[1]}


class Shots:
    """Frames are ranked by their MSSD once any has a truth, and until then by their residual."""

    def __init__(self) -> None:
        self._rankings: dict[str, _Ranking] = {}

    def add(self, output: Output, mssd: float, time: float) -> None:
        if output.estimate.state is not State.TRACKING:
            return
        sensor, by_truth = output.measurement.sensor, not math.isnan(mssd)
        ranking = self._rankings.get(sensor)
        if ranking is None and len(self._rankings) >= _MOST_SENSORS:
            return
        if ranking is None or by_truth > ranking.by_truth:
            ranking = self._rankings[sensor] = _Ranking(by_truth)
        if by_truth == ranking.by_truth:
            ranking.add(output, mssd if by_truth else output.estimate.residual, time)

    def chosen(self) -> dict[str, dict[str, Shot]]:
        """By sensor, and then by rank."""
        return {sensor: ranking.chosen() for sensor, ranking in self._rankings.items()}

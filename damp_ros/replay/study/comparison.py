"""Totals for each config, and paired differences from the first one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from damp_ros.replay.study.frame_errors import FrameErrors, on_common_frames

COMPARED = ("tracked_share", "rotation_rmse_deg", "translation_rmse_m")
_STRETCHES = 10  # that stand in for bags, if there is only one


@dataclass
class Run:
    """One bag with one config."""

    folder: str
    bag: str
    config: str
    metrics: dict[str, Any]  # or only the `error` that ended it
    errors: FrameErrors | None
    common: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # rows of those errors

    @property
    def counted(self) -> dict[str, Any]:
        """The figures of all objects if each has a truth, and otherwise the main one's."""
        several = self.metrics.get("identity_switches") is not None
        return dict(self.metrics.get("all", self.metrics) if several else self.metrics)


class Difference(NamedTuple):
    """The mean, and its 95% interval if there is more than one pair."""

    mean: float
    low: float | None
    high: float | None


class Comparison:
    """A bag counts only if every config could run on it."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self.runs, self.configs = runs, list(dict.fromkeys(run.config for run in runs))
        failed = {run.bag for run in runs if run.errors is None}
        self.bags = list(dict.fromkeys(run.bag for run in runs if run.bag not in failed))
        for bag in self.bags:
            own = [run for run in runs if run.bag == bag]
            errors = on_common_frames([run.errors for run in own if run.errors is not None])
            for run, common in zip(own, errors, strict=True):
                run.common = common

    def of(self, config: str) -> list[Run]:
        return [run for run in self.runs if run.config == config and run.bag in self.bags]

    def totals(self, config: str) -> dict[str, Any]:
        """Errors are of the frames that all configs tracked, so tracking less gains nothing."""
        runs = self.of(config)
        frames, tracked = (sum(run.counted[key] for run in runs) for key in ("frames", "tracked"))
        times = [t for run in runs if (t := run.counted["solve_time_median_ms"]) is not None]
        return {
            "bags": len(runs),
            "frames": frames,
            "tracked_share": tracked / frames if frames else None,
            **error_figures(np.vstack([np.empty((0, 3)), *(run.common for run in runs)])),
            "solve_time_median_ms": float(np.median(times)) if times else None,
        }

    def differences(self, config: str) -> dict[str, Difference | None]:
        """From the first config. Frames repeat each other's errors, so each bag is one sample."""
        pairs = zip(self._samples(config), self._samples(self.configs[0]), strict=True)
        gaps: dict[str, list[float]] = {key: [] for key in COMPARED}
        for own, first in pairs:
            for key in COMPARED:
                if own.get(key) is not None and first.get(key) is not None:
                    gaps[key].append(own[key] - first[key])
        return {key: _mean_and_interval(values) for key, values in gaps.items()}

    def _samples(self, config: str) -> list[dict[str, Any]]:
        runs = self.of(config)
        parts = [run.common for run in runs]
        parts = np.array_split(parts[0], _STRETCHES) if len(runs) == 1 else parts
        shares = [{"tracked_share": run.counted["tracked_share"]} for run in runs]
        return [*shares, *map(error_figures, parts)]

    def worst(self, count: int) -> list[Run]:
        """Each bag's worst run. A frame with no pose counts as the largest error."""

        def badness(run: Run) -> tuple[float, float]:
            return run.counted["speed_score"] or 0.0, -run.counted["tracked_share"]

        runs = (max((r for r in self.runs if r.bag == bag), key=badness) for bag in self.bags)
        return sorted(runs, key=badness, reverse=True)[:count]


def error_figures(errors: np.ndarray) -> dict[str, Any]:
    keys = "rotation_rmse_deg", "translation_rmse_m", "inside_95_share"
    if not len(errors):
        return {"common_frames": 0, **dict.fromkeys(keys)}
    figures = *np.sqrt(np.mean(errors[:, :2] ** 2, axis=0)).tolist(), float(errors[:, 2].mean())
    return {"common_frames": len(errors), **dict(zip(keys, figures, strict=True))}


def _mean_and_interval(values: list[float]) -> Difference | None:
    """By Student's t."""
    if len(values) < 2:
        return Difference(values[0], None, None) if values else None
    mean, error = float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values))
    margin = float(stdtrit(len(values) - 1, 0.975)) * error
    return Difference(mean, mean - margin, mean + margin)

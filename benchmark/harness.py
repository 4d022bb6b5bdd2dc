"""What the suites share: result rows, data sets, errors and timing."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from damp_ros.geometry.poses import angle_between

DATA = Path(os.environ.get("DAMP_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
ROW_COLUMNS = ("Measure", "damp_ros", "Beside", "Target")


class MissingData(Exception):
    pass


class Row(NamedTuple):
    measure: str
    ours: str
    beside: str = ""
    target: str = ""
    met: Any = True

    def __str__(self) -> str:
        verdict = f"{self.target}: {'met' if self.met else '**missed**'}" if self.target else ""
        return f"| {self.measure} | {self.ours} | {self.beside} | {verdict} |"


Rows = Iterator[Row]


def data(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingData(f"set DAMP_DATA to a folder that holds {name}")
    return DATA / name


def runs(full: int, effort: float) -> int:
    return max(round(full * effort), 3)


def degrees_off(pose: np.ndarray | None, truth: np.ndarray) -> float:
    """The rotation error. No pose counts as the largest."""
    return 180.0 if pose is None else float(np.degrees(angle_between(pose, truth)))


def metres_off(pose: np.ndarray | None, truth: np.ndarray) -> float:
    """The position error. No pose counts as the whole range."""
    return float(np.linalg.norm(truth[:3, 3] - (0 if pose is None else pose[:3, 3])))


def megabytes(process: int | str = "self", field: str = "VmRSS") -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) / 1e3


def race(
    calls: Sequence[Callable[[Any], Any]], cases: Sequence[Any]
) -> list[tuple[float, list[Any]]]:
    """Each call's median seconds and its results. The calls take turns, twenty cases at a time."""
    seconds: list[list[float]] = [[] for _ in calls]
    results: list[list[Any]] = [[] for _ in calls]
    for first in range(0, len(cases), 20):
        for call, times, outputs in zip(calls, seconds, results, strict=True):
            for case in cases[first : first + 20]:
                start = time.perf_counter()
                output = call(case)
                times.append(time.perf_counter() - start)
                outputs.append(output)
    return [
        (float(np.median(times)), outputs) for times, outputs in zip(seconds, results, strict=True)
    ]

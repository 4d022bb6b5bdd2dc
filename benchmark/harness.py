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
OURS = "damp_ros"


class MissingData(Exception):
    pass


class Row(NamedTuple):
    """A line of a table. Each cell holds one figure, under a heading that names it."""

    table: str
    cells: dict[str, str]
    target: str = ""
    met: Any = True


Rows = Iterator[Row]


def measure(table: str, name: str, value: str, target: str = "", met: Any = True) -> Row:
    """A line of a table that lists unlike figures."""
    return Row(table, {"Measure": name, "Result": value}, target, met)


def raced(case: str, ours: float, peer: str, theirs: float, target: float = 0) -> Row:
    """Two times in seconds. The target is a number of times as fast."""
    cells = {"Case": case, OURS: duration(ours), "Peer": peer, "Its time": duration(theirs)}
    cells["Times as fast"] = f"{theirs / ours:.2f}"
    return Row("speed", cells, f"{target:g} times" * bool(target), theirs >= target * ours)


def duration(seconds: float) -> str:
    scale, unit = next(
        (s, u) for s, u in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if s * seconds >= 1 or s > 1e3
    )
    return f"{digits(scale * seconds)} {unit}"


def digits(value: float) -> str:
    """Three of them, or all before the point."""
    return (
        f"{value:,.0f}"
        if abs(value) >= 100
        else np.format_float_positional(value, 3, False, False, "-")
    )


def errors_of(degrees: float, metres: float) -> dict[str, str]:
    return {"Rotation": f"{digits(degrees)}°", "Position": f"{digits(1e3 * metres)} mm"}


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

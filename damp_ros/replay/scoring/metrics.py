"""Errors against truth, and their summary."""

import math
from array import array
from typing import Any

import numpy as np

from damp_ros.geometry.poses import difference
from damp_ros.pipeline.encode import STATE_CODES
from damp_ros.pipeline.output import Output
from damp_ros.tracking.result import State

CHI2_95 = 12.592  # with six degrees of freedom
_WORST_SCORE = math.pi + 1  # the SPEED score of a frame with no pose: half a turn, and the range
_COLUMNS = {
    **{"time": 1, "state": 1, "inliers": 1, "measurements": 1, "residual": 1, "solve_time": 1},
    **{"position": 3, "sigma": 6, "true_position": 3, "error": 6, "range": 1, "nees": 1},
    **{"mssd": 1, "adds": 1, "owner": 1, "main": 1, "sensor": 1},
}
_EDGES = np.cumsum([0, *_COLUMNS.values()]).tolist()
_MOST_SENSORS = 64
_UNKNOWN = (math.nan,) * 9


def nees(error: np.ndarray, covariance: np.ndarray) -> float:
    """The normalised error squared, whose mean is 6 if the covariance is right."""
    try:
        return float(error @ np.linalg.solve(covariance, error))
    except np.linalg.LinAlgError:
        return math.inf


def inside_95(pose: np.ndarray | None, covariance: np.ndarray | None, truth: np.ndarray) -> bool:
    return (
        pose is not None
        and covariance is not None
        and nees(difference(pose, truth), covariance) < CHI2_95
    )


class Series:
    """Frames, at a hundred bytes each. Only tracked and filled ones have errors."""

    def __init__(self) -> None:
        self._values = array("f")
        self._first_stamp: int | None = None
        self.origin: np.ndarray | None = None  # positions are kept relative to the first
        self.sensors: dict[str, int] = {}  # the number that stands for each name

    def __len__(self) -> int:
        return len(self._values) // _EDGES[-1]

    def time(self, output: Output) -> float:
        if self._first_stamp is None:
            self._first_stamp = output.stamp
        return (output.stamp - self._first_stamp) / 1e9

    def add(
        self,
        output: Output,
        truth: np.ndarray | None,
        mssd: float,
        owner: int,
        main: bool,
    ) -> np.ndarray | None:
        """Stores a frame, and returns its error if it has one."""
        found, error = output.estimate, None
        pose = found.pose if found.state is State.TRACKING or output.filled else None
        if self.origin is None and (known := truth if pose is None else pose) is not None:
            self.origin = known[:3, 3].copy()
        row = [self.time(output), STATE_CODES[found.state]]
        row += (
            int(np.count_nonzero(found.inliers)),
            found.measurements,
            found.residual,
            output.solve_time,
        )
        if pose is None or found.covariance is None:
            row += _UNKNOWN
        else:
            row += (pose[:3, 3] - self.origin).tolist() + (
                found.covariance.diagonal() ** 0.5
            ).tolist()
        row += _UNKNOWN[:3] if truth is None else (truth[:3, 3] - self.origin).tolist()
        if pose is None or truth is None or found.covariance is None:
            row += _UNKNOWN[:8]
        else:
            error, sensor = difference(pose, truth), output.measurement.sensor_pose
            distance = math.dist(truth[:3, 3], (0, 0, 0) if sensor is None else sensor[:3, 3])
            row += *error.tolist(), distance, nees(error, found.covariance)
        sensors, name = self.sensors, output.measurement.sensor
        sensor_number = (
            sensors.setdefault(name, len(sensors))
            if len(sensors) < _MOST_SENSORS
            else sensors.get(name, -1)
        )
        self._values.extend((*row, mssd, math.nan, owner, main, sensor_number))
        return error

    def columns(self) -> dict[str, np.ndarray]:
        """Views of the values. No frame can be added while one is held."""
        table = np.frombuffer(self._values, np.float32).reshape(-1, _EDGES[-1])
        spans = zip(_COLUMNS, _EDGES, _EDGES[1:], strict=False)
        return {name: table[:, a] if b - a == 1 else table[:, a:b] for name, a, b in spans}


def summarise(columns: dict[str, np.ndarray], dropped: int) -> dict[str, Any]:
    """The flat contents of metrics.json. `dropped` measurements count as frames without a pose."""
    tracked = columns["state"] == STATE_CODES[State.TRACKING]
    frames = len(tracked) + dropped
    metrics: dict[str, Any] = {
        "frames": frames,
        "tracked": int(tracked.sum()),
        "tracked_share": float(tracked.sum() / max(frames, 1)),
        **{
            f"{s}_frames": int(np.sum(columns["state"] == c))
            for s, c in STATE_CODES.items()
            if s != "tracking"
        },
        "dropped_frames": dropped,
    }
    gaps = _gaps(columns["time"], tracked, columns["owner"])
    metrics |= {"interruptions": len(gaps)} | _statistics("reacquire", "s", gaps, ("mean", "max"))
    metrics |= _statistics("inliers", "", columns["inliers"][tracked], ("mean",))
    metrics |= _statistics("residual", "", columns["residual"][tracked], ("median",))
    metrics |= _statistics(
        "solve_time", "ms", 1e3 * columns["solve_time"], ("median", "p95", "max")
    )

    filled = ~tracked & np.isfinite(columns["sigma"][:, 0])
    turns = np.degrees(np.linalg.norm(columns["error"][filled, 3:], axis=1))
    metrics |= {"filled_frames": int(filled.sum())} | _statistics(
        "filled_rotation", "deg", turns, ("rmse",)
    )
    scored = tracked & np.isfinite(columns["error"][:, 0])
    missed = int(np.sum(~tracked & np.isfinite(columns["true_position"][:, 0]))) + dropped
    metres, radians = (
        np.linalg.norm(columns["error"][scored, i : i + 3].astype(float), axis=1) for i in (0, 3)
    )
    scores = radians + metres / np.maximum(columns["range"][scored], 1e-9)
    metrics["scored"] = len(scores)
    metrics |= _statistics("rotation", "deg", np.degrees(radians)) | _statistics(
        "translation", "m", metres
    )
    for name in ("mssd", "adds"):
        metrics |= _statistics(name, "m", columns[name], ("mean", "median", "max"))
    judged = np.isfinite(columns["true_position"][:, 0]).any()
    metrics["speed_score"] = (
        float(scores.sum() + _WORST_SCORE * missed) / (len(scores) + missed) if judged else None
    )
    metrics["speed_score_tracked"] = float(scores.mean()) if len(scores) else None
    metrics |= _statistics("nees", "", columns["nees"][scored], ("mean",))
    metrics["inside_95_share"] = (
        float(np.mean(columns["nees"][scored] < CHI2_95)) if len(scores) else None
    )
    return metrics


def _gaps(times: np.ndarray, tracked: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Seconds from each first frame without a pose to the next with one."""
    good = np.flatnonzero(tracked)
    before = np.flatnonzero((np.diff(good) > 1) & (np.diff(owners[good]) == 0))
    return np.maximum(times[good[before + 1]] - times[good[before] + 1], 0)


def _statistics(
    name: str,
    unit: str,
    values: np.ndarray,
    wanted: tuple[str, ...] = ("mean", "median", "rmse", "p95", "max"),
) -> dict[str, float | None]:
    values = values[np.isfinite(values)].astype(float)
    figures = {}
    if len(values):
        median, p95 = np.percentile(values, (50, 95))
        figures = {
            "mean": values.mean(),
            "median": median,
            "rmse": np.mean(values**2) ** 0.5,
            "p95": p95,
            "max": values.max(),
        }
    return {
        f"{name}_{key}_{unit}".rstrip("_"): float(figures[key]) if figures else None
        for key in wanted
    }

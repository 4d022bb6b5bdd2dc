"""Errors against truth, and their summary."""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from damp_ros.geometry.poses import difference
from damp_ros.pipeline.encode import STATE_CODES
from damp_ros.pipeline.output import Output
from damp_ros.tracking.measurements import sensor_origin
from damp_ros.tracking.result import State

CHI2_95 = 12.592  # with six degrees of freedom
_WORST_SCORE = math.pi + 1  # the SPEED score of a frame with no pose: half a turn, and the range
_PLAIN = (
    *("time", "state", "inliers", "measurements", "residual", "solve_time"),
    *("owner", "main", "sensor"),
)
_COLUMNS = {
    **dict.fromkeys((*_PLAIN, "range", "nees", "mssd", "adds"), 1),
    **{"position": 3, "sigma": 6, "true_position": 3, "error": 6},
}
_EDGES = np.cumsum([0, *_COLUMNS.values()]).tolist()
_MOST_SENSORS = 64
_NO_POSE, _NO_COVARIANCE = np.full((4, 4), np.nan), np.full((6, 6), np.nan)


class Frame(NamedTuple):
    output: Output
    truth: np.ndarray | None
    truth_name: str  # if there are several
    owner: int  # the number of its object
    main: bool


def nees(error: np.ndarray, covariance: np.ndarray) -> float:
    """The normalised error squared, whose mean is 6 if the covariance is right."""
    try:
        return float(error @ np.linalg.solve(covariance, error))
    except np.linalg.LinAlgError:
        return math.inf


def _nees(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    try:
        return np.sum(errors * np.linalg.solve(covariances, errors[..., None])[..., 0], axis=1)
    except np.linalg.LinAlgError:
        return np.array([*map(nees, errors, covariances)])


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

    def time(self, output: Output) -> float:
        if self._first_stamp is None:
            self._first_stamp = output.stamp
        return (output.stamp - self._first_stamp) / 1e9

    def extend(self, frames: Sequence[Frame], surface_errors: np.ndarray) -> dict[str, np.ndarray]:
        """Stores the frames, and returns their columns at full precision."""
        table = np.full((len(frames), _EDGES[-1]), np.nan)
        table[:, : len(_PLAIN)] = [self._plain(frame) for frame in frames]
        columns = _columns_of(table)
        columns["mssd"][:], columns["adds"][:] = surface_errors
        poses, covariances, truths, sensors = map(
            np.array, zip(*map(_arrays_of, frames), strict=True)
        )
        positions, true_positions = poses[:, :3, 3], truths[:, :3, 3]
        posed, judged = np.isfinite(positions[:, 0]), np.isfinite(true_positions[:, 0])
        if self.origin is None and (known := posed | judged).any():
            self.origin = (positions if posed[known.argmax()] else true_positions)[known.argmax()]
        if self.origin is not None:
            columns["position"][:] = positions - self.origin
            columns["true_position"][:] = true_positions - self.origin
        columns["sigma"][:] = np.sqrt(covariances.diagonal(0, 1, 2))
        if len(rows := np.flatnonzero(posed & judged)):
            errors = np.array([*map(difference, poses[rows], truths[rows])])
            columns["error"][rows], columns["nees"][rows] = errors, _nees(errors, covariances[rows])
            columns["range"][rows] = np.linalg.norm(true_positions - sensors, axis=1)[rows]
        self._values.frombytes(table.astype(np.float32).tobytes())
        return columns

    def _plain(self, frame: Frame) -> tuple[float, ...]:
        output, found, name = frame.output, frame.output.estimate, frame.output.measurement.sensor
        if len(self.sensors) < _MOST_SENSORS:
            self.sensors.setdefault(name, len(self.sensors))
        return (
            *(self.time(output), STATE_CODES[found.state], int(np.count_nonzero(found.inliers))),
            *(found.measurements, found.residual, output.solve_time),
            *(frame.owner, frame.main, self.sensors.get(name, -1)),
        )

    def columns(self) -> dict[str, np.ndarray]:
        """Views of the values. No frame can be added while one is held."""
        return _columns_of(np.frombuffer(self._values, np.float32).reshape(-1, _EDGES[-1]))


def _columns_of(table: np.ndarray) -> dict[str, np.ndarray]:
    spans = zip(_COLUMNS, _EDGES, _EDGES[1:], strict=False)
    return {name: table[:, a] if b - a == 1 else table[:, a:b] for name, a, b in spans}


def _arrays_of(frame: Frame) -> tuple[np.ndarray, ...]:
    """The pose, its covariance, the truth, and the sensor's place. What is missing is NaN."""
    output, pose, covariance = frame.output, _NO_POSE, _NO_COVARIANCE
    found, truth = output.estimate, _NO_POSE if frame.truth is None else frame.truth
    good = found.state is State.TRACKING or output.filled
    if good and found.pose is not None and found.covariance is not None:
        pose, covariance = found.pose, found.covariance
    return pose, covariance, truth, sensor_origin(output.measurement)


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

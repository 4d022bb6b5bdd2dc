"""How far each sensor's measurements lie from the estimated pose, in all and by keypoint."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from damp_ros.geometry.poses import invert, transform
from damp_ros.pipeline.encode import STATE_CODES
from damp_ros.pipeline.output import Output
from damp_ros.tracking.measurements import ImageKeypoints, Keypoints
from damp_ros.tracking.result import State

_MOST_SENSORS = 64
_FIRST = 200  # frames that are all looked at; after n times as many, only every nth one is


class KeypointResiduals(NamedTuple):
    """In pixels, or in metres along the sensor's axes."""

    rows: np.ndarray  # in the model
    seen: np.ndarray
    expected: np.ndarray
    inliers: np.ndarray


def keypoint_residuals(output: Output) -> KeypointResiduals:
    model, seen, found = output.model, output.measurement, output.estimate
    assert isinstance(seen, Keypoints) and found.pose is not None
    pose = found.pose if seen.sensor_pose is None else invert(seen.sensor_pose) @ found.pose
    rows = model.rows(np.arange(len(seen.seen)) if seen.ids is None else seen.ids)
    used = (rows >= 0) & (np.abs(seen.seen) < 1e12).all(1)
    expected = transform(pose, found.scale * model.shaped(found.shape)[rows[used]])
    if isinstance(seen, ImageKeypoints):
        expected = seen.camera.project(expected)
    return KeypointResiduals(rows[used], seen.seen[used], expected, found.inliers[used])


class KeypointTable:
    """Sums for each keypoint of one model, as one sensor has seen it."""

    def __init__(self, ids: np.ndarray) -> None:
        self.ids, self._frames = ids, 0
        self._seen, self._held, self._squares = np.zeros((3, len(ids)))
        self._offsets = np.zeros((len(ids), 3))

    def add(self, output: Output) -> None:
        self._frames += 1
        if self._frames % (weight := 1 + self._frames // _FIRST):
            return
        rows, seen, expected, inliers = keypoint_residuals(output)
        inliers = inliers & np.isfinite(expected[:, 0])
        gaps, held = (seen - expected)[inliers], rows[inliers]
        self._seen[rows] += weight
        self._held[held] += weight
        self._squares[held] += weight * np.sum(gaps**2, axis=1)
        self._offsets[held, : gaps.shape[1]] += weight * gaps

    def columns(self) -> dict[str, np.ndarray]:
        """Of the keypoints that were seen. The residuals are those of inliers."""
        seen = self._seen > 0
        held = np.where(self._held > 0, self._held, np.nan)[seen]
        return {
            "id": self.ids[seen],
            "rms": np.sqrt(self._squares[seen] / held),
            "offset": np.linalg.norm(self._offsets[seen], axis=1) / held,
            "left_out": 1 - self._held[seen] / self._seen[seen],
        }


class Residuals:
    def __init__(self) -> None:
        self.units: dict[str, str] = {}  # of each sensor that has given a measurement
        self.tables = defaultdict[str, dict[str, KeypointTable]](dict)  # by sensor and model

    def add(self, output: Output) -> None:
        seen = output.measurement
        if seen.sensor not in self.units:
            if len(self.units) >= _MOST_SENSORS or not output.estimate.measurements:
                return
            self.units[seen.sensor] = "px" if isinstance(seen, ImageKeypoints) else "m"
        if output.estimate.state is State.TRACKING and isinstance(seen, Keypoints):
            tables, name = self.tables[seen.sensor], output.object_class.name
            if name not in tables:
                tables[name] = KeypointTable(output.model.ids)
            tables[name].add(output)

    def metrics(self, sensors: dict[str, int], columns: dict[str, np.ndarray]) -> dict[str, Any]:
        """By sensor. `columns` are those of all the frames, where `sensors` gives the numbers."""
        metrics = {}
        for name, number in sensors.items():
            own = columns["sensor"] == number
            tracked = own & (columns["state"] == STATE_CODES[State.TRACKING])
            residuals, measured = columns["residual"][tracked], columns["measurements"][tracked]
            metrics[name] = {
                "frames": int(own.sum()),
                "tracked_share": float(tracked.sum() / own.sum()),
                "residual_median": float(np.median(residuals)) if len(residuals) else None,
                "residual_unit": self.units.get(name, ""),
                "inlier_share": float(columns["inliers"][tracked].sum() / max(measured.sum(), 1)),
            }
        return metrics

"""The frames that a calibration works on, reduced to what it needs of them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from damp_ros.calibration.interpolation import spaced, stencil
from damp_ros.exceptions import DampError
from damp_ros.geometry.camera import Camera
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.tracking.joints.interpolation import usable
from damp_ros.tracking.measurements import (
    ImageKeypoints,
    Joints,
    Keypoints,
    Measurement,
    SpatialKeypoints,
)
from damp_ros.tracking.noise.score_curve import TABLE

_IDENTITY, _ORIGIN = np.eye(4), np.zeros(3)
_STILL = 0.01  # radians or metres of a joint


@dataclass(eq=False)
class View:
    """What one sensor saw of the object at one instant."""

    frame: int
    stamp: float
    sensor: int
    parent: np.ndarray  # the measurement's sensor_pose, on which the mount sits
    seen: np.ndarray  # pixels, or points in the sensor's frame
    rows: np.ndarray | None  # of the model's keypoints; None for points on its surface
    sigmas: np.ndarray  # up to a common scale
    camera: Camera | None = None
    # The object in the sensor's frame by this view alone, and then any other pose that fits.
    poses: list[np.ndarray] = field(default_factory=list)
    joints: dict[str, float] = field(default_factory=dict)  # as that fit had them

    def keep(self, flags: np.ndarray) -> None:
        assert self.rows is not None
        self.seen, self.rows, self.sigmas = self.seen[flags], self.rows[flags], self.sigmas[flags]


class Samples(NamedTuple):
    stamps: np.ndarray
    values: np.ndarray


class Recording:
    """Views, with the paths of the sensors' parents and of the joints between them."""

    def __init__(self, model: Model) -> None:
        self.model, self.views, self.sensors = model, list[View](), list[str]()
        self.robot = model if isinstance(model, ArticulatedModel) else None
        self._parents: dict[int, list[tuple[float, np.ndarray]]] = defaultdict(list)
        self._joints: dict[str, list[tuple[float, float]]] = defaultdict(list)

    def sensor(self, name: str) -> int:
        if name not in self.sensors:
            self.sensors.append(name)
        return self.sensors.index(name)

    def add_joints(self, stamp: float, joints: Joints) -> None:
        if self.robot is None:
            raise DampError(f"the model '{self.model.name}' has no joints; give it no Joints")
        for name, position in usable(self.robot, joints.positions).items():
            self._joints[name].append((stamp, position))

    def add_parent(self, stamp: float, sensor: str, pose: np.ndarray | None) -> None:
        self._parents[self.sensor(sensor)].append((stamp, _IDENTITY if pose is None else pose))

    def add_keypoints(self, frame: int, stamp: float, seen: Keypoints, min_score: float) -> View:
        rows = self.model.rows(np.arange(len(seen.seen)) if seen.ids is None else seen.ids)
        sigmas = _relative_sigmas(seen, min_score)
        view = self._view(frame, stamp, seen, seen.seen, rows, sigmas)
        placeholders = (seen.seen == 0).all(1) | (seen.seen == -1).all(1)
        view.keep((rows >= 0) & np.isfinite(seen.seen).all(1) & (sigmas > 0) & ~placeholders)
        view.camera = seen.camera if isinstance(seen, ImageKeypoints) else None
        if len(view.seen):
            self.views.append(view)
        return view

    def add_points(self, frame: int, stamp: float, seen: Measurement, points: np.ndarray) -> View:
        self.views.append(self._view(frame, stamp, seen, points, None, np.ones(len(points))))
        return self.views[-1]

    def _view(self, frame: int, stamp: float, seen: Measurement, *content: Any) -> View:
        parent = _IDENTITY if seen.sensor_pose is None else seen.sensor_pose
        return View(frame, stamp, self.sensor(seen.sensor), parent, *content)

    def views_of(self, sensor: int) -> list[View]:
        return [view for view in self.views if view.sensor == sensor]

    # All that follows is for a recording that is complete.

    @cached_property
    def parent_paths(self) -> dict[int, Samples]:
        """Only those of the sensors whose parents move."""
        paths = {sensor: _samples(pairs) for sensor, pairs in self._parents.items()}
        return {s: path for s, path in paths.items() if np.ptp(path.values, axis=0).max() > 1e-6}

    @cached_property
    def joint_paths(self) -> dict[int, Samples]:
        if self.robot is None:
            return {}
        paths = {}
        for name, pairs in self._joints.items():
            stamps, values = _samples(pairs)
            wraps = self.robot.tree.moving[name].type == "continuous"
            index = self.robot.joint_names.index(name)
            paths[index] = Samples(stamps, np.unwrap(values) if wraps else values)
        return paths

    @property
    def joints_move(self) -> bool:
        return any(np.ptp(path.values) > _STILL for path in self.joint_paths.values())

    def parents_at(self, sensor: int, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The poses, and whether each is known."""
        path = self.parent_paths[sensor]
        around = stencil(path.stamps, times)
        return around.poses(path.values, _ORIGIN), around.known

    def joints_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row of positions for each time, and whether each is known."""
        positions = np.zeros((len(times), len(self.robot.joint_names) if self.robot else 0))
        known, last = np.zeros(positions.shape, bool), None
        for joint, path in self.joint_paths.items():
            if last is None or not np.array_equal(path.stamps, last):
                last, around = path.stamps, stencil(path.stamps, times)
            positions[:, joint] = around.values(path.values)
            known[:, joint] = around.known | (np.ptp(path.values) == 0)
        return positions, known


def measurement_of(view: View, model: Model) -> Keypoints:
    """Its keypoints, in the sensor's own frame."""
    assert view.rows is not None
    scores = None if np.ptp(view.sigmas) == 0 else view.sigmas.min() / view.sigmas * 0.5 + 0.5
    if view.camera is None:
        return SpatialKeypoints(view.seen, model.ids[view.rows], scores)
    return ImageKeypoints(view.seen, view.camera, model.ids[view.rows], scores)


def column(views: Iterable[View], name: str) -> np.ndarray:
    return np.array([getattr(view, name) for view in views])


def _samples(pairs: Sequence[tuple[float, Any]]) -> Samples:
    stamps, values = (np.array(each) for each in zip(*pairs, strict=True))
    kept = spaced(stamps)
    return Samples(stamps[kept], values[kept])


def _relative_sigmas(seen: Keypoints, min_score: float) -> np.ndarray:
    """Zero for a keypoint that is to be left out."""
    sigmas = np.ones(len(seen.seen))
    if seen.scores is not None and len(sigmas):
        sigmas = TABLE.sigmas(seen.scores, min_score)[0]
    if isinstance(given := seen.sigma, np.ndarray):
        own = given if given.ndim == 1 else np.sqrt(np.einsum("nii->ni", given).mean(1).clip(0))
        sigmas = np.where(np.isnan(sigmas), np.nan, own)
    return np.where(np.isfinite(sigmas), sigmas, 0)

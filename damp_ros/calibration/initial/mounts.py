"""Places each sensor: by the robot's motion, or by the sensors that saw the object with it."""

import numpy as np

from damp_ros.calibration.initial.consensus import Metric, consensus
from damp_ros.calibration.initial.hand_eye import solve_hand_eye
from damp_ros.calibration.initial.numbering import Numbering
from damp_ros.calibration.interpolation import nearest_samples
from damp_ros.calibration.pose_arrays import angles_between, applied, inverted
from damp_ros.calibration.recording import Recording, View, column
from damp_ros.geometry.poses import fit_points

_TOGETHER = 0.1  # seconds within which two sensors saw about the same pose


class MountSearch:
    """Afterwards `order` lists the sensors that could be placed, and their views agree."""

    def __init__(
        self, recording: Recording, offsets: np.ndarray, numbering: Numbering, centre: np.ndarray
    ) -> None:
        self._recording, self._offsets, self._numbering = recording, offsets, numbering
        sensors = range(len(recording.sensors))
        posed = {sensor: [v for v in recording.views_of(sensor) if v.poses] for sensor in sensors}
        self._views = {sensor: views for sensor, views in posed.items() if views}
        self._centre, self.mounts = centre, np.tile(np.eye(4), (len(sensors), 1, 1))
        self.order: list[int] = []
        self.pose: np.ndarray | None = None

    def run(self, static: bool, unknown: bool) -> None:
        first = next(iter(self._views))
        moving = [sensor for sensor in self._views if sensor in self._recording.parent_paths]
        if static:
            if unknown and moving:
                first = max(moving, key=lambda sensor: self._merit(self._views[sensor]))
            self._find_pose(first, unknown and bool(moving))
        self._admit(first)
        while waiting := [sensor for sensor in self._views if sensor not in self.order]:
            sensor = max(waiting, key=lambda each: self._expected(each)[1].sum())
            poses, known = self._expected(sensor)
            if unknown and not known.any():
                return
            if unknown:
                self.mounts[sensor] = self._mount(sensor, poses, known)
            self._admit(sensor)
        if not unknown:  # even a sensor that fits no pose alone has something to add
            self.order += sorted({view.sensor for view in self._recording.views} - {*self.order})

    def _merit(self, views: list[View]) -> tuple[bool, int]:
        return self._numbering.oriented(views), len(views)

    def _find_pose(self, sensor: int, by_motion: bool) -> None:
        views = self._views[sensor]
        parents, seen = self._parents(sensor), self._numbering.options(views)
        metric = Metric(self._centre, self._range(views), self._numbering.oriented(views))
        if by_motion:
            self.mounts[sensor], (pose, _) = solve_hand_eye(parents, seen, metric)
        else:
            pose = consensus(parents[:, None] @ seen, metric).pose
        # Of the poses that a symmetry allows, take the one that most views are numbered for.
        options = (parents @ self.mounts[sensor])[:, None] @ seen
        agreed = options[np.arange(len(views)), metric.chosen(options, pose)[0]]
        turns = inverted(agreed) @ options[:, 0]
        alike = angles_between(turns[:, None], turns[None, :: len(turns) // 50 + 1]) < 0.1
        usual = turns[alike.sum(1).argmax()]
        self.pose = pose @ usual if angles_between(usual, np.eye(4)) > 0.1 else pose

    def _mount(self, sensor: int, poses: np.ndarray, known: np.ndarray) -> np.ndarray:
        views = [view for view, flag in zip(self._views[sensor], known, strict=True) if flag]
        in_parent, seen = (
            (inverted(self._parents(sensor)) @ poses)[known],
            self._numbering.options(views),
        )
        centres = applied(seen[:, 0], self._centre)
        if all(self._numbering.oriented(self._views[each]) for each in (sensor, self.order[0])):
            metric = Metric(np.median(centres, 0), self._range(views))
            return consensus(in_parent[:, None] @ inverted(seen), metric).pose
        targets, close = applied(in_parent, self._centre), np.ones(len(views), bool)
        for _ in range(3):
            mount = fit_points(centres[close], targets[close])
            gaps = np.linalg.norm(applied(mount, centres) - targets, axis=1)
            close = gaps <= 2 * np.median(gaps)
        return mount

    def _admit(self, sensor: int) -> None:
        """Numbers its views as the others are, or else as the one before."""
        views, sensors = self._views[sensor], self._parents(sensor) @ self.mounts[sensor]
        poses, known = self._expected(sensor)
        for index, view in enumerate(views):
            if known[index]:
                self._numbering.align(view, inverted(sensors[index]) @ poses[index])
            elif index and len(self._views) > 1 and view.stamp - views[index - 1].stamp < 0.5:
                self._numbering.align(view, views[index - 1].poses[0])
        self.order.append(sensor)

    def _expected(self, sensor: int) -> tuple[np.ndarray, np.ndarray]:
        """The object's pose at each of its views by the sensors so far, and if that is known."""
        times = self._times(sensor)
        poses = np.tile(np.eye(4) if self.pose is None else self.pose, (len(times), 1, 1))
        known = np.full(len(times), self.pose is not None)
        for other in self.order if self.pose is None else ():
            near = nearest_samples(stamps := self._times(other), times)
            fresh = (np.abs(stamps[near] - times) < _TOGETHER) & ~known
            alone = np.array([view.poses[0] for view in self._views[other]])
            poses[fresh] = (self._parents(other) @ self.mounts[other] @ alone)[near[fresh]]
            known |= fresh
        return poses, known

    def _times(self, sensor: int) -> np.ndarray:
        return column(self._views[sensor], "stamp") + self._offsets[sensor]

    def _parents(self, sensor: int) -> np.ndarray:
        if self._offsets[sensor] and sensor in self._recording.parent_paths:
            return self._recording.parents_at(sensor, self._times(sensor))[0]
        return column(self._views[sensor], "parent")

    def _range(self, views: list[View]) -> float:
        centres = applied(np.array([view.poses[0] for view in views]), self._centre)
        return max(float(np.median(np.linalg.norm(centres, axis=1))), self._recording.model.radius)

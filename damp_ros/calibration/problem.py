"""Where the unknowns put each sensor, the object and its keypoints, for every view."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.blocks import Block, Tables
from damp_ros.calibration.interpolation import Stencil
from damp_ros.calibration.pose_arrays import applied, inverted, motions
from damp_ros.calibration.recording import Recording, View, column
from damp_ros.calibration.trajectory import Trajectory
from damp_ros.exceptions import DampError


class Start(NamedTuple):
    """The values from which the unknowns count."""

    mounts: np.ndarray
    time_offsets: np.ndarray
    keypoints: np.ndarray  # on their links
    pose: np.ndarray | None  # of an object that stands still
    order: list[int]  # the sensors that take part. The first fixes the frame, if one must.


class Placement(NamedTuple):
    """A row for each view. Poses are in the common frame."""

    parents: np.ndarray
    sensors: np.ndarray
    objects: np.ndarray
    joints: np.ndarray
    knots: Stencil | None

    @property
    def sensor_from_object(self) -> np.ndarray:
        return inverted(self.sensors) @ self.objects


class Problem:
    """With `timed`, parents and joints are looked up at the corrected stamps."""

    def __init__(self, recording: Recording, start: Start, timed: bool) -> None:
        self.recording, self.start, self.timed = recording, start, timed
        self.model, self.robot = recording.model, recording.robot
        self.centre = self.model.outline.mean(0)
        if not (self.robot or self.model.surfaces):
            self.centre = start.keypoints.mean(0)
        self._select([view for view in recording.views if view.sensor in start.order])
        self._select([v for v, known in zip(self.views, self._known(), strict=True) if known])
        self.trajectory: Trajectory | None = None
        if start.pose is None:
            self._lay_knots()
        else:
            self.instants = np.unique(column(self.views, "stamp"), return_inverse=True)[1]
        self.instant_count = int(self.instants.max()) + 1
        self.moves = np.isin(self.sensors, list(recording.parent_paths))
        self._joints, self.measured = recording.joints_at(self._times)
        if self.robot and not self.measured.all():
            rest = dict(zip(self.robot.joint_names, self.robot.rest, strict=True))
            fitted = [list((rest | view.joints).values()) for view in self.views]
            self._joints = np.where(self.measured, self._joints, fitted)

    def _select(self, views: list[View]) -> None:
        if not views:
            raise DampError("no frame can be used; check that the model is what the sensors saw")
        self.views, self.sensors = views, column(views, "sensor")
        self._times = column(views, "stamp") + self.start.time_offsets[self.sensors]
        self._parents = column(views, "parent")

    def _known(self) -> np.ndarray:
        """Whether the paths reach each view's corrected stamp, where they reach its own."""
        known = np.ones(len(self.views), bool)
        if self.timed:
            for sensor in self.recording.parent_paths:
                rows = self.sensors == sensor
                known[rows] = self.recording.parents_at(sensor, self._times[rows])[1]
            before = self.recording.joints_at(column(self.views, "stamp"))[1]
            known &= (self.recording.joints_at(self._times)[1] >= before).all(1)
        return known

    def _lay_knots(self) -> None:
        posed = np.array([bool(view.poses) for view in self.views])
        self.trajectory = path = Trajectory(self.sensors, self._times, posed, self.start.order)
        alone = np.array([view.poses[0] if view.poses else np.eye(4) for view in self.views])
        poses = self._parents_at(self._times) @ self.start.mounts[self.sensors] @ alone
        self._rows = np.flatnonzero(path.hosts >= 0)
        self._select([self.views[row] for row in self._rows])
        around = path.stencil(self._rows, np.zeros(len(self.start.mounts)))
        self.instants, self._knots = around.nearest, poses[path.views]
        # Of the views at a knot, the one with the most points is the least likely to be mirrored.
        sizes = np.array([len(view.seen) for view in self.views])
        rows = np.flatnonzero(posed[self._rows] & (np.abs(around.weights.max(1) - 1) < 0.05))
        rows = rows[np.argsort(sizes[rows], kind="stable")]
        self._knots[self.instants[rows]] = poses[self._rows[rows]]

    @property
    def hosts(self) -> np.ndarray:
        return self.sensors if self.trajectory is None else self.trajectory.hosts[self._rows]

    def place(self, values: Tables, shift: float = 0.0, path_only: bool = False) -> Placement:
        """`shift` makes every view later, or moves it only along the object's path."""
        offsets = np.zeros(len(self.start.mounts))
        if Block.TIME in values:
            offsets = values[Block.TIME][:, 0]
        times = self._times + offsets[self.sensors] + (0 if path_only else shift)
        parents = self._with_noise(self._parents_at(times), values)
        sensors, knots = parents @ self.mounts(values)[self.sensors], None
        if self.trajectory is None:
            objects = np.broadcast_to(self.pose(values), sensors.shape)
        else:
            knots = self.trajectory.stencil(self._rows, offsets, shift)
            objects = knots.poses(self._moved(self._knots, values.get(Block.MOTION)), self.centre)
        return Placement(parents, sensors, objects, self._joints_at(times, values), knots)

    def mounts(self, values: Tables) -> np.ndarray:
        steps = values.get(Block.MOUNT)
        return self.start.mounts if steps is None else self.start.mounts @ motions(steps)

    def pose(self, values: Tables) -> np.ndarray:
        assert self.start.pose is not None
        return self._moved(self.start.pose[None], values.get(Block.POSE))[0]

    def keypoints(self, values: Tables) -> np.ndarray:
        points = self.start.keypoints + values.get(Block.KEYPOINT, 0)
        if Block.TAG in values:
            rows = self.tag_rows
            steps = motions(values[Block.TAG], points[rows].mean(1))
            points[rows] = applied(steps[:, None], points[rows])
        if Block.SHAPE in values:
            points = points + np.tensordot(values[Block.SHAPE][0], self.model.modes, 1)
        return points * (1 + values.get(Block.SCALE, 0))

    def links(self, joints: np.ndarray) -> np.ndarray:
        """(views, links, 4, 4), in the root's frame."""
        assert self.robot is not None
        return np.array([self.robot.skeleton.posture(q, [], []).links for q in joints.tolist()])

    @property
    def tag_rows(self) -> np.ndarray:
        return tag_rows(self.recording)

    def _moved(self, poses: np.ndarray, steps: np.ndarray | None) -> np.ndarray:
        return poses if steps is None else motions(steps, applied(poses, self.centre)) @ poses

    def _parents_at(self, times: np.ndarray) -> np.ndarray:
        parents = self._parents.copy()
        for sensor in self.recording.parent_paths if self.timed else ():
            rows = self.sensors == sensor
            parents[rows] = self.recording.parents_at(sensor, times[rows])[0]
        return parents

    def _with_noise(self, parents: np.ndarray, values: Tables) -> np.ndarray:
        if Block.PARENT_SHIFT not in values:
            return parents
        shifts, turns, swings = (
            values[block][self.instants] * self.moves[:, None]
            for block in (Block.PARENT_SHIFT, Block.PARENT_TURN, Block.FRAME_TURN)
        )
        own = motions(np.hstack([shifts, turns]), parents[:, :3, 3])
        return own @ motions(np.hstack([0 * swings, swings])) @ parents

    def _joints_at(self, times: np.ndarray, values: Tables) -> np.ndarray:
        joints = self._joints
        if self.robot and self.timed:
            joints = np.where(self.measured, self.recording.joints_at(times)[0], joints)
        if Block.JOINT_OFFSET in values:
            joints = joints + values[Block.JOINT_OFFSET].T * self.measured
        if Block.JOINT_NOISE in values:
            joints = joints + values[Block.JOINT_NOISE][self.instants] * self.measured
        if Block.FREE_JOINTS in values:
            joints = joints + values[Block.FREE_JOINTS][self.instants] * ~self.measured
        return joints


def tag_rows(recording: Recording) -> np.ndarray:
    """(tags, 4): each tag's keypoints, in the model's order."""
    return np.array(sorted(rows.tolist() for rows in recording.model.tags.values()), int).reshape(
        -1, 4
    )

"""The prior of each block: how far it may be from its starting value, as a standard deviation."""

from collections.abc import Collection

import numpy as np

from damp_ros.calibration.blocks import Block, Tables
from damp_ros.calibration.pose_arrays import applied
from damp_ros.calibration.residuals import Residuals

_INTRINSICS = (0.02, 0.003, 0.02, 0.02, 0.03, 0.05)
_SCALE = 0.05  # a printer may shrink a board, and its stated size is often a guess
_TIME, _JOINT = 0.5, 0.2  # seconds; radians, or radii
_ROUGH_MODEL = 0.1  # radii
_ROBOT_NOISE = 0.002  # a first guess, in radians or shares of the distance


class Priors:
    def __init__(self, residuals: Residuals) -> None:
        self._residuals, self._problem = residuals, residuals.problem
        problem = residuals.problem
        self._sensors = len(problem.start.mounts)
        centres = applied(problem.place({}).sensor_from_object, problem.centre)
        self.distance = max(float(np.median(np.linalg.norm(centres, axis=1))), problem.model.radius)
        self._anywhere = np.repeat([2 * self.distance, 1.0], 3)
        self._joints = np.empty(0)
        if robot := problem.robot:
            slides = [robot.tree.moving[name].type == "prismatic" for name in robot.joint_names]
            self._joints = np.where(slides, robot.radius, 1.0)

    def of_object(self) -> Tables:
        """What is never known: the pose, a category's shape, and joints that were not measured."""
        problem = self._problem
        instants = np.ones((problem.instant_count, 1))
        priors = {Block.POSE: self._anywhere[None]}
        if problem.trajectory is not None:
            priors = {Block.MOTION: instants * self._anywhere}
        if len(problem.model.modes):
            priors[Block.SHAPE] = np.ones((1, len(problem.model.modes)))
        if problem.robot:
            priors[Block.FREE_JOINTS] = instants * self._joints * ~problem.measured.all(0)
        return priors

    def of_robot_noise(self) -> Tables:
        """It shows only against an object that stands still."""
        problem, priors = self._problem, Tables()
        instants = np.full((problem.instant_count, 1), _ROBOT_NOISE)
        if problem.trajectory is None and problem.moves.any():
            priors[Block.PARENT_SHIFT] = instants * np.full(3, self.distance)
            priors[Block.PARENT_TURN] = priors[Block.FRAME_TURN] = instants * np.ones(3)
        if problem.trajectory is None and problem.robot:
            priors[Block.JOINT_NOISE] = instants * self._joints * self.moving_joints
        return priors

    @property
    def moving_joints(self) -> np.ndarray:
        paths = self._problem.recording.joint_paths
        spans = [np.ptp(paths[j].values) if j in paths else 0 for j in range(len(self._joints))]
        return np.array(spans) > 0.01 * self._joints

    @property
    def anchored(self) -> bool:
        """Whether the robot's motion places the sensors. If not, the first one fixes the frame."""
        return self._problem.trajectory is None and bool(self._problem.moves.any())

    def of_mounts(self, sensors: Collection[int]) -> Tables:
        return {Block.MOUNT: self._for(sensors) * self._anywhere}

    def of_time(self) -> Tables:
        """Stamps are compared with the robot's where there is one, or else with the first's."""
        problem = self._problem
        sensors = problem.start.order
        if not self.moving_joints.any():
            moving = [each for each in sensors if each in problem.recording.parent_paths]
            sensors = moving if problem.trajectory is None else sensors[1:]
        return {Block.TIME: self._for(sensors) * _TIME}

    def of_joint_offsets(self) -> Tables:
        return {
            Block.JOINT_OFFSET: (_JOINT * self._joints * self._problem.measured.any(0))[:, None]
        }

    def of_layout(self) -> Tables:
        problem, model = self._problem, self._problem.model
        seen = np.isin(np.arange(len(model.ids)), self._residuals.keypoints)
        rows, size = problem.tag_rows, np.sqrt(problem.start.keypoints.var(0).sum())
        loose = seen & ~np.isin(np.arange(len(seen)), rows)
        sigmas = np.maximum(model.keypoint_sigmas, _ROUGH_MODEL * model.radius) * loose
        anywhere = np.repeat([max(size, model.radius), 1.0], 3)
        return {
            Block.KEYPOINT: sigmas[:, None] * np.ones(3),
            Block.TAG: seen[rows].any(1)[:, None] * anywhere,
        }

    def of_intrinsics(self) -> Tables:
        """A sensor whose camera changes, as by zooming, keeps those that it was given."""
        owners = [sensor for sensor, _, _ in self._residuals.cameras]
        return {
            Block.INTRINSICS: self._for([s for s in owners if owners.count(s) == 1]) * _INTRINSICS
        }

    def of_scale(self) -> Tables:
        model = self._problem.model
        plain = not (self._problem.robot or model.surfaces or model.rigid.category)
        return {Block.SCALE: np.full((1, 1), _SCALE * plain)}

    def _for(self, sensors: Collection[int]) -> np.ndarray:
        return np.isin(np.arange(self._sensors), list(sensors))[:, None]

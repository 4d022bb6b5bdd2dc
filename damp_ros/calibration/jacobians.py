"""How the residuals change with each block. A new unknown needs one more function here."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from damp_ros.calibration.blocks import Block, Tables, Unknowns
from damp_ros.calibration.pose_arrays import applied, rotated, unrotated
from damp_ros.calibration.residuals import Evaluation, Residuals

Terms = Iterator[tuple[np.ndarray | int, np.ndarray]]  # the block's row, and the derivatives

_STEP = 1e-6
_INTERVAL = 0.02  # seconds to either side, over which a velocity is taken


class _Equations:
    """What the blocks share, with a row for each equation."""

    def __init__(self, residuals: Residuals, values: Tables, found: Evaluation) -> None:
        assert found.gradients is not None
        self.residuals, self.problem, self.values = residuals, residuals.problem, values
        self.found, self.owners, self.by_sensor = found, residuals.owners, found.gradients
        self.views, self.keypoints = residuals.views[self.owners], residuals.keypoints[self.owners]
        self.sensors, self.instants = (
            residuals.sensors[self.owners],
            self.problem.instants[self.views],
        )
        placed = found.placement.sensors[self.views]
        self.by_frame = rotated(placed, self.by_sensor)
        self.in_frame = applied(placed, found.in_sensor[self.owners])

    @cached_property
    def by_object(self) -> np.ndarray:
        return unrotated(self.found.placement.objects[self.views], self.by_frame)

    @cached_property
    def by_keypoint(self) -> np.ndarray:
        gradients = self.by_object * (self.keypoints >= 0)[:, None]
        if self.problem.robot is None:
            return gradients
        links = self.problem.links(self.found.placement.joints)
        return unrotated(links[self.views, self.found.links[self.owners]], gradients)

    @cached_property
    def by_pose(self) -> np.ndarray:
        centres = applied(self.found.placement.objects, self.problem.centre)
        return _rigid(self.by_frame, self.in_frame - centres[self.views])

    @cached_property
    def by_joints(self) -> np.ndarray:
        joints, here = self.found.placement.joints, self.found.on_object
        steps = _STEP * np.eye(joints.shape[1])
        rates = [(self._on_object(joints + step) - here)[self.owners] / _STEP for step in steps]
        return np.einsum("jnx,nx->nj", rates, self.by_object)

    def by_time(self, path_only: bool) -> np.ndarray:
        ends = []
        for shift in (_INTERVAL, -_INTERVAL):
            placed = self.problem.place(self.values, shift, path_only)
            poses = placed.sensor_from_object[self.residuals.views]
            ends.append(applied(poses, self._on_object(placed.joints)))
        rates = (ends[0] - ends[1])[self.owners] / (2 * _INTERVAL)
        return np.einsum("nx,nx->n", rates, self.by_sensor)[:, None]

    def _on_object(self, joints: np.ndarray) -> np.ndarray:
        if self.problem.robot is None:
            return self.found.on_object
        links = self.problem.links(joints)[self.residuals.views, self.found.links]
        return applied(links, self.found.on_link)


def _rigid(gradients: np.ndarray, levers: np.ndarray) -> np.ndarray:
    return np.hstack([gradients, np.cross(levers, gradients)])


def _mount(e: _Equations) -> Terms:
    yield e.sensors, -_rigid(e.by_sensor, e.found.in_sensor[e.owners])


def _time(e: _Equations) -> Terms:
    yield e.sensors, e.by_time(path_only=False)
    hosts = e.problem.hosts[e.views]
    if (hosts != e.sensors).any():
        yield hosts, -e.by_time(path_only=True)


def _intrinsics(e: _Equations) -> Terms:
    table, points = e.values[Block.INTRINSICS], e.found.in_sensor
    here, *moved = (
        e.residuals.project(points, {Block.INTRINSICS: table + step})[0].ravel()
        for step in _STEP * np.eye(7, 6, -1)
    )
    slopes = np.nan_to_num((np.array(moved) - here).T / _STEP)
    yield e.sensors, np.pad(slopes, ((0, len(e.owners) - len(slopes)), (0, 0)))


def _pose(e: _Equations) -> Terms:
    yield 0, e.by_pose


def _motion(e: _Equations) -> Terms:
    knots = e.found.placement.knots
    assert knots is not None
    if (knots.weights.max(1) == 1).all():
        yield knots.nearest[e.views], e.by_pose
    else:
        for index, weights in zip(knots.rows.T, knots.weights.T, strict=True):
            yield index[e.views], weights[e.views, None] * e.by_pose


def _scale(e: _Equations) -> Terms:
    yield 0, np.einsum("nx,nx->n", e.by_keypoint, e.found.on_link[e.owners])[:, None]


def _tag(e: _Equations) -> Terms:
    rows, points = e.problem.tag_rows, e.problem.keypoints(e.values)
    tags = np.full(len(points), -1)
    tags[rows] = np.arange(len(rows))[:, None]
    own = tags[e.keypoints]
    levers = e.found.on_link[e.owners] - points[rows].mean(1)[own]
    yield own, _rigid(e.by_keypoint, levers) * (own >= 0)[:, None]


def _keypoint(e: _Equations) -> Terms:
    yield e.keypoints, e.by_keypoint


def _shape(e: _Equations) -> Terms:
    yield 0, np.einsum("knx,nx->nk", e.problem.model.modes[:, e.keypoints], e.by_keypoint)


def _joint_offset(e: _Equations) -> Terms:
    for joint, slopes in enumerate((e.by_joints * e.problem.measured[e.views]).T):
        yield joint, slopes[:, None]


def _joint_noise(e: _Equations) -> Terms:
    yield e.instants, e.by_joints * e.problem.measured[e.views]


def _free_joints(e: _Equations) -> Terms:
    yield e.instants, e.by_joints * ~e.problem.measured[e.views]


def _parent_shift(e: _Equations) -> Terms:
    yield e.instants, -e.by_frame * e.problem.moves[e.views, None]


def _parent_turn(e: _Equations) -> Terms:
    levers = e.in_frame - e.found.placement.parents[e.views, :3, 3]
    yield e.instants, np.cross(e.by_frame, levers) * e.problem.moves[e.views, None]


def _frame_turn(e: _Equations) -> Terms:
    yield e.instants, np.cross(e.by_frame, e.in_frame) * e.problem.moves[e.views, None]


_DERIVATIVES: dict[Block, Callable[[_Equations], Terms]] = {
    Block.MOUNT: _mount,
    Block.TIME: _time,
    Block.INTRINSICS: _intrinsics,
    Block.POSE: _pose,
    Block.SCALE: _scale,
    Block.TAG: _tag,
    Block.KEYPOINT: _keypoint,
    Block.SHAPE: _shape,
    Block.JOINT_OFFSET: _joint_offset,
    Block.MOTION: _motion,
    Block.FREE_JOINTS: _free_joints,
    Block.JOINT_NOISE: _joint_noise,
    Block.PARENT_SHIFT: _parent_shift,
    Block.PARENT_TURN: _parent_turn,
    Block.FRAME_TURN: _frame_turn,
}


def jacobian(
    residuals: Residuals, unknowns: Unknowns, values: Tables, found: Evaluation
) -> sparse.csr_matrix:
    """A row for each equation, and a column for each entry of the unknowns' vector."""
    equations, columns, entries = _Equations(residuals, values, found), [], []
    for block, sigmas in unknowns.sigmas.items():
        for rows, slopes in _DERIVATIVES[block](equations):
            columns.append(np.broadcast_to(unknowns.columns[block][rows].clip(0), slopes.shape))
            entries.append(slopes * sigmas[rows])
    table = np.hstack(entries)
    starts = np.arange(len(table) + 1) * table.shape[1]
    matrix = sparse.csr_matrix(
        (table.ravel(), np.hstack(columns).ravel(), starts), (len(table), unknowns.size)
    )
    matrix.eliminate_zeros()
    return matrix

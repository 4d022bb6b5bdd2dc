"""What the recorded motion leaves undetermined, and what to record instead."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.adjustment import Adjustment
from damp_ros.calibration.blocks import Block
from damp_ros.calibration.pose_arrays import rotated

# Standard deviations beyond which a value is of no use:
_POSITION, _ROTATION, _TIME = 0.03, np.radians(2), 0.025  # of the distance; radians; seconds
_JOINT = 0.2  # of its prior
_TURNED = np.radians(1)  # a robot's own noise passes for less turning than this
_WELL_TURNED = np.radians(8)  # with this much, a lack of turning explains nothing


class Undetermined(NamedTuple):
    block: Block
    row: int
    direction: np.ndarray  # within that row
    text: str


def undetermined(adjustment: Adjustment, covariance: np.ndarray) -> list[Undetermined]:
    unknowns, found = adjustment.unknowns, list[Undetermined]()
    names = adjustment.problem.recording.sensors
    for row in adjustment.unknowns.free_rows(Block.MOUNT):
        found += _of_mount(adjustment, unknowns.covariance(covariance, Block.MOUNT, row), row)
    for row in adjustment.unknowns.free_rows(Block.TIME):
        if unknowns.covariance(covariance, Block.TIME, row) > _TIME**2:
            text = (
                f"the time offset of '{names[row]}' is not determined; record motion that speeds "
                "up, slows down and changes direction"
            )
            found.append(Undetermined(Block.TIME, row, np.ones(1), text))
    return found


def hidden_joints(adjustment: Adjustment, covariance: np.ndarray) -> list[int]:
    """Offsets that others can stand in for, as the base's pose does for the first joint's."""
    rows, hidden = adjustment.unknowns.free_rows(Block.JOINT_OFFSET), []
    for row in rows:
        at = adjustment.unknowns.columns[Block.JOINT_OFFSET][row, 0]
        if covariance[at, at] > _JOINT**2:
            hidden.append(row)
            covariance = covariance - np.outer(covariance[at], covariance[at]) / covariance[at, at]
    return hidden


def hold(adjustment: Adjustment, covariance: np.ndarray, free: list[Undetermined]) -> None:
    """Returns those directions to their starting values, since only noise has moved them."""
    unknowns, vector = adjustment.unknowns, adjustment.vector
    rows = np.zeros((len(free), unknowns.shared))
    for row, (block, index, direction, _) in zip(rows, free, strict=True):
        row[unknowns.columns[block][index]] = direction
    pull = np.linalg.lstsq(rows @ covariance @ rows.T, rows @ vector[: unknowns.shared], 1e-12)[0]
    equations = adjustment.linearise().equations(vector, unknowns.shared)
    adjustment.values = unknowns.tables(vector + equations.completed(-covariance @ rows.T @ pull))


def _of_mount(adjustment: Adjustment, covariance: np.ndarray, sensor: int) -> list[Undetermined]:
    problem, found = adjustment.problem, list[Undetermined]()
    name, mount = problem.recording.sensors[sensor], problem.mounts(adjustment.values)[sensor]
    by_robot = problem.trajectory is None and problem.moves.any()
    for first, limit in ((0, _POSITION * adjustment.distance), (3, _ROTATION)):
        variances, axes = np.linalg.eigh(covariance[first : first + 3, first : first + 3])
        free = axes.T[variances > limit**2]
        if first == 0 and by_robot and problem.moves.all():
            free = max(free, _unturned(adjustment, sensor, _TURNED), key=len)
        if not len(free):
            continue
        what = "position along" if first == 0 else "rotation about"
        words = " and ".join(_direction(axis) for axis in rotated(mount, free))
        where = "any axis" if len(free) == 3 else f"{words}, in the frame that it is mounted on,"
        remedy = "show the object to it and to another sensor at once, at more places and angles"
        if by_robot and not len(_unturned(adjustment, sensor, _WELL_TURNED)):
            remedy = (
                "the robot turns enough, so check that its poses belong to these views (their "
                "order, units and direction), or record more views"
            )
        elif by_robot:
            other = "another axis too" if len(free) == 1 else "two different axes"
            remedy = (
                f"record views between which the robot turns about {other}, by 20 degrees or more"
            )
        text = f"for '{name}', the {what} {where} is not determined; {remedy}"
        found += [
            Undetermined(Block.MOUNT, sensor, np.roll([*a, 0, 0, 0], first), text) for a in free
        ]
    return found


def _unturned(adjustment: Adjustment, sensor: int, angle: float) -> np.ndarray:
    """The sensor's axes that point the same way in all its views, to within an RMS angle."""
    problem = adjustment.problem
    rows = (problem.sensors == sensor) & adjustment.kept
    turns = problem.place(adjustment.predicting).sensors[rows, :3, :3]
    deviations = (turns - turns.mean(0)).reshape(-1, 3)
    variances, axes = np.linalg.eigh(deviations.T @ deviations / len(turns))
    return axes.T[variances < angle**2]


def _direction(axis: np.ndarray) -> str:
    largest = int(np.abs(axis).argmax())
    if abs(axis[largest]) > 0.99:
        return "xyz"[largest]
    return "({:.2f}, {:.2f}, {:.2f})".format(*axis * np.sign(axis[largest]) + 0.0)

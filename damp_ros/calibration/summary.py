"""Turns a solution into the `CalibrationResult` that a user reads."""

from collections.abc import Collection, Iterator

import numpy as np

from damp_ros.calibration.blocks import Block
from damp_ros.calibration.errors import error_tables
from damp_ros.calibration.frames import FrameReader
from damp_ros.calibration.pose_arrays import applied
from damp_ros.calibration.refined_layout import RefinedLayout, refined_layout, unmeasured
from damp_ros.calibration.residuals import refined_camera
from damp_ros.calibration.result import CalibrationResult, ViewErrors
from damp_ros.calibration.solver import Solution
from damp_ros.config import Config
from damp_ros.geometry.poses import invert
from damp_ros.model.model import Model
from damp_ros.model.rebuild import rebuilt


def summarise(
    reader: FrameReader, solution: Solution, solve: Collection[str], config: Config
) -> CalibrationResult:
    adjustment, recording = solution.adjustment, reader.recording
    problem, values, names = adjustment.problem, adjustment.values, recording.sensors
    layout = refined_layout(adjustment, solution.covariance, solution.initial.layout)
    stated = not ("layout" in solve and unmeasured(recording.model))
    errors, views = error_tables(adjustment, solution.held_out, stated)
    offsets = problem.start.time_offsets + values.get(Block.TIME, np.zeros((len(names), 1)))[:, 0]
    lenses = values.get(Block.INTRINSICS, np.zeros((len(names), 6)))
    joints = list(recording.robot.joint_names) if recording.robot else []
    joint_offsets = values.get(Block.JOINT_OFFSET, np.zeros((len(joints), 1)))[:, 0]
    pose, pose_covariance = _pose(solution, layout)
    noise = [
        adjustment.robot_noise.sigmas.get(b, np.zeros(1)).max()
        for b in (Block.PARENT_SHIFT, Block.PARENT_TURN, Block.FRAME_TURN)
    ]
    mount_covariances = _covariances(solution, Block.MOUNT, names)
    for each in (each for each in solution.undetermined if each.block is Block.MOUNT):
        spread = each.direction * adjustment.priors[Block.MOUNT][each.row] / 2
        mount_covariances[names[each.row]] += np.outer(spread, spread)
    return CalibrationResult(
        model=_model(recording.model, layout, values.keys()),
        pose=pose,
        mounts=dict(zip(names, problem.mounts(values), strict=True)),
        cameras={n: refined_camera(c, lenses[names.index(n)]) for n, c in reader.cameras.items()},
        time_offsets=dict(zip(names, offsets.tolist(), strict=True)),
        joint_offsets=dict(zip(joints, joint_offsets.tolist(), strict=True)),
        scale=1 + float(np.sum(values.get(Block.SCALE, 0))),
        config=config,
        pose_covariance=pose_covariance,
        mount_covariances=mount_covariances,
        time_sigmas=_sigmas(solution, Block.TIME, names),
        joint_sigmas=_sigmas(solution, Block.JOINT_OFFSET, joints),
        keypoint_covariances=layout.covariances,
        robot_sigmas=(float(noise[0]), float(np.hypot(*noise[1:]))),
        errors=errors,
        views=views,
        undetermined=[*_undetermined(solution, solve), *layout.undetermined],
        notes=list(_notes(reader, solution, views)),
    )


def _model(model: Model, layout: RefinedLayout, blocks: Collection[Block]) -> Model:
    if not {Block.TAG, Block.KEYPOINT, Block.SCALE} & set(blocks):
        return model
    sigmas = model.keypoint_sigmas
    if layout.covariances is not None:
        sigmas = np.minimum(sigmas, np.sqrt(np.einsum("nii->n", layout.covariances) / 3))
    return rebuilt(model, layout.keypoints, sigmas)


def _pose(solution: Solution, layout: RefinedLayout) -> tuple[np.ndarray | None, np.ndarray | None]:
    adjustment = solution.adjustment
    if adjustment.problem.start.pose is None:
        return None, None
    solved = adjustment.problem.pose(adjustment.values)
    pose, to_origin = solved @ invert(layout.frame), np.eye(6)
    to_origin[:3, 3:] = np.cross(
        np.eye(3), pose[:3, 3] - applied(solved, adjustment.problem.centre)
    ).T
    covariance = adjustment.unknowns.covariance(solution.covariance, Block.POSE, 0)
    return pose, to_origin @ covariance @ to_origin.T


def _covariances(solution: Solution, block: Block, names: list[str]) -> dict[str, np.ndarray]:
    unknowns = solution.adjustment.unknowns
    rows = unknowns.free_rows(block)
    return {names[row]: unknowns.covariance(solution.covariance, block, row) for row in rows}


def _sigmas(solution: Solution, block: Block, names: list[str]) -> dict[str, float]:
    return {name: c.item() ** 0.5 for name, c in _covariances(solution, block, names).items()}


def _undetermined(solution: Solution, solve: Collection[str]) -> Iterator[str]:
    problem, values = solution.adjustment.problem, solution.adjustment.values
    yield from dict.fromkeys(each.text for each in solution.undetermined)
    for sensor, name in enumerate(problem.recording.sensors):
        if sensor not in problem.sensors:
            yield (
                f"'{name}' never saw the object at the same time as a sensor that could be placed; "
                "show the object to both at once, and check their clocks"
            )
    remedy = "give a second sensor, or a robot that moves"
    if problem.trajectory is not None and problem.moves.any():
        remedy = "if the object stood still, set motion_model to static"
    for word, block in (("mounts", Block.MOUNT), ("time", Block.TIME)):
        if word in solve and block not in values and len(solve) == 1:
            yield f"nothing in these frames determines the {word}; {remedy}"


def _notes(reader: FrameReader, solution: Solution, views: list[ViewErrors]) -> Iterator[str]:
    recording = reader.recording
    for name in recording.sensors:
        own = [view for view in views if view.sensor == name]
        if aside := [view for view in own if view.set_aside]:
            stamps = ", ".join(f"{v.frame} (at {v.stamp:.3f} s)" for v in aside[:10])
            yield (
                f"{len(aside)} of the {len(own)} views of '{name}' do not fit the others, and were "
                f"set aside. They are in the frames {stamps}" + " and others" * (len(aside) > 10)
            )
        turned = [v for v in solution.initial.renumbered if recording.sensors[v.sensor] == name]
        if turned:
            yield f"{len(turned)} views of '{name}' were numbered from another corner of the board"
        if count := reader.unfitted[name]:
            yield f"the object was not found in {count} clouds of '{name}'"
    if recording.robot and solution.hidden_joints:
        hidden = ", ".join(recording.robot.joint_names[row] for row in solution.hidden_joints)
        yield (
            f"the offsets of {hidden} stay at zero: they move nothing that was seen, or only as "
            "the base or other joints can"
        )

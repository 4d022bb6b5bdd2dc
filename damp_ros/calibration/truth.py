"""Calibration against true poses: the constant offsets, and the uncertainty that is left."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import chdtri

from damp_ros import _kernel
from damp_ros.calibration.frames import Frame, parts
from damp_ros.calibration.initial.consensus import evenly
from damp_ros.calibration.recording import Recording
from damp_ros.calibration.result import CalibrationResult
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import difference, invert
from damp_ros.model.rebuild import keypoints_on_links, rebuilt
from damp_ros.tracking.measurements import ImageKeypoints, Joints, PointCloud
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import Tracker, step
from damp_ros.tracking.unknowns.setup_errors import SIGMAS, SetupErrors

Truth = Iterable[ArrayLike | None]

_LIMIT = chdtri(6, 0.05)
_LEAST_FRAMES, _MOST_FRAMES = 10, 1500
_CARRIES_OVER = 0.8  # the coverage of held-out frames below which the user is told


def seen_from(frames: Iterable[Frame], truth: Truth) -> Iterator[Frame]:
    """The frames as the true object sees them. It stands still there, so this is hand-eye."""
    for (stamp, seen), pose in _paired(frames, truth):
        joints = [each for each in seen if isinstance(each, Joints)]
        others = [] if pose is None else [each for each in seen if not isinstance(each, Joints)]
        yield (
            stamp,
            *joints,
            *(_placed(each, invert(pose), np.eye(4)) for each in others if pose is not None),
        )


def with_uncertainty(
    result: CalibrationResult, recording: Recording, frames: Iterable[Frame], truth: Truth
) -> CalibrationResult:
    """Puts the model's origin where the truth has it, and learns what tracking then misses by."""
    assert result.pose is not None
    if not recording.robot:
        model = rebuilt(result.model, keypoints_on_links(result.model), origin=result.pose)
        result = replace(result, model=model)
    result = replace(result, pose=None, pose_covariance=None)
    errors, covariances, parts = _tracked(result, frames, truth)
    if len(errors) < _LEAST_FRAMES:
        raise DampError(
            f"only {len(errors)} tracked frames have a truth; record {_LEAST_FRAMES} or more"
        )
    halves = np.array_split(np.arange(len(errors)), 2)
    covered = []
    for one, other in (halves, halves[::-1]):
        variances = _fit_variances(errors[one], covariances[one], parts[one])
        added = np.tensordot(variances, parts[other], (0, 1))
        covered.append(np.mean(_distances(errors[other], covariances[other] + added) < _LIMIT))
    note = (
        f"an uncertainty that was learnt on one half of the frames covers {np.mean(covered):.0%} "
        "of the other, where 95% is right"
    )
    if np.mean(covered) < _CARRIES_OVER:
        note += "; the error changes with the view, so record all the views that you will track"
    sigmas = np.sqrt(_fit_variances(errors, covariances, parts)) * _units(result.config)
    learnt: dict[str, Any] = dict(zip(SIGMAS, np.minimum(sigmas, 1).tolist(), strict=True))
    config = replace(result.config, setup_uncertainty=1.0, **learnt)
    return replace(result, config=config, notes=[*result.notes, note])


def corrected(result: CalibrationResult, seen: Any) -> Any:
    """A measurement with its calibrated mount, camera or joint offsets."""
    if isinstance(seen, Joints):
        offsets = result.joint_offsets
        return Joints({n: q + offsets.get(n, 0) for n, q in seen.positions.items()}, seen.sigma)
    seen = _placed(seen, np.eye(4), result.mounts.get(seen.sensor, np.eye(4)))
    if isinstance(seen, ImageKeypoints):
        seen.camera = result.cameras.get(seen.sensor, seen.camera)
    return seen


def _paired(
    frames: Iterable[Frame], truth: Truth
) -> Iterator[tuple[tuple[float, list[Any]], np.ndarray | None]]:
    poses, missing = iter(truth), object()
    for frame in frames:
        if (pose := next(poses, missing)) is missing:
            raise DampError("the truth is shorter than the frames; give a pose, or None, for each")
        yield parts(frame), None if pose is None else _kernel.rigid(pose)  # type: ignore[arg-type]


def _placed(seen: Any, before: np.ndarray, after: np.ndarray) -> Any:
    moved = copy(seen)
    moved.sensor_pose = (
        before @ (np.eye(4) if seen.sensor_pose is None else seen.sensor_pose) @ after
    )
    return moved


def _units(config: Config) -> np.ndarray:
    """A typical size of each error, from which the search starts."""
    return np.array([getattr(Config(), name) or 0.005 for name in SIGMAS])


def _tracked(
    result: CalibrationResult, frames: Iterable[Frame], truth: Truth
) -> tuple[np.ndarray, ...]:
    """Each frame's error, its covariance with an exact set-up, and what each block would add."""
    exact = replace(result.config, setup_file="", **dict.fromkeys(SIGMAS, 0.0))  # type: ignore[arg-type]
    units = zip(SIGMAS, _units(exact), strict=True)
    blocks = [SetupErrors(replace(exact, setup_uncertainty=1.0, **{n: u})) for n, u in units]
    tracker, rows = Tracker(result.model, exact), []
    for (stamp, seen), pose in _paired(frames, truth):
        sensors = [
            e
            for e in seen
            if not isinstance(e, Joints) and len(e.xyz if isinstance(e, PointCloud) else e.seen)
        ]
        if not sensors:
            continue
        last = step(tracker, stamp, *(corrected(result, each) for each in seen))
        found, rig = last.estimate, last.trace.rig
        if pose is None or rig is None or found.state is not State.TRACKING:
            continue
        assert found.pose is not None
        error = difference(found.pose, result.model.symmetry.nearest(pose, found.pose))
        if found.twist is not None:  # the truth is of the stamp as it was given
            error -= found.twist * result.time_offsets.get(sensors[0].sensor, 0)
        added = [e.pose_covariance(rig.body, found.pose, rig.sensors, found.twist) for e in blocks]
        rows.append((error, found.covariance, added))
    columns = zip(*rows, strict=True) if rows else ([], [], [])
    return tuple(evenly(np.array(column), _MOST_FRAMES) for column in columns)


def _distances(errors: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return np.einsum("ni,ni->n", errors, np.linalg.solve(covariances, errors[:, :, None])[:, :, 0])


def _fit_variances(errors: np.ndarray, covariances: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The likeliest shares of the blocks, then scaled until 95% of the frames are covered."""

    def total(variances: np.ndarray) -> np.ndarray:
        return covariances + np.tensordot(variances, parts, (0, 1))

    def cost(logs: np.ndarray) -> float:  # Student's t, for the few poses that are plainly wrong
        matrices = total(np.exp(logs))
        misses = 14 * np.log1p(_distances(errors, matrices) / 8)
        return float(np.mean(misses + np.linalg.slogdet(matrices)[1]))

    start = np.zeros(parts.shape[1])
    variances = np.exp(minimize(cost, start, bounds=[(-12, 10)] * len(start)).x)
    for factor in np.geomspace(1, 1e3, 120):
        if np.mean(_distances(errors, total(factor * variances)) < _LIMIT) >= 0.95:
            break
    return factor * variances

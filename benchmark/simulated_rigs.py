"""Calibrations whose truth is known: whether each unknown is inside its own 95% region."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

import damp_ros as damp
from benchmark.harness import Row, Rows, measure, runs
from damp_ros.geometry.poses import (
    difference,
    fit_points,
    invert,
    make_pose,
    random_rotation,
    transform,
    turn,
)
from damp_ros.replay.scoring.metrics import nees
from damp_ros.simulation.scenes import Workcell

CAMERA = damp.Camera([[900, 0, 640], [0, 900, 480], [0, 0, 1]], [-0.1, 0.03, 0, 0, 0])
STATIC = damp.Config(motion_model="static")
Errors = Iterator[tuple[str, np.ndarray, np.ndarray]]  # an unknown's name, error and covariance


class _Sway:
    """An object that turns and drifts before a camera."""

    def __init__(self, rng: np.random.Generator, distance: float) -> None:
        self._rates, self._phases = rng.uniform(0.6, 1.8, 6), rng.uniform(0, 7, 6)
        self._distance = distance

    def __call__(self, time: float) -> np.ndarray:
        swing = np.sin(self._rates * time + self._phases)
        return make_pose(turn(0.5 * swing[:3]), self._distance * (0.12 * swing[3:] + (0, 0, 1)))


def _pixels(rng: np.random.Generator, pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    return CAMERA.project(transform(pose, points)) + rng.normal(0, 0.5, (len(points), 2))


def _of_mount(
    found: damp.CalibrationResult, sensor: str, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    error = difference(invert(found.mounts[sensor]) @ truth, np.eye(4))
    return error, found.mount_covariances[sensor]


def _of_time(
    found: damp.CalibrationResult, sensor: str, lag: float
) -> tuple[np.ndarray, np.ndarray]:
    return np.array([found.time_offsets[sensor] + lag]), np.array(
        [[found.time_sigmas[sensor] ** 2]]
    )


def _wrist(rng: np.random.Generator) -> Errors:
    """The robot's poses are off by 0.5 mm and 0.05 degrees along each axis."""
    points = 0.04 * np.array([[x - 2.5, y - 1.5, 0] for y in range(4) for x in range(6)])
    mount, board = (make_pose(random_rotation(rng), rng.normal(0, s, 3)) for s in (0.1, 0.5))
    sway, lag, frames = _Sway(rng, 0.7), rng.uniform(-0.2, 0.2), []
    for time in np.arange(100) / 10:
        noise = make_pose(turn(rng.normal(0, np.radians(0.05), 3)), rng.normal(0, 5e-4, 3))
        hand = board @ invert(mount @ sway(time)) @ noise
        pixels = _pixels(rng, sway(time - lag), points)
        frames.append((time, damp.ImageKeypoints(pixels, CAMERA, sensor_pose=hand)))
    found = damp.calibrate(damp.Model(points), frames, ["mounts", "time"], STATIC)
    assert found.pose is not None and found.pose_covariance is not None
    yield "wrist mount", *_of_mount(found, "", mount)
    yield "board", difference(found.pose, board), found.pose_covariance
    yield "time against the hand", *_of_time(found, "", lag)


def _rig(rng: np.random.Generator) -> Errors:
    points, sway, frames = rng.uniform(-0.2, 0.2, (12, 3)), _Sway(rng, 1.5), []
    mount, lag = make_pose(turn((0, -0.3, 0.1)), (0.5, 0, 0)), rng.uniform(-0.2, 0.2)
    for time in np.arange(120) / 15:
        first = _pixels(rng, sway(time), points)
        second = _pixels(rng, invert(mount) @ sway(time + 0.02 - lag), points)
        frames.append((time, damp.ImageKeypoints(first, CAMERA, sensor="first")))
        frames.append((time + 0.02, damp.ImageKeypoints(second, CAMERA, sensor="second")))
    found = damp.calibrate(damp.Model(points), frames, ["mounts", "time"])
    yield "second camera", *_of_mount(found, "second", mount)
    yield "time between cameras", *_of_time(found, "second", lag)


def _layout(rng: np.random.Generator) -> Errors:
    """One camera shows neither the frame nor the size of a layout, so those are aligned first."""
    points, sway = rng.uniform(-0.2, 0.2, (12, 3)), _Sway(rng, 1.5)
    frames = [(t, damp.ImageKeypoints(_pixels(rng, sway(t), points), CAMERA)) for t in range(60)]
    found = damp.calibrate(damp.Model(points + rng.normal(0, 0.005, (12, 3))), frames, ["layout"])
    assert found.keypoint_covariances is not None
    solved = found.model.keypoints
    points = points * np.sqrt(solved.var(0).sum() / points.var(0).sum())
    errors = solved - transform(fit_points(points, solved), points)
    yield from (("keypoints", *e) for e in zip(errors, found.keypoint_covariances, strict=True))


def _robot(rng: np.random.Generator) -> Errors:
    cell, lag, frames = Workcell(int(rng.integers(1 << 30))), rng.uniform(-0.2, 0.2), []
    offsets = {name: rng.normal(0, 0.02) for name in cell.arm.joint_names}
    for time in np.arange(150) / 10:
        pixels = _pixels(rng, cell.pose(0), cell.arm.posed(cell.joints(time - lag)).keypoints)
        joints = {name: q - offsets[name] for name, q in cell.joints(time).items()}
        frames.append((time, damp.ImageKeypoints(pixels, CAMERA), damp.Joints(joints)))
    found = damp.calibrate(cell.arm, frames, ["joints", "time"], STATIC)
    yield "time against the joints", *_of_time(found, "", lag)
    for name, sigma in found.joint_sigmas.items():
        error = found.joint_offsets[name] - offsets[name]
        yield "joint offsets", np.array([error]), np.array([[sigma**2]])


def known_rigs(effort: float) -> Rows:
    inside, worst, count = defaultdict(list), 0.0, runs(100, effort)
    for seed in range(count):
        for rig in (_wrist, _rig, _layout, _robot):
            for name, error, covariance in rig(np.random.default_rng(seed)):
                inside[name].append(nees(error, covariance) < chi2.ppf(0.95, len(error)))
                worst = max(worst, abs(error[0]) * name.startswith("time"))
    for name, flags in inside.items():
        cells = {"Unknown": name.capitalize(), "Coverage": f"{np.mean(flags):.0%}"}
        yield Row("simulated_rigs", cells, "90%", np.mean(flags) >= 0.9)
    yield measure(
        "clocks", "The worst time offset", f"{1e3 * worst:.1f} ms", "5 ms", worst <= 0.005
    )


EXPERIMENTS = [known_rigs]

"""Point clouds: real scans, fusion, and cost by size."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.cases import PINHOLE, nudged
from benchmark.harness import (
    OURS,
    Row,
    Rows,
    data,
    degrees_off,
    duration,
    errors_of,
    metres_off,
    race,
    raced,
    runs,
)
from damp_ros.geometry.poses import invert, make_pose, random_rotation, transform, turn
from damp_ros.simulation.scenes import Room
from damp_ros.simulation.sensors import DepthCamera, Faults, look_at


def bunny(effort: float) -> Rows:
    model, scans = (
        damp.load_model(data("bunny/bun_zipper_res2.ply")),
        np.load(data("bunny/scans.npz")),
    )
    gicp = peers.gicp(model.surfaces[0].triangles().vertices, 0.004, 0.02)
    rng = np.random.default_rng(0)
    for name in ("bun000", "bun045"):
        scan, truth = scans[name], scans[f"{name}_pose"]

        def fit(guess: np.ndarray, points: np.ndarray = scan) -> np.ndarray | None:
            return damp.estimate(model, damp.PointCloud(points), initial=guess).pose

        guesses = [nudged(rng, truth, 5, 0.01) for _ in range(runs(200, effort))]
        (ours, poses), (theirs, their_poses) = race(
            [fit, partial(gicp, scan.astype(float))], guesses
        )
        worst, their_worst = (
            np.max(
                [(degrees_off(pose, truth), 1e3 * metres_off(pose, truth)) for pose in each], axis=0
            )
            for each in (poses, their_poses)
        )
        yield raced(f"Bunny scan {name}, from a guess", ours, "small_gicp", theirs, 3)
        for method, (degrees, millimetres) in (OURS, worst), ("small_gicp", their_worst):
            cells = {"Scan": name, "Method": method, **errors_of(degrees, millimetres / 1e3)}
            yield Row(
                "bunny",
                cells,
                "0.15°, 0.5 mm" * (method == OURS),
                degrees <= 0.15 and millimetres <= 0.5,
            )
        turns = [make_pose(random_rotation(rng)) for _ in range(runs(20, effort))]
        [(seconds, poses)] = race(
            [lambda t, s=scan: damp.estimate(model, damp.PointCloud(transform(t, s))).pose], turns
        )
        worst = max(
            degrees_off(pose, spun @ truth) for pose, spun in zip(poses, turns, strict=True)
        )
        cells = {
            "Scan": name,
            "Method": f"{OURS}, no guess",
            "Rotation": f"{worst:.3f}°",
            "Time": duration(seconds),
        }
        yield Row("bunny", cells, "1°", worst <= 1)


def walking(
    posed: Callable[[float], damp.Model], frames: int
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Times, poses and clouds. A board hides 30% of the robot, and half the points are clutter."""
    rng, sensor = np.random.default_rng(2), DepthCamera(240, 180, 240)
    camera_from_world = invert(look_at((1.3, 0.3, 0.8), (0, 0, 0.3)))
    floor = sensor.ranges(
        damp.Model(surfaces=[{"type": "plane", "size": [2, 2]}]), camera_from_world
    )
    columns = np.tile(np.arange(240), 180)
    for time in np.arange(frames) / 30:
        place = (0.2 * np.sin(time / 2), 0.25 * np.sin(time / 3), 0.31)
        pose = camera_from_world @ make_pose(turn((0.04 * np.sin(2 * time), 0, 0.4 * time)), place)
        ranges = sensor.ranges(posed(time), pose)
        hit, start = np.isfinite(ranges), 0.35 + 0.35 * np.sin(time)
        left, right = np.quantile(columns[hit], (start, start + 0.3))
        board = (columns >= left) & (columns <= right)
        cloud = sensor.cloud(
            rng, np.where(board, ranges.min() - 0.1, np.minimum(ranges, floor)), Faults(1, 0, 0)
        )
        own, others = (
            cloud.reshape(-1, 3)[rows]
            for rows in (hit & ~board, board | (~hit & np.isfinite(floor)))
        )
        others = others[np.linalg.norm(others - pose[:3, 3], axis=1) < 0.7]
        strays = pose[:3, 3] + rng.uniform(-0.45, 0.45, (len(own) // 2, 3))
        yield (
            time,
            pose,
            np.vstack([own, rng.permutation(others)[: len(own) - len(strays)], strays]),
        )


def fusion(effort: float) -> Rows:
    scene, errors = Room(3, Faults(noise=4)), []
    for time in np.linspace(0, 30, runs(300, effort)):
        truth = invert(scene.world_from_camera) @ scene.pose(time)
        cloud = damp.PointCloud(np.asarray(scene.at(time).cloud))
        pixels = PINHOLE.project(transform(truth, scene.robot.keypoints)) + scene.rng.normal(
            size=(8, 2)
        )
        keypoints, guess = damp.ImageKeypoints(pixels, PINHOLE), nudged(scene.rng, truth, 2, 0.02)
        poses = [
            damp.estimate(scene.robot, s, initial=guess).pose
            for s in ((keypoints, cloud), (keypoints,), (cloud,))
        ]
        errors.append([(degrees_off(pose, truth), 1e3 * metres_off(pose, truth)) for pose in poses])
    means = np.mean(errors, axis=0)
    for name, (degrees, millimetres) in zip(("Both", "Keypoints", "Cloud"), means, strict=True):
        cells = {"Input": name, **errors_of(degrees, millimetres / 1e3)}
        yield Row(
            "fusion", cells, "lower than either" * (name == "Both"), (means[0] < means[1:]).all()
        )


def cloud_size(effort: float) -> Rows:
    model, rng = damp.load_model("robot"), np.random.default_rng(4)
    truth = invert(look_at((2, 0.5, 1.2), (0, 0, 0.6)))
    costs = []
    for width, height in ((640, 480), (2024, 1518)):
        sensor = DepthCamera(width, height, 0.8 * width)
        cloud = sensor.cloud(rng, np.minimum(sensor.ranges(model, truth), 4), Faults())
        guesses = [nudged(rng, truth, 2, 0.02) for _ in range(runs(60, effort))]
        [(seconds, found)] = race(
            [lambda g, c=cloud: damp.estimate(model, damp.PointCloud(c), initial=g).pose], guesses
        )
        tracemalloc.start()
        damp.estimate(model, damp.PointCloud(cloud), initial=guesses[0])
        costs.append(
            (
                seconds,
                tracemalloc.get_traced_memory()[1],
                max(degrees_off(pose, truth) for pose in found),
            )
        )
        tracemalloc.stop()
    for points, (seconds, memory, degrees) in zip(("307,200", "3,072,432"), costs, strict=True):
        cells = {
            "Points": points,
            "Time": duration(seconds),
            "Peak memory of arrays": f"{memory / 1e6:.1f} MB",
        }
        yield Row("cloud_size", cells, "linear", seconds <= 10 * costs[0][0] and degrees < 1)


EXPERIMENTS = [bunny, fusion, cloud_size]

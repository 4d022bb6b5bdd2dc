"""Real lidar drives: each vehicle is tracked from its first true pose."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.depth_scenes import two_boxes
from benchmark.harness import Rows
from benchmark.recordings import Recording, Shot, load
from benchmark.scores import TRACKED, Scores
from damp_ros.geometry.poses import make_pose

DRIVES = ("street", "van")
_RETURNS, _WITHIN, _FAR = 50, 0.5, 3.0  # for a vehicle to be scored; metres; metres
_ORDERS = 3
_AXES = (0, 1, 5)  # x, y and yaw: the labels have no pitch or roll


class Vehicle(NamedTuple):
    name: str
    recording: Recording
    scored: np.ndarray  # a flag for each shot


@cache
def scans(drive: str, order: int = 0) -> list[np.ndarray]:
    """Order 0 is as recorded. Another makes the tracker draw other samples of the points."""
    arrays, rng = load(f"lidar_drive/{drive}.npz"), np.random.default_rng(order)
    found = np.split(arrays["points_cm"].astype("f4") / 100, np.cumsum(arrays["counts"])[:-1])
    return [rng.permutation(each) for each in found] if order else found


def vehicles(
    drive: str, odometry: bool, model: damp.Model | None = None, order: int = 0
) -> Iterator[Vehicle]:
    """Without a `model`, each is two boxes of its labelled size. A model stands on z = 0."""
    arrays = load(f"lidar_drive/{drive}.npz")
    for index, name in enumerate(arrays["names"]):
        size, seen = arrays["sizes_lwh"][index], arrays["returns"][:, index] >= _RETURNS
        origin, shots = make_pose(None, (0, 0, -size[2] / 2 if model else 0)), []
        frames = range(seen.argmax(), len(seen) - seen[::-1].argmax()) if seen.any() else range(0)
        for frame in frames:
            lidar = arrays["world_from_lidar"][frame] if odometry else np.eye(4)
            truth = lidar @ arrays["poses"][frame, index] @ origin
            cloud = damp.PointCloud(scans(drive, order)[frame], sensor_pose=lidar)
            shots.append(
                Shot(arrays["stamps"][frame], [cloud], truth, lidar[:3, 3], truth, _WITHIN)
            )
        if shots:
            recording = Recording(model or two_boxes(size), [shots], damp.load_config("car"))
            yield Vehicle(f"{drive} {name}", recording, seen[frames])


def without_vehicles(drive: str) -> list[Shot]:
    """Each scan, less the points in and around every labelled vehicle."""
    arrays, shots = load(f"lidar_drive/{drive}.npz"), []
    for points, poses in zip(scans(drive), arrays["poses"], strict=True):
        for pose, size in zip(poses, arrays["sizes_lwh"], strict=True):
            inside = np.abs((points - pose[:3, 3]) @ pose[:3, :3]) < size / 2 + 0.3
            points = points[~inside.all(1)]
        shots.append(Shot(0, [damp.PointCloud(points)], np.eye(4)))
    return shots


def _registered(recording: Recording, setting: str) -> Iterator[np.ndarray | None]:
    """small_gicp starts where its last two poses point."""
    solve, poses = peers.gicp_settings(recording.model)[setting], list[np.ndarray]()
    for shot in recording.tracks[0]:
        guess = poses[-1].copy() if poses else shot.truth
        if len(poses) > 1:
            guess[:3, 3] += poses[-1][:3, 3] - poses[-2][:3, 3]
        found = solve(shot._replace(guess=guess))
        poses.append(guess if found is None else found)
        yield found


def _scores(some: list[Vehicle], results: list[Iterator]) -> Scores:
    rows = [
        (shot, result)
        for vehicle, found in zip(some, results, strict=True)
        for shot, result, scored in zip(
            vehicle.recording.shots(), found, vehicle.scored, strict=True
        )
        if scored
    ]
    return Scores([shot for shot, _ in rows], [result for _, result in rows], _AXES)


def lidar_drives(effort: float) -> Rows:
    """Sparse views leave so much to chance that each drive is tracked in several point orders."""
    drives, orders = (DRIVES, _ORDERS) if effort >= 1 else (DRIVES[1:], 1)
    for label, model in ("boxes", None), ("the shipped car", damp.load_model("car")):
        for odometry, target in (True, 0.88), (False, 0.75):
            every = [
                v for n in range(orders) for d in drives for v in vehicles(d, odometry, model, n)
            ]
            ours, some = (
                _scores(every, [v.recording.tracked() for v in every]),
                every[: len(every) // orders],
            )
            theirs = {
                setting: _scores(some, [_registered(each.recording, setting) for each in some])
                for setting in peers.gicp_settings(some[0].recording.model)
            }
            best = max(theirs, key=lambda setting: theirs[setting].right.sum())
            name = f"Drives as {label}, with{'' if odometry else 'out'} odometry"
            for method, scores in (TRACKED, ours), (best, theirs[best]):
                row = scores.row("lidar", name, method, "partly")
                row.cells["Over 3 m off"] = f"{np.mean(scores.metres > _FAR):.1%}"
                wrong = np.mean(np.isfinite(scores.degrees) & ~scores.right)
                met = (
                    scores.right.mean() >= target
                    and wrong <= 0.08
                    and not any(scores.metres > _FAR)
                )
                wanted = f"{target:.0%} right, 8% wrong, none far" * (scores is ours and not model)
                yield row._replace(target=wanted, met=met)


EXPERIMENTS = [lidar_drives]

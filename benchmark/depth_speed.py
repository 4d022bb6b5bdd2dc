"""The time of real depth and lidar work, with each measurement built inside the timed call."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import trimesh

import damp_ros as damp
from benchmark import depth_scenes, depth_videos, lidar_drives, peers
from benchmark.cases import nudged
from benchmark.harness import Row, Rows, duration, measure, raced, runs
from benchmark.recordings import load
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import transform
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.simulation.messages import cloud_message, keypoints_message, tf_message

_CARS = 10


def _seconds(call: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def _spread(case: str, seconds: list[float], target: float = 0) -> Row:
    figures = {"Median": median(seconds), "Mean": mean(seconds), "Longest": max(seconds)}
    cells = {"Case": case, **{name: duration(value) for name, value in figures.items()}}
    return Row(
        "depth_times", cells, duration(target) if target else "", figures["Median"] <= target
    )


def _update(tracker: damp.Tracker, stamp: float, image: np.ndarray, camera: damp.Camera) -> None:
    tracker.update(stamp, damp.DepthImage(image, camera))


def tracked_depth(effort: float) -> Rows:
    """small_gicp gets the points near the object for nothing, and its last pose as the guess."""
    ours, theirs = [], []
    for video in depth_videos.VIDEOS[:3]:
        arrays = load(f"depth_video/{video}.npz")
        camera, images = damp.Camera(arrays["K"]), 1e-4 * arrays["depth_tenth_mm"].astype("f4")
        for _, recording in depth_videos.objects(video):
            model, shots = recording.model, recording.tracks[0]
            tracker, pose, size = damp.Tracker(model), shots[0].truth, model.shell.size
            tracker.reset(pose)
            gicp = peers.gicp(peers.surface(model, 20_000)[:, :3], size / 15, 0.15 * size)
            for shot, image in list(zip(shots, images, strict=True))[: runs(len(shots), effort)]:
                points = shot.seen[0].xyz.astype(float)
                centre = transform(pose, model.shell.centre)
                near = points[np.linalg.norm(points - centre, axis=1) < 1.5 * size]
                ours.append(_seconds(_update, tracker, shot.stamp, image, camera))
                theirs.append(_seconds(gicp, near, pose))
                pose = shot.truth
    own, other = np.median(ours), np.median(theirs)
    yield raced("Tracking a YCB object in a 640×480 depth image", own, "small_gicp", other, 3)


def tracked_cars(effort: float) -> Rows:
    seconds, car = [], damp.load_model("car")
    for drive in lidar_drives.DRIVES:
        for vehicle in lidar_drives.vehicles(drive, True, car):
            tracker, shots = damp.Tracker(car, vehicle.recording.config), vehicle.recording.shots()
            tracker.reset(shots[0].truth)
            for shot in shots[: runs(len(shots), effort)]:
                seconds.append(_seconds(tracker.update, shot.stamp, shot.seen))
    yield _spread("Tracking the shipped car in a lidar scan", seconds, 0.01)


def street(effort: float) -> Rows:
    """One detection starts each car. Searches are off, because the node runs them apart."""
    car, arrays = damp.load_model("car"), load("lidar_drive/street.npz")
    config = replace(damp.load_config("car"), fixed_frame="world", cloud_search=False)
    pipeline, seconds = Pipeline(car, config), []
    firsts = {v.name: v.recording.shots()[0] for v in lidar_drives.vehicles("street", True, car)}
    scans = zip(
        arrays["stamps"], arrays["world_from_lidar"], lidar_drives.scans("street"), strict=True
    )
    with TemporaryDirectory() as folder:
        new = BagWriter(Path(folder) / "unused").new
        for now, lidar, points in scans:
            stamp = round(1e9 * (1 + now))
            pipeline.feed("tf", tf_message(new, stamp, "world", {"lidar": lidar}))
            for name in (name for name, first in firsts.items() if first.stamp == now):
                seen = transform(firsts[name].truth, car.keypoints)
                pipeline.feed(
                    "keypoints_3d", keypoints_message(new, stamp, "world", seen, instance=name)
                )
            took = _seconds(pipeline.feed, "points", cloud_message(new, stamp, "lidar", points))
            seconds += [took] * (len(pipeline.tracks.names()) >= _CARS)
    yield _spread("A lidar scan with ten or eleven cars", seconds, 0.1)


def from_a_guess(effort: float) -> Rows:
    rng = np.random.default_rng(0)
    for name, targets, off in (
        ("Linemod objects", depth_scenes.linemod(), (15, 0.03)),
        ("tabletop objects", depth_scenes.tabletop(), (15, 0.03)),
        ("lidar cars", depth_scenes.lidar_cars(), (10, 0.3)),
    ):
        seconds = [
            _seconds(damp.estimate, each.model, damp.PointCloud(each.cloud), guess)
            for each in targets
            for guess in (nudged(rng, each.truth, *off) for _ in range(runs(10, effort)))
        ]
        yield _spread(f"A fit from a guess, {name}", seconds)


def searches(effort: float) -> Rows:
    seconds = []
    for _, name, shot in depth_videos.present(depth_videos.VIDEOS, max(round(2 * effort), 1)):
        model = depth_videos.mesh_model(name)[0]
        _ = model.shell.pairs
        seconds.append(_seconds(damp.estimate, model, shot.seen))
    yield _spread("A search of a depth image", seconds, 0.25)

    _, name, shot = depth_videos.present(["ycb_1"], 1)[0]
    vertices, faces = depth_videos.mesh_model(name)[0].surfaces[0].triangles()
    while len(faces) < 400_000:
        vertices, faces = trimesh.remesh.subdivide(vertices, faces)
    fine = damp.Model(surfaces=[mesh_surface(Mesh(vertices, faces), np.eye(4))])
    _ = fine.shell  # as the node builds it at start-up
    for when in "The first", "A later":
        took = _seconds(damp.estimate, fine, shot.seen)
        name = f"{when} search for a mesh of {len(faces):,} triangles"
        yield measure("times", name, duration(took), "1 s", took < 1)


EXPERIMENTS = [tracked_depth, tracked_cars, street, from_a_guess, searches]

"""Sequences: smooth and sudden motion, blackouts, and planar flips."""

from __future__ import annotations

import cv2
import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.cases import PINHOLE, exact, tango, tumble
from benchmark.harness import Row, Rows, degrees_off, errors_of, measure, metres_off, runs
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.replay.scoring.metrics import inside_95


def watch(
    rng: np.random.Generator,
    truths: list[np.ndarray],
    config: damp.Config | None,
    dark: range = range(0),
) -> tuple[list[damp.Estimate], list[np.ndarray]]:
    """Tracks Tango with 1 px of noise. Returns the estimates and the pixels."""
    model, camera = tango()
    tracker = damp.Tracker(model, exact(config))
    views = [
        camera.project(transform(t, model.keypoints)) + rng.normal(size=(11, 2)) for t in truths
    ]
    for frame in dark:
        views[frame][:] = np.nan
    return [
        tracker.update(i / 10, damp.ImageKeypoints(v, camera)) for i, v in enumerate(views)
    ], views


def tumbling(effort: float) -> Rows:
    model, camera = tango()
    for name, config in (("satellite config", damp.load_config("satellite")), ("defaults", None)):
        rng, errors, held = np.random.default_rng(0), [], []
        for _ in range(runs(20, effort)):
            truths = tumble(rng, 300)
            for found, pixels, truth in zip(*watch(rng, truths, config), truths, strict=True):
                poses = found.pose, peers.poselib_pose(model.keypoints, pixels, camera)
                errors.append(
                    [(degrees_off(pose, truth), metres_off(pose, truth)) for pose in poses]
                )
                held.append(inside_95(found.pose, found.covariance, truth))
        ours, theirs = np.mean(errors, axis=0)
        ratio = (ours / theirs).max()
        cells = {
            "Method": name.capitalize(),
            **errors_of(*ours),
            "Coverage": f"{np.mean(held):.1%}",
        }
        yield Row(
            "spinning",
            cells,
            "half the peer's; 90 to 99%",
            ratio <= 0.5 and 0.9 <= np.mean(held) <= 0.99,
        )
        if config is None:
            yield Row("spinning", {"Method": "PoseLib, frame by frame", **errors_of(*theirs)})


def upsets(effort: float) -> Rows:
    rng, config = np.random.default_rng(1), damp.load_config("satellite")
    lost, worst, waits = 0, 0.0, []
    for _ in range(runs(100, effort)):
        truths = tumble(rng, 100, kick_at=60)
        found, _ = watch(rng, truths, config)
        lost += sum(estimate.state != "tracking" for estimate in found)
        worst = max(
            worst, *(degrees_off(e.pose, t) for e, t in zip(found[60:], truths[60:], strict=True))
        )
        for dark in (range(0), range(75, 80), range(20, 80)):
            truths = tumble(rng, 80) + tumble(rng, 10)
            after = zip(watch(rng, truths, config, dark)[0][80:], truths[80:], strict=True)
            good = [e.state == "tracking" and degrees_off(e.pose, t) < 2 for e, t in after]
            waits.append(1 + max((i + 1 for i, ok in enumerate(good) if not ok), default=0))
    yield measure(
        "upsets", "Frames lost when the spin jumps from 5°/s to 60°/s", str(lost), "0", not lost
    )
    yield measure("upsets", "The worst error after that jump", f"{worst:.2f}°")
    name = "The most frames until an object that has jumped elsewhere is tracked again"
    yield measure("upsets", name, str(max(waits)), "2", max(waits) <= 2)


def planar_flips(effort: float) -> Rows:
    corners = 0.025 * np.array([[-1.0, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]])
    rng, flips = np.random.default_rng(2), []
    for _ in range(runs(200, effort)):
        heading = rng.uniform(0, 2 * np.pi)
        tilt = np.radians(rng.uniform(10, 30)) * np.array([np.cos(heading), np.sin(heading), 0])
        truth, mirror = (make_pose(turn(sign * tilt), (0, 0, 1.5)) for sign in (1, -1))
        tracker = damp.Tracker(damp.Model(corners))
        for frame in range(200):
            pixels = PINHOLE.project(transform(truth, corners)) + rng.normal(0, 0.5, (4, 2))
            ippe = cv2.solvePnP(corners, pixels, PINHOLE.K, None, flags=cv2.SOLVEPNP_IPPE_SQUARE)
            poses = (
                tracker.update(frame / 30, damp.ImageKeypoints(pixels, PINHOLE)).pose,
                peers.from_opencv(ippe),
            )
            flips.append([degrees_off(pose, mirror) <= degrees_off(pose, truth) for pose in poses])
    ours, theirs = 200 * np.mean(flips, axis=0)
    name = "Frames of a 5 cm square at 1.5 m that are nearer its mirror pose, or have none"
    yield measure("upsets", name, f"{ours / 200:.1%}", "a fifth of the peer's", ours <= theirs / 5)
    yield measure("upsets", "That share for OpenCV's IPPE", f"{theirs / 200:.1%}")


EXPERIMENTS = [tumbling, upsets, planar_flips]

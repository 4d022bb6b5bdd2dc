"""The time of the public Python calls, with the measurement built inside the timed call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import poselib

import damp_ros as damp
from benchmark import peers
from benchmark.cases import PINHOLE, nudged, random_view, spoiled, tumble
from benchmark.harness import Row, Rows, degrees_off, duration, race, raced, runs
from damp_ros.geometry.poses import transform
from damp_ros.simulation.tumbling import Tumbling

LENS = peers.poselib_camera(PINHOLE)


class Case(NamedTuple):
    stamp: float
    truth: np.ndarray
    pixels: np.ndarray
    guess: np.ndarray
    their_guess: Any


Peer = tuple[Callable[[Case], Any], Callable[[Any], np.ndarray | None]]


def make_cases(
    size: int, count: int, wrong: int = 0, moving: bool = False
) -> tuple[damp.Model, list[Case]]:
    """Views with 1 px of noise, and guesses that are 2° and 2% off."""
    rng, cases = np.random.default_rng(size), []
    model = (
        damp.load_model("satellite")
        if size == 11
        else damp.Model(rng.uniform(-0.5, 0.5, (size, 3)))
    )
    for i, truth in enumerate(
        tumble(rng, count) if moving else [random_view(rng, 3, 6) for _ in range(count)]
    ):
        pixels = PINHOLE.project(transform(truth, model.keypoints)) + rng.normal(size=(size, 2))
        guess = nudged(rng, truth, 2, 0.02 * truth[2, 3])
        cases.append(
            Case(i / 10, truth, spoiled(rng, pixels, wrong), guess, peers.to_poselib(guess))
        )
    return model, cases


def compare(
    name: str,
    cases: list[Case],
    ours: Callable[[Case], damp.Estimate],
    others: dict[str, Peer],
    *targets: float,
) -> Rows:
    """Each target is against one peer, at an error no more than 2% above its own."""

    def error(poses: list[np.ndarray | None]) -> float:
        return float(np.mean([degrees_off(p, c.truth) for p, c in zip(poses, cases, strict=True)]))

    (seconds, found), *theirs = race([ours, *(call for call, _ in others.values())], cases)
    our_error = error([estimate.pose for estimate in found])
    for index, (peer, (_, to_pose)) in enumerate(others.items()):
        (their_seconds, results), target = theirs[index], (*targets, 0, 0)[index]
        their_error = error([to_pose(result) for result in results])
        row = raced(name, seconds, peer, their_seconds, target)
        yield row._replace(met=row.met and our_error <= 1.02 * their_error)


def _warm(size: int, effort: float, *targets: float) -> Rows:
    model, cases = make_cases(size, runs(3000, effort))
    points, plain = model.keypoints, {"loss_type": "TRIVIAL"}
    yield from compare(
        f"{size} keypoints, from a guess",
        cases,
        lambda c: damp.estimate(model, damp.ImageKeypoints(c.pixels, PINHOLE), initial=c.guess),
        {
            "PoseLib's refinement": (
                lambda c: poselib.refine_absolute_pose(
                    c.pixels, points, c.their_guess, LENS, plain
                ),
                peers.from_poselib,
            ),
            "OpenCV SQPnP": (
                lambda c: peers.sqpnp(points, c.pixels, PINHOLE),
                peers.from_opencv,
            ),
        },
        *targets,
    )


def _cold(size: int, wrong: int, target: float, effort: float) -> Rows:
    model, cases = make_cases(size, runs(1000, effort), wrong)
    points = model.keypoints

    def ransac(options: dict[str, int]) -> Peer:
        return lambda c: poselib.estimate_absolute_pose(
            c.pixels, points, LENS, options, {}
        ), peers.from_poselib

    yield from compare(
        f"{size} keypoints of which {wrong} are wrong, no guess",
        cases,
        lambda c: damp.estimate(model, damp.ImageKeypoints(c.pixels, PINHOLE)),
        {
            "PoseLib's RANSAC": ransac({"min_iterations": 0}),
            "OpenCV's RANSAC": (
                lambda c: peers.opencv_ransac(points, c.pixels, PINHOLE),
                peers.from_opencv,
            ),
        },
        target,
    )


def warm(effort: float) -> Rows:
    yield from _warm(11, effort)
    yield from _warm(256, effort, 2, 0.8)


def cold(effort: float) -> Rows:
    yield from _cold(11, 2, 1.1, effort)
    yield from _cold(256, 77, 1.5, effort)


def tracker(effort: float) -> Rows:
    for motion in "constant_velocity", "free_flight":
        yield from _tracker(motion, effort)
    yield from _tracker("free_flight", effort, uneven=True)


def _tracker(motion: str, effort: float, uneven: bool = False) -> Rows:
    model, cases = make_cases(11, runs(1500, effort), moving=True)
    if uneven:
        body = Tumbling(np.diag([1, 1.6, 2.2]), np.eye(3), np.radians([3, 2, 3.5]))
        for case in cases:
            noise = case.pixels - PINHOLE.project(transform(case.truth, model.keypoints))
            case.truth[:3, :3] = body.at(case.stamp)
            case.pixels[:] = PINHOLE.project(transform(case.truth, model.keypoints)) + noise
    follower = damp.Tracker(model, damp.Config(motion_model=motion))
    yield from compare(
        f"Tracking 11 keypoints with `{motion}`{', tumbling' * uneven}",
        cases,
        lambda c: follower.update(c.stamp, damp.ImageKeypoints(c.pixels, PINHOLE)),
        {
            "OpenCV SQPnP and LM": (
                lambda c: peers.sqpnp_refined(model.keypoints, c.pixels, PINHOLE),
                peers.from_opencv,
            )
        },
        1.5 if motion == "free_flight" else 2,
    )


def scaling(effort: float) -> Rows:
    per_spring = []
    for size in (10, 100, 1000, 10_000, 100_000):
        model, cases = make_cases(size, runs(40, effort))
        (warm_time, _), (cold_time, _) = race(
            [
                lambda c, m=model: damp.estimate(
                    m, damp.ImageKeypoints(c.pixels, PINHOLE), initial=c.guess
                ),
                lambda c, m=model: damp.estimate(m, damp.ImageKeypoints(c.pixels, PINHOLE)),
            ],
            cases,
        )
        per_spring.append(warm_time / size)
        cells = {
            "Keypoints": f"{size:,}",
            "From a guess": duration(warm_time),
            "With no guess": duration(cold_time),
        }
        yield Row("scaling", cells, "linear", per_spring[-1] < 2 * max(per_spring[:3]))


EXPERIMENTS = [warm, cold, tracker, scaling]

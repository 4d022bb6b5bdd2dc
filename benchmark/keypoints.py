"""Single frames: accuracy under a real detector's errors, outliers, and honest covariance."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.cases import EXACT, PINHOLE, random_view, spoiled, tango
from benchmark.harness import Row, Rows, degrees_off, measure, metres_off, runs
from damp_ros.geometry.poses import fit_points, transform
from damp_ros.replay.scoring.metrics import inside_95
from damp_ros.simulation.sensors import detector_errors


def detector_noise(effort: float) -> Rows:
    model, camera = tango()
    rng, cases = np.random.default_rng(0), []
    for _ in range(runs(2000, effort)):
        truth = random_view(rng, 3, 40)
        pixels = camera.project(transform(truth, model.keypoints))
        errors, scores = detector_errors(rng, pixels)
        cases.append((truth, pixels + errors, scores))

    def score(poses: list[np.ndarray | None]) -> float:
        return float(
            np.mean(
                [
                    np.radians(degrees_off(pose, truth))
                    + metres_off(pose, truth) / metres_off(None, truth)
                    for pose, (truth, _, _) in zip(poses, cases, strict=True)
                ]
            )
        )

    settings: dict[str, Callable[..., np.ndarray | None]] = {
        "SQPnP and LM": lambda *args: peers.from_opencv(peers.sqpnp_refined(*args))
    }
    for threshold in (4, 8, 16):
        settings[f"OpenCV RANSAC at {threshold} px"] = lambda *args, threshold=threshold: (
            peers.from_opencv(peers.opencv_ransac(args[0], args[1], args[2], threshold))
        )
        for loss in (0, 1, 2, 4):
            name = f"PoseLib at {threshold} px, loss scale {loss or 'default'}"
            settings[name] = partial(peers.poselib_pose, threshold=threshold, loss=loss)
    tuned = {}
    for (name, solve), cut in itertools.product(settings.items(), (0, 0.5, 0.7)):
        kept = [(s >= min(cut, np.sort(s)[-6]), pixels) for _, pixels, s in cases]
        poses = [solve(model.keypoints[keep], pixels[keep], camera) for keep, pixels in kept]
        tuned[f"{name}, scores over {cut}"] = score(poses)
    best = min(tuned, key=tuned.__getitem__)

    found = [
        damp.estimate(model, damp.ImageKeypoints(p, camera, scores=s), config=EXACT)
        for _, p, s in cases
    ]
    ours = score([estimate.pose for estimate in found])
    yield measure(
        "detector", "SPEED score", f"{ours:.4f}", "0.95 of the peer's", ours <= 0.95 * tuned[best]
    )
    yield measure("detector", f"SPEED score of the best peer, {best}", f"{tuned[best]:.4f}")
    held = np.mean(
        [inside_95(e.pose, e.covariance, c[0]) for e, c in zip(found, cases, strict=True)]
    )
    yield measure("detector", "Coverage", f"{held:.1%}", "90 to 99%", 0.9 <= held <= 0.99)


def outliers(effort: float) -> Rows:
    rng = np.random.default_rng(1)
    objects = [(*tango(), 3), (damp.Model(rng.uniform(-0.5, 0.5, (100, 3))), PINHOLE, 70)]
    for (model, camera, wrong), flat in itertools.product(objects, (True, False)):
        ours, theirs, phantoms = [], [], []
        for _ in range(runs(1000, effort)):
            truth = random_view(rng, 4, 12)
            points = transform(truth, model.keypoints)
            exact = camera.project(points) if flat else points
            measure = partial(damp.ImageKeypoints, camera=camera) if flat else damp.SpatialKeypoints
            seen = spoiled(rng, exact + rng.normal(0, 1 if flat else 0.005, exact.shape), wrong)
            ours.append(degrees_off(damp.estimate(model, measure(seen)).pose, truth) < 5)
            peer = (
                peers.poselib_pose(model.keypoints, seen, camera)
                if flat
                else fit_points(model.keypoints, seen)
            )
            theirs.append(degrees_off(peer, truth) < 5)
            phantoms.append(
                damp.estimate(model, measure(spoiled(rng, exact, len(exact)))).pose is not None
            )
        name = f"{len(model.keypoints)} keypoints in {'2D' if flat else '3D'}"
        cells = {
            "Input": f"{name}, {wrong} wrong",
            "Within 5°": f"{np.mean(ours):.1%}",
            "Peer": "PoseLib" if flat else "SVD",
            "The peer's within 5°": f"{np.mean(theirs):.1%}",
            "Poses from pure noise": f"{np.mean(phantoms):.1%}",
        }
        yield Row("outliers", cells, "99%; 1%", np.mean(ours) >= 0.99 and np.mean(phantoms) <= 0.01)


def gaussian_covariance(effort: float) -> Rows:
    (model, camera), rng = tango(), np.random.default_rng(2)
    for sigma in (None, 1.0):
        held = []
        for _ in range(runs(2000, effort)):
            truth = random_view(rng, 4, 20)
            pixels = camera.project(transform(truth, model.keypoints)) + rng.normal(size=(11, 2))
            found = damp.estimate(
                model, damp.ImageKeypoints(pixels, camera, sigma=sigma), config=EXACT
            )
            held.append(inside_95(found.pose, found.covariance, truth))
        name = f"Coverage under Gaussian noise whose sigma is {'given' if sigma else 'estimated'}"
        yield measure(
            "detector", name, f"{np.mean(held):.1%}", "90 to 99%", 0.9 <= np.mean(held) <= 0.99
        )


EXPERIMENTS = [detector_noise, outliers, gaussian_covariance]

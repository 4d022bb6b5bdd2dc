"""Objects known only by category. Every shape is left out of the library that it is fitted with."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.cases import EXACT, PINHOLE, nudged, random_view
from benchmark.harness import (
    Row,
    Rows,
    data,
    degrees_off,
    duration,
    metres_off,
    race,
    runs,
)
from damp_ros.geometry.poses import fit_points, make_pose, random_rotation, transform, turn
from damp_ros.replay.scoring.metrics import inside_95

PAPER = damp.Config(category_method="ellipsoids", setup_uncertainty=0)


def library(name: str) -> np.ndarray:
    return np.load(data(f"shape_libraries/{name}.npz"))["shapes"]


def twelve_car_keypoints() -> np.ndarray:
    """Each is the farthest from those before it."""
    shapes, chosen = library("fg3dcar_library"), [0]
    gaps = np.linalg.norm(shapes.mean(0)[:, None] - shapes.mean(0), axis=2)
    while len(chosen) < 12:
        chosen.append(int(gaps[chosen].min(0).argmax()))
    return shapes[:, chosen]


def left_out(shapes: np.ndarray, trials: int) -> Iterator[tuple[damp.Model, np.ndarray]]:
    folds = np.arange(len(shapes)) % 15
    models = [damp.build_category_model(shapes[folds != fold]) for fold in np.unique(folds)]
    for trial in range(trials):
        yield models[folds[trial % len(shapes)]], shapes[trial % len(shapes)]


def _single_frames(name: str, shapes: np.ndarray, flat: bool, target: float, effort: float) -> Rows:
    rng, errors, held = np.random.default_rng(0), [], []
    for model, shape in left_out(shapes, runs(840, effort)):
        truth = random_view(rng, 5 * model.radius, 8 * model.radius)
        points = transform(truth, shape)
        if flat:
            pixels = PINHOLE.project(points) + rng.normal(size=(len(points), 2))
            seen: damp.ImageKeypoints | damp.SpatialKeypoints = damp.ImageKeypoints(pixels, PINHOLE)
            rigid = peers.poselib_pose(model.keypoints, pixels, PINHOLE, threshold=100, loss=50)
        else:
            seen = damp.SpatialKeypoints(points + rng.normal(0, 0.01, points.shape))
            rigid = fit_points(model.keypoints, seen.seen)
        found = damp.estimate(model, seen, config=EXACT), damp.estimate(model, seen, config=PAPER)
        errors.append([degrees_off(pose, truth) for pose in (found[0].pose, found[1].pose, rigid)])
        held.append([inside_95(each.pose, each.covariance, truth) for each in found])
    (ours, paper, theirs), inside = np.mean(errors, axis=0), np.mean(held, axis=0)
    for method, error, share in ("Shape modes", ours, inside[0]), ("Ellipsoids", paper, inside[1]):
        cells = {
            "Input": name,
            "Method": method,
            "Rotation": f"{error:.2f}°",
            "Coverage": f"{share:.0%}",
        }
        yield Row(
            "categories",
            cells,
            f"{target} of the peer's" * (error is ours),
            ours <= target * theirs,
        )
    method = f"Mean shape, by {'PoseLib' if flat else 'SVD'}"
    yield Row("categories", {"Input": name, "Method": method, "Rotation": f"{theirs:.2f}°"})


def single_frames(effort: float) -> Rows:
    yield from _single_frames("Chairs in 3D", library("keypointnet_chairs"), False, 0.6, effort)
    yield from _single_frames("Cars in 3D", twelve_car_keypoints(), False, 0.7, effort)
    yield from _single_frames("Cars in an image", twelve_car_keypoints(), True, 0.7, effort)


def passing_car(effort: float) -> Rows:
    rng, errors, shape_errors, held = np.random.default_rng(1), [], [], []
    for model, shape in left_out(twelve_car_keypoints(), runs(45, effort)):
        tracker, tilt = damp.Tracker(model, EXACT), turn((0.25, 0, np.pi))
        heading = rng.uniform(0, 2 * np.pi)
        for frame in range(100):
            truth = make_pose(
                tilt @ turn((0, heading + 0.015 * frame, 0)), (0.08 * (frame - 50), 1, 12)
            )
            pixels = PINHOLE.project(transform(truth, shape)) + rng.normal(size=(12, 2))
            seen = damp.ImageKeypoints(pixels, PINHOLE)
            found = tracker.update(frame / 20, seen)
            if frame >= 80:
                errors.append(
                    [degrees_off(e.pose, truth) for e in (found, damp.estimate(model, seen))]
                )
                held.append(inside_95(found.pose, found.covariance, truth))
        shape_errors.append(
            [
                np.linalg.norm(s - shape, axis=1).mean()
                for s in (model.shaped(found.shape), model.keypoints)
            ]
        )
    (tracked, single), (refined, mean) = (
        np.mean(errors, axis=0),
        1e3 * np.mean(shape_errors, axis=0),
    )
    cells = {
        "Method": "Tracked",
        "Rotation": f"{tracked:.2f}°",
        "Shape error": f"{refined:.0f} mm",
        "Coverage": f"{np.mean(held):.0%}",
    }
    yield Row("passing_car", cells, "lower", tracked < single and refined < mean)
    cells = {
        "Method": "Single frames, and the mean shape",
        "Rotation": f"{single:.2f}°",
        "Shape error": f"{mean:.0f} mm",
    }
    yield Row("passing_car", cells)


def _spread(case: str, degrees: np.ndarray, good: Any) -> dict[str, str]:
    figures = {"Median error": f"{np.median(degrees):.2f}°", "Worst error": f"{degrees.max():.1f}°"}
    return {"Case": case, "Within 15°": f"{good:.1%}", **figures}


def papers_registration(effort: float) -> Rows:
    libraries = {
        "aeroplane": library("pascal_aeroplane_library"),
        "chair": library("pascal_chair_library"),
        "car": twelve_car_keypoints(),
    }
    for name, shapes in libraries.items():
        rng, errors = np.random.default_rng(2), []
        for model, shape in left_out(shapes, runs(1000, effort)):
            truth = make_pose(random_rotation(rng), rng.normal(size=3))
            pose = damp.estimate(
                model, damp.SpatialKeypoints(transform(truth, shape)), config=PAPER
            ).pose
            errors.append((degrees_off(pose, truth), metres_off(pose, truth) / model.radius))
        degrees, share = np.transpose(errors)
        good = np.mean((degrees < 15) & (share < 0.5))
        yield Row("ellipsoids", _spread(f"Registration, {name}", degrees, good), "100%", good == 1)


def papers_camera_pose(effort: float) -> Rows:
    rng, cases = np.random.default_rng(3), []
    for model, shape in left_out(library("fg3dcar_library"), runs(300, effort)):
        truth = random_view(rng, 8, 16)
        seen = damp.ImageKeypoints(
            PINHOLE.project(transform(truth, shape)) + rng.normal(size=(256, 2)), PINHOLE
        )
        cases.append((model, seen, truth, nudged(rng, truth, 2, 0.02 * truth[2, 3])))
    fit = partial(damp.estimate, config=PAPER)
    timed = race([lambda c: fit(c[0], c[1]), lambda c: fit(c[0], c[1], initial=c[3])], cases)
    for (seconds, found), name, limit in zip(timed, ("no guess", "warm"), (20, 1), strict=True):
        errors = np.array([degrees_off(e.pose, c[2]) for e, c in zip(found, cases, strict=True)])
        cells = _spread(f"A 256-keypoint car in an image, {name}", errors, np.mean(errors < 15))
        met = errors.max() < 15 and 1e3 * seconds <= limit
        yield Row("ellipsoids", cells | {"Time": duration(seconds)}, f"100% in {limit} ms", met)


EXPERIMENTS = [single_frames, passing_car, papers_registration, papers_camera_pose]

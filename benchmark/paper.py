"""The paper's experiments at its own run counts, with both integrators, beside its figures."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark.cases import PINHOLE, nudged, random_view
from benchmark.category import library, twelve_car_keypoints
from benchmark.harness import Row, Rows, degrees_off, duration, measure, metres_off, race, runs
from benchmark.relaxation import global_minimum
from damp_ros.geometry.poses import fit_points, invert, make_pose, random_rotation, transform
from damp_ros.solver.problem import Pair

INTEGRATORS = ("implicit", "explicit")
NOISES = (0.01, 0.1, 0.5, 1, 2)
ROBOT = damp.load_model("robot")
Cells = dict[str, str]
Case = tuple[Sequence[Pair], np.ndarray]  # a problem, and the pose to compare with


def random_pose(rng: np.random.Generator) -> np.ndarray:
    return make_pose(random_rotation(rng), rng.normal(size=3))


def solve(
    cases: Sequence[Case], integrator: str, **options: Any
) -> tuple[np.ndarray, np.ndarray, list[damp.Alignment], Cells]:
    """Errors in degrees and metres, the results, and what they cost."""
    [(seconds, found)] = race(
        [lambda case: damp.align(case[0], integrator=integrator, **options)], cases
    )
    errors = [
        (degrees_off(f.pose, c[1]), metres_off(f.pose, c[1]))
        for f, c in zip(found, cases, strict=True)
    ]
    degrees, metres = np.transpose(errors)
    return (
        degrees,
        metres,
        found,
        {
            "Integrator": integrator + ", with escape" * bool(options.get("escape")),
            "Median error": f"{np.median(degrees):.3f}°",
            "Steps": f"{np.mean([f.steps for f in found]):.0f}",
            "Time": duration(seconds),
        },
    )


def _row(experiment: str, cost: Cells, success: Any, paper: str) -> Row:
    cells = {"Experiment": experiment, **cost, "Success": f"{success:.1%}", "In the paper": paper}
    return Row("paper", cells)


def point_clouds(effort: float) -> Rows:
    rng, cases, optima = np.random.default_rng(0), [], []
    for _ in range(runs(1000, effort)):
        points, truth = rng.normal(size=(100, 3)), random_pose(rng)
        seen = transform(truth, points) + rng.normal(0, 0.01, (100, 3))
        cases.append(([(damp.Points(points), damp.Points(seen))], truth))
        optima.append(fit_points(points, seen))
    for integrator in INTEGRATORS:
        _, _, found, cost = solve(cases, integrator)
        gaps = [degrees_off(f.pose, best) for f, best in zip(found, optima, strict=True)]
        yield _row("Point clouds", cost, np.mean(np.less(gaps, 0.01)), "100%")


def _units(rng: np.random.Generator, count: int) -> np.ndarray:
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def points_lines_planes(effort: float) -> Rows:
    for noise in NOISES:
        rng, cases, bounds = np.random.default_rng(1), [], []
        for _ in range(runs(1000, effort)):
            bases, axes = (
                10 * _units(rng, 150) * rng.uniform(size=(150, 1)) ** (1 / 3),
                _units(rng, 150),
            )
            along = axes[:, :, None] * axes[:, None]
            stiff = np.concatenate([[np.eye(3)] * 50, np.eye(3) - along[50:100], along[100:]])
            on = bases + np.einsum("nij,nj->ni", np.eye(3) - stiff, rng.normal(0, 3, (150, 3)))
            truth = random_pose(rng)
            moving = transform(invert(truth), on) + rng.normal(0, noise, (150, 3))
            fixed = (
                damp.Points(bases[:50]),
                damp.Lines(bases[50:100], axes[50:100]),
                damp.Planes(bases[100:], axes[100:]),
            )
            cases.append(
                (list(zip(map(damp.Points, np.split(moving, 3)), fixed, strict=True)), truth)
            )
            bounds.append(global_minimum(moving, bases, stiff))
        for integrator in INTEGRATORS:
            _, _, found, cost = solve(cases, integrator)
            same = np.mean(
                [degrees_off(f.pose, best) < 0.01 for f, best in zip(found, bounds, strict=True)]
            )
            yield _row(f"Points, lines and planes, noise {noise}", cost, same, "100%")


def robot_pairs(rng: np.random.Generator, truth: np.ndarray, noise: float) -> list[Pair]:
    """Ten points on each curved or flat part of the shipped robot, scaled to a radius of 10."""
    pairs: list[Pair] = []
    for part in ROBOT.surfaces:
        centre, axis, units = (
            16 * (part.pose[:3, 3] - (0, 0, 0.6)),
            part.pose[:3, 2],
            _units(rng, 10),
        )
        flat = np.cross(units, axis)
        flat /= np.linalg.norm(flat, axis=1, keepdims=True)
        centres = np.tile(centre, (10, 1))
        if part.type == "sphere":
            fixed: Any = damp.Spheres(centres, 16 * part.radii[0])
            on = centre + 16 * part.radii[0] * units
        elif part.type in ("plane", "box"):
            fixed, on = damp.Planes(centres, axis), centre + flat * rng.uniform(0, 2, (10, 1))
        else:
            (bottom, top, half), share = 16 * np.array(part.profile), rng.uniform(size=(10, 1))
            on = centre + half * (2 * share - 1) * axis + (bottom + share * (top - bottom)) * flat
            fixed = damp.Cylinders(centres, axis, bottom)
            if top != bottom:
                apexes = centres + half * (bottom + top) / (bottom - top) * axis
                fixed = damp.Cones(apexes, -axis, np.arctan2(bottom - top, 2 * half))
        pairs.append(
            (damp.Points(transform(invert(truth), on) + rng.normal(0, noise, (10, 3))), fixed)
        )
    return pairs


def robot_primitives(effort: float) -> Rows:
    for noise in NOISES:
        rng = np.random.default_rng(2)
        truths = [random_pose(rng) for _ in range(runs(1000, effort))]
        cases = [(robot_pairs(rng, truth, noise), truth) for truth in truths]
        from_truth = np.array([damp.align(pairs, truth).energy for pairs, truth in cases])
        for integrator in INTEGRATORS:
            _, _, found, cost = solve(cases, integrator)
            best = np.mean([f.energy for f in found] <= 1.001 * from_truth)
            yield _row(f"Robot primitives, noise {noise}", cost, best, "100%")


def category_registration(effort: float) -> Rows:
    chairs = library("pascal_chair_library")
    libraries = {
        "aeroplane": library("pascal_aeroplane_library"),
        "chair": chairs[np.isfinite(chairs).all(axis=(1, 2))],
        "car": twelve_car_keypoints(),
    }
    for name, shapes in libraries.items():
        rng, ellipsoids, cases = (
            np.random.default_rng(3),
            damp.build_category_model(shapes).ellipsoids,
            [],
        )
        for _ in range(runs(1000, effort)):
            shape, truth = (
                np.tensordot(rng.dirichlet(np.ones(len(shapes))), shapes, 1),
                random_pose(rng),
            )
            cases.append(([(damp.Points(transform(invert(truth), shape)), ellipsoids)], truth))
        for integrator in INTEGRATORS:
            degrees, _, _, cost = solve(cases, integrator)
            yield _row(f"Category registration, {name}", cost, np.mean(degrees < 15), "100%")


def camera_pose(effort: float) -> Rows:
    for count in (50, 100, 200):
        rng, cases = np.random.default_rng(count), []
        for _ in range(runs(1000, effort)):
            points, truth = rng.uniform((-2, -2, 4), (2, 2, 8), (count, 3)), random_pose(rng)
            bearings = points / points[:, 2:] + rng.normal(0, 0.01, (count, 3)) * (1, 1, 0)
            cases.append(
                (
                    [
                        (
                            damp.Points(transform(invert(truth), points)),
                            damp.Rays((0, 0, 0), bearings),
                        )
                    ],
                    truth,
                )
            )
        for integrator, escape in itertools.product(INTEGRATORS, (False, True)):
            degrees, metres, found, cost = solve(cases, integrator, escape=escape)
            behind = sum(
                transform(f.pose, c[0][0][0].table)[:, 2].min() <= 0
                for f, c in zip(found, cases, strict=True)
            )
            success = np.mean((degrees < 5) & (metres < 0.5))
            paper = "99.8%" if count == 100 and not escape else "100%"
            row = _row(f"Camera pose, {count} points", cost, success, paper)
            yield row._replace(
                target="100%, in front" * (integrator == "implicit"),
                met=success == 1 and not behind,
            )


def category_camera_pose(effort: float) -> Rows:
    shapes, rng, cases = library("fg3dcar_library"), np.random.default_rng(4), []
    models = [damp.build_category_model(np.delete(shapes, k, axis=0)) for k in range(len(shapes))]
    for view in range(runs(300, effort)):
        truth = random_view(rng, 8, 16)
        pixels = PINHOLE.project(transform(truth, shapes[view % 15])) + rng.normal(size=(256, 2))
        cases.append(
            ([(models[view % 15].ellipsoids, damp.Rays((0, 0, 0), PINHOLE.rays(pixels)))], truth)
        )
    for integrator, escape in itertools.product(INTEGRATORS, (False, True)):
        degrees, _, _, cost = solve(cases, integrator, escape=escape)
        yield _row("Category camera pose", cost, np.mean(degrees < 15), "100%" if escape else "98%")


def distant_satellite(effort: float) -> Rows:
    points, rng = damp.load_model("satellite").keypoints, np.random.default_rng(5)
    for distance in (5, 40, 200):
        found = []
        for _ in range(runs(1000, effort)):
            truth = random_view(rng, distance, distance)
            pairs = [(damp.Points(points), damp.Rays((0, 0, 0), transform(truth, points)))]
            result = damp.align(pairs, nudged(rng, truth, 2, 0.02 * distance))
            found.append((result.steps, degrees_off(result.pose, truth), not result.converged))
        steps, degrees, unfinished = np.max(found, axis=0)
        met = steps <= 8 and degrees < 1e-4 and not unfinished
        yield measure(
            "distant", f"Most steps for a 1 m satellite at {distance} m", f"{steps:.0f}", "8", met
        )


EXPERIMENTS = [
    *(point_clouds, points_lines_planes, robot_primitives, category_registration),
    *(camera_pose, category_camera_pose, distant_satellite),
]

"""The paper's experiments at its own run counts, with both integrators, beside its figures."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark.cases import PINHOLE, nudged, random_view
from benchmark.category import library, twelve_car_keypoints
from benchmark.harness import Row, Rows, degrees_off, metres_off, race, runs
from benchmark.relaxation import global_minimum
from damp_ros.geometry.poses import fit_points, invert, make_pose, random_rotation, transform
from damp_ros.solver.problem import Pair

INTEGRATORS = ("implicit", "explicit")
NOISES = (0.01, 0.1, 0.5, 1, 2)
ROBOT = damp.load_model("robot")
Case = tuple[Sequence[Pair], np.ndarray]  # a problem, and the pose to compare with


def random_pose(rng: np.random.Generator) -> np.ndarray:
    return make_pose(random_rotation(rng), rng.normal(size=3))


def solve(
    cases: Sequence[Case], integrator: str, **options: Any
) -> tuple[np.ndarray, np.ndarray, list[damp.Alignment], str]:
    """Errors in degrees and metres, the results, and a line on the cost."""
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
        f"{np.mean([f.steps for f in found]):.0f} steps, {1e3 * seconds:.1f} ms",
    )


def point_clouds(effort: float) -> Rows:
    rng, cases, optima = np.random.default_rng(0), [], []
    for _ in range(runs(1000, effort)):
        points, truth = rng.normal(size=(100, 3)), random_pose(rng)
        seen = transform(truth, points) + rng.normal(0, 0.01, (100, 3))
        cases.append(([(damp.Points(points), damp.Points(seen))], truth))
        optima.append(fit_points(points, seen))
    for integrator in INTEGRATORS:
        degrees, metres, found, cost = solve(cases, integrator)
        gap = max(degrees_off(f.pose, best) for f, best in zip(found, optima, strict=True))
        yield Row(
            f"Point clouds, {integrator}: mean error; largest gap to SVD",
            f"{degrees.mean():.3f}°, {1e3 * metres.mean():.1f} mm; {gap:.0e}°; {cost}",
            "paper 0.065°, 1.6 mm; 5e-05°; 27 steps, 6.3 ms",
        )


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
            degrees, _, found, cost = solve(cases, integrator)
            same = np.mean(
                [degrees_off(f.pose, best) < 0.01 for f, best in zip(found, bounds, strict=True)]
            )
            yield Row(
                (
                    f"Points, lines and planes, noise {noise}, {integrator}: "
                    "within 0.01° of the relaxation"
                ),
                f"{same:.1%}; median error {np.median(degrees):.3f}°; {cost}",
                "paper 100%",
            )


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
            degrees, _, found, cost = solve(cases, integrator)
            best = np.mean([f.energy for f in found] <= 1.001 * from_truth)
            yield Row(
                f"Robot primitives, noise {noise}, {integrator}: as low as a start at the truth",
                f"{best:.1%}; median error {np.median(degrees):.3f}°; {cost}",
                "paper: always accurate",
            )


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
            yield Row(
                f"Category registration, {name}, {integrator}: median and worst error",
                f"{np.median(degrees):.2f}°, {degrees.max():.1f}°; {cost}",
                "paper: always accurate",
            )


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
            yield Row(
                (
                    f"Camera pose, N = {count}, {integrator}{', escape' * escape}: "
                    "success; behind the camera"
                ),
                f"{success:.1%}; {behind}; {cost}",
                f"paper {99.8 if count == 100 and not escape else 100}%",
                "100%; 0" if integrator == "implicit" else "",
                success == 1 and not behind,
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
        yield Row(
            f"Category camera pose, {integrator}{', escape' * escape}: within 15°",
            f"{np.mean(degrees < 15):.1%}; median error {np.median(degrees):.2f}°; {cost}",
            f"paper, on real images: {100 if escape else 98}%, 20 s",
        )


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
        yield Row(
            f"A 1 m satellite at {distance} m, from 2° and 2% off: most steps, worst error",
            f"{steps:.0f}, {degrees:.0e}°",
            "",
            "8",
            steps <= 8 and degrees < 1e-4 and not unfinished,
        )


EXPERIMENTS = [
    *(point_clouds, points_lines_planes, robot_primitives, category_registration),
    *(camera_pose, category_camera_pose, distant_satellite),
]

"""Theorem 1, against a general minimiser over each primitive's own parameters."""

import numpy as np
import pytest
from scipy.optimize import minimize

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, random_rotation, transform
from damp_ros.solver.problem import Problem

ORIGIN, Z = np.zeros(3), np.array([0.0, 0, 1])
SEMI_AXES = np.array([0.3, 1.0, 2.0])


def ball(u):
    return np.array([np.cos(u[0]) * np.cos(u[1]), np.sin(u[0]) * np.cos(u[1]), np.sin(u[1])])


def ring(u):
    return np.array([np.cos(u[0]), np.sin(u[0]), 0])


# Each primitive at a rotation and a place, and its points in its own frame.
SHAPES = {
    "point": (lambda r, c: damp.Points(c), lambda u: ORIGIN),
    "line": (lambda r, c: damp.Lines(c, r @ Z), lambda u: u[0] * Z),
    "ray": (lambda r, c: damp.Rays(c, r @ Z), lambda u: u[0] ** 2 * Z),
    "plane": (lambda r, c: damp.Planes(c, r @ Z), lambda u: np.array([u[0], u[1], 0])),
    "sphere": (lambda r, c: damp.Spheres(c, 1.5), lambda u: 1.5 * ball(u)),
    "cylinder": (lambda r, c: damp.Cylinders(c, r @ Z, 1.5), lambda u: 1.5 * ring(u) + u[1] * Z),
    "cone": (
        lambda r, c: damp.Cones(c, r @ Z, 0.5),
        lambda u: u[1] ** 2 * (np.tan(0.5) * ring(u) + Z),
    ),
    "ellipsoid": (
        lambda r, c: damp.Ellipsoids(c, r @ np.diag(SEMI_AXES**-2) @ r.T),
        lambda u: np.sin(u[2]) * SEMI_AXES * ball(u),
    ),
}
CASES = [("point", name) for name in SHAPES] + [("ellipsoid", "line"), ("ellipsoid", "ray")]


def gap(moving, fixed):
    problem = Problem([(moving, fixed)], [np.ones(1)])
    return np.linalg.norm(np.subtract(*problem.ends(problem.inward(np.eye(4)))))


@pytest.mark.parametrize("names", CASES, ids="-".join)
def test_no_pair_of_points_is_closer(names, seeded):
    poses = [make_pose(random_rotation(seeded), seeded.normal(0, 1.5, 3)) for _ in names]
    sides = [
        SHAPES[name][0](pose[:3, :3], pose[:3, 3]) for name, pose in zip(names, poses, strict=True)
    ]

    def squared(u):
        a, b = (
            transform(p, SHAPES[n][1](v))
            for n, p, v in zip(names, poses, (u[:3], u[3:]), strict=True)
        )
        return (a - b) @ (a - b)

    least = min(minimize(squared, seeded.normal(size=6), tol=1e-10).fun for _ in range(4))
    assert gap(*sides) ** 2 == pytest.approx(least, abs=1e-6)
    assert gap(*sides[::-1]) ** 2 == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "point", "distance"),
    [
        ("sphere", ORIGIN, 1.5),
        ("cylinder", 2 * Z, 1.5),
        ("cone", 2 * Z, 2 * np.sin(0.5)),
        ("cone", ORIGIN, 0),
        ("cone", (0.3, 0, -0.4), 0.5),
        ("ray", (0.3, 0, -0.4), 0.5),
        ("ellipsoid", ORIGIN, 0),
        ("ellipsoid", (0.1, 0.5, 1), 0),
        ("ellipsoid", 5 * Z, 3),
    ],
)
def test_degenerate_branches(name, point, distance):
    assert gap(damp.Points(point), SHAPES[name][0](np.eye(3), ORIGIN)) == pytest.approx(
        distance, abs=1e-12
    )


def test_a_line_through_an_ellipsoid_touches_it_but_a_ray_that_leaves_it_does_not():
    ellipsoid = SHAPES["ellipsoid"][0](np.eye(3), ORIGIN)
    assert gap(ellipsoid, damp.Lines((0.1, 0.2, 5), (0, 0.1, 1))) == pytest.approx(0, abs=1e-12)
    assert gap(ellipsoid, damp.Rays(5 * Z, Z)) == pytest.approx(3)

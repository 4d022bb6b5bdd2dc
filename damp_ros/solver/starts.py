"""Where to start the body when there is no guess."""

import itertools
from functools import cache

import numpy as np

from damp_ros.geometry.poses import make_pose, turn
from damp_ros.geometry.primitives import Lines, Primitives, Rays
from damp_ros.solver.problem import Problem


@cache
def spread_rotations(cosets: int = 1) -> list[np.ndarray]:
    """The 24 rotations of a cube, the identity first. Each further coset adds 24 between them."""
    signed = (
        np.eye(3)[list(order)] * signs
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    )
    cube = [rotation for rotation in signed if np.linalg.det(rotation) > 0]
    twists = [
        np.zeros(3),
        *(np.pi / 4 * np.eye(3)),
        *(np.pi / 3 * np.array(cube[:4]).sum(1) / 3**0.5),
    ]
    return [rotation @ turn(twist) for twist in twists[:cosets] for rotation in cube]


def starts(problem: Problem) -> list[np.ndarray]:
    """Poses in many orientations that lay the body's centre on that of its counterparts."""
    sides = [
        np.vstack([_places(pair[i], pair[1 - i]) for pair in problem.pairs]).mean(0) for i in (0, 1)
    ]
    few = len(problem.weights) < 24  # such problems have more local minima, and cost little
    return [make_pose(r, sides[1] - r @ sides[0]) for r in spread_rotations(4 if few else 1)]


def _places(primitives: Primitives, counterparts: Primitives) -> np.ndarray:
    """A likely point on each primitive. Along bearings, the apparent size gives the range."""
    places = primitives.table[:, :3].copy()
    if not isinstance(primitives, Rays | Lines):
        return places
    origins, camera = np.unique(places, axis=0, return_inverse=True)
    if 2 * len(origins) > len(places):
        if isinstance(primitives, Rays):
            places += _radius(counterparts.table[:, :3]) * primitives.table[:, 3:]
        return places
    for index in range(len(origins)):
        rows = camera.ravel() == index
        bearings = primitives.table[rows, 3:]
        places[rows] += (
            bearings * _radius(counterparts.table[rows, :3]) / max(_radius(bearings), 1e-9)
        )
    return places


def _radius(points: np.ndarray) -> float:
    return float(np.sqrt(points.var(0).sum()))

"""The paper's convergence theorem, and the configurations that it excludes."""

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform, turn
from support import assert_near, degrees, nudged, random_pose


def registration(points, seen):
    return [(damp.Points(points), damp.Points(seen))]


def test_there_are_four_equilibria_and_three_are_unstable(seeded):
    points = seeded.normal(size=(20, 3)) * (1.5, 1, 0.7)
    points -= points.mean(0)
    seen = transform(random_pose(seeded), points) + seeded.normal(0, 0.01, (20, 3))
    u, _, vt = np.linalg.svd((seen - seen.mean(0)).T @ points)
    u[:, 2] *= np.linalg.det(u @ vt)
    signs = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    equilibria = [make_pose(u * sign @ vt, seen.mean(0)) for sign in signs]
    pairs = registration(points, seen)
    for pose in equilibria:
        assert damp.align(pairs, pose, "explicit").steps == 1
        assert pose is equilibria[0] or degrees(pose, equilibria[0]) == pytest.approx(180)
        assert_near(
            damp.align(pairs, nudged(seeded, pose, 0.1, 0), "explicit").pose, equilibria[0], 1e-3
        )
        assert_near(damp.align(pairs, pose).pose, equilibria[0])


@pytest.mark.parametrize("corners", [3, 4])
@pytest.mark.parametrize("angle", [0, 0.4, 2])
def test_a_flipped_regular_polygon_balances_at_any_angle_and_is_escaped(corners, angle):
    phases = 2 * np.pi * np.arange(corners) / corners
    polygon = np.column_stack([np.cos(phases), np.sin(phases), np.zeros(corners)])
    pairs, flipped = (
        registration(polygon, polygon),
        make_pose(turn((np.pi, 0, 0)) @ turn((0, 0, angle))),
    )
    stuck = damp.align(pairs, flipped, "explicit")
    assert stuck.steps == 1 and stuck.energy == pytest.approx(2 * corners)
    assert damp.align(pairs, flipped, "explicit", escape=True).energy < 1e-9
    assert_near(damp.align(pairs, flipped).pose, np.eye(4))


@pytest.mark.parametrize("axis", np.eye(3))
def test_a_start_at_exactly_180_degrees(axis):
    box = np.array([(x, y, z) for x in (-3, 3) for y in (-2, 2) for z in (-1, 1)], float)
    truth = make_pose(2 * np.outer(axis, axis) - np.eye(3))
    assert_near(damp.align(registration(box, transform(truth, box))).pose, truth)


@pytest.mark.parametrize("integrator", ["implicit", "explicit"])
@pytest.mark.parametrize("spread", [(1, 1, 0), (1, 0, 0), (0, 0, 0)])
def test_coplanar_collinear_and_coincident_points_are_laid_on_each_other(
    seeded, spread, integrator
):
    points = seeded.normal(size=(10, 3)) * spread
    seen = transform(random_pose(seeded), points)
    result = damp.align(registration(points, seen), integrator=integrator)
    assert result.converged
    assert np.allclose(transform(result.pose, points), seen, atol=1e-5)


def test_the_first_explicit_steps_are_the_papers():
    """From rest, forward Euler moves nothing in one step, and dt^2 k/m of the gap in the next."""
    points, shift = np.eye(3), np.array([1.0, 2, 3])
    result = damp.align(
        registration(points, points + shift),
        None,
        "explicit",
        record=True,
        dt=0.1,
        stiffness=3,
        mass=2,
    )
    assert np.allclose(result.trajectory[:3, :3, 3], [0 * shift, 0 * shift, 0.015 * shift])
    assert len(result.energies) == result.steps
    assert result.energies[0] == pytest.approx(3 * shift @ shift)


def test_escape_repeats_exactly_and_a_cut_run_returns_its_best_state(rng):
    points = rng.normal(size=(10, 3))
    pairs = registration(points, transform(random_pose(rng), points))
    first, second = (
        damp.align(pairs, None, "explicit", escape=True, record=True) for _ in range(2)
    )
    assert np.array_equal(first.trajectory, second.trajectory)
    assert first.steps > 3 * damp.align(pairs, None, "explicit").steps
    cut = damp.align(pairs, None, "explicit", escape=True, record=True, max_steps=9)
    assert not cut.converged and cut.energy == cut.energies.min()

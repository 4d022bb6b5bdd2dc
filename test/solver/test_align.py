import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import fit_points, invert, make_pose, random_rotation, transform
from damp_ros.simulation import cars
from support import SATELLITE, assert_near, degrees, nudged, random_pose

both = pytest.mark.parametrize("integrator", ["implicit", "explicit"])


def units(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def through(rng, points):
    """One batch of each primitive that passes through the points."""
    axes = units(rng, len(points))
    sides = np.cross(axes, units(rng, len(points)))
    sides /= np.linalg.norm(sides, axis=1, keepdims=True)
    return [
        damp.Lines(points + axes, axes),
        damp.Planes(points + sides, axes),
        damp.Spheres(points + 0.5 * axes, 0.5),
        damp.Cylinders(points + 0.5 * sides, axes, 0.5),
        damp.Cones(points - np.cos(0.4) * axes - np.sin(0.4) * sides, axes, 0.4),
    ]


@both
def test_weighted_point_clouds_agree_with_svd_and_energy_is_the_papers_cost(seeded, integrator):
    points, weights = seeded.normal(size=(30, 3)), seeded.integers(0, 4, 30)
    seen = transform(random_pose(seeded), points) + seeded.normal(0, 0.05, (30, 3))
    result = damp.align(
        [(damp.Points(points), damp.Points(seen))], integrator=integrator, weights=[weights]
    )
    assert result.converged
    assert_near(result.pose, fit_points(points.repeat(weights, 0), seen.repeat(weights, 0)), 1e-3)
    assert result.energy == pytest.approx(
        weights @ np.sum((transform(result.pose, points) - seen) ** 2, axis=1)
    )


def test_the_integrators_agree_on_mixed_primitives_whichever_side_moves(seeded):
    truth, points = random_pose(seeded), seeded.normal(0, 3, (12, 3))
    noisy = [damp.Points(points + seeded.normal(0, 0.02, (12, 3))) for _ in range(5)]
    pairs = list(zip(noisy, through(seeded, transform(truth, points)), strict=True))
    result = damp.align(pairs)
    assert_near(result.pose, truth, 1, 0.05)
    assert_near(damp.align(pairs, integrator="explicit").pose, result.pose, 1e-3, 1e-4)
    assert_near(invert(damp.align([pair[::-1] for pair in pairs]).pose), result.pose)


@pytest.mark.parametrize("kind", range(5))
def test_each_primitive_alone_needs_no_guess_and_can_move(rng, kind):
    truth, points = random_pose(rng), rng.normal(0, 3, (40, 3))
    assert_near(
        damp.align([(damp.Points(points), through(rng, transform(truth, points))[kind])]).pose,
        truth,
    )
    mixed = [
        (through(rng, points[:20])[kind], damp.Points(transform(truth, points[:20]))),
        (damp.Points(points[20:]), damp.Planes(transform(truth, points[20:]), units(rng, 20))),
    ]
    assert_near(damp.align(mixed).pose, truth)


@pytest.mark.parametrize(("scale", "offset"), [(1e-3, 0), (1e3, 0), (1, 5e6)])
def test_scale_and_offset_do_not_matter(seeded, scale, offset):
    points = seeded.normal(size=(30, 3))
    seen, normals = (
        transform(random_pose(seeded), points) + seeded.normal(0, 0.01, (30, 3)),
        units(seeded, 30),
    )
    plain = damp.align([(damp.Points(points), damp.Planes(seen, normals))])
    moved = damp.align(
        [(damp.Points(scale * points + offset), damp.Planes(scale * seen + offset, normals))]
    )
    assert degrees(moved.pose, plain.pose) < 1e-5
    assert moved.energy == pytest.approx(scale**2 * plain.energy, rel=1e-5)


@both
def test_the_papers_camera_pose_test(seeded, integrator):
    points, truth = seeded.uniform((-2, -2, 4), (2, 2, 8), (50, 3)), random_pose(seeded, 1)
    bearings = points / points[:, 2:] + seeded.normal(0, 0.01, (50, 3)) * (1, 1, 0)
    pairs = [(damp.Points(transform(invert(truth), points)), damp.Rays((0, 0, 0), bearings))]
    assert_near(damp.align(pairs, integrator=integrator).pose, truth, 5, 0.5)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_a_guess_behind_the_camera_ends_in_front(seeded, scale):
    points, truth = scale * SATELLITE.keypoints, random_pose(seeded, 5 * scale)
    behind = make_pose(random_rotation(seeded), -truth[:3, 3])
    result = damp.align(
        [(damp.Points(points), damp.Rays((0, 0, 0), transform(truth, points)))], behind
    )
    assert_near(result.pose, truth, max_metres=1e-5 * scale)


@pytest.mark.parametrize("distance", [5, 40, 200])
def test_a_distant_warm_start_takes_few_steps(seeded, distance):
    truth = random_pose(seeded, distance)
    pairs = [
        (
            damp.Points(SATELLITE.keypoints),
            damp.Rays((0, 0, 0), transform(truth, SATELLITE.keypoints)),
        )
    ]
    result = damp.align(pairs, nudged(seeded, truth, 2, 0.02 * distance))
    assert result.converged and result.steps <= 8
    assert_near(result.pose, truth)


def test_rays_from_several_cameras(seeded):
    truth, origins = random_pose(seeded), seeded.normal(size=(3, 3)).repeat(4, 0)[:11]
    rays = damp.Rays(origins, transform(truth, SATELLITE.keypoints) - origins)
    assert_near(damp.align([(damp.Points(SATELLITE.keypoints), rays)]).pose, truth)


def test_image_lines_are_planes_through_the_camera(seeded):
    truth, ends = random_pose(seeded), seeded.uniform(-1, 1, (2, 10, 3))
    planes = damp.Planes((0, 0, 0), np.cross(*transform(truth, ends)))
    assert_near(damp.align([(damp.Points(end), planes) for end in ends]).pose, truth)


@both
def test_category_registration_and_category_camera_pose(seeded, integrator):
    ellipsoids, truth = damp.load_model("car").ellipsoids, random_pose(seeded, 8)
    seen = transform(truth, cars.random_car(seeded))
    assert_near(
        invert(damp.align([(damp.Points(seen), ellipsoids)], None, integrator).pose), truth, 4, 0.3
    )
    if integrator == "implicit":
        assert_near(damp.align([(ellipsoids, damp.Rays((0, 0, 0), seen))]).pose, truth, 8, 1.5)


def test_rays_through_all_their_ellipsoids_are_at_rest(rng):
    car = damp.load_model("car")
    result = damp.align(
        [(car.ellipsoids, damp.Rays((0, 0, 0), transform(random_pose(rng, 8), car.keypoints)))]
    )
    assert result.converged and result.energy < 1e-20


@pytest.mark.parametrize(
    ("pairs", "options", "words"),
    [
        ([], {}, "nothing to align"),
        ([damp.Points((0, 0, 0))], {}, "pairs"),
        ([(damp.Points(np.eye(3)), damp.Points((0, 0, 0)))], {}, "one to one"),
        ([(damp.Spheres((0, 0, 0), 1),) * 2], {}, "cannot be paired"),
        ([(damp.Points(np.eye(3)),) * 2], {"weights": [[1, -1, 1]]}, "negative"),
        ([(damp.Points(np.eye(3)),) * 2], {"weights": [1, 1]}, "for each pair"),
        ([(damp.Points(np.eye(3)),) * 2], {"integrator": "implict"}, "did you mean 'implicit'"),
        ([(damp.Points(np.eye(3)),) * 2], {"initial": 2 * np.eye(4)}, "rotation"),
    ],
)
def test_bad_problems_are_refused(pairs, options, words):
    with pytest.raises(damp.DampError, match=words):
        damp.align(pairs, **options)

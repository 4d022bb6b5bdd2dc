import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import fit_points, invert, make_pose, transform, turn
from damp_ros.replay.scoring.metrics import inside_95
from damp_ros.simulation.cars import random_car
from support import (
    CAMERA,
    assert_near,
    degrees,
    mean_degrees,
    nudged,
    pixels_of,
    random_pose,
    track,
)

CAR = damp.load_model("car")
METHODS = [
    damp.Config(category_method=name, setup_uncertainty=0) for name in ("modes", "ellipsoids")
]


def test_modes_beat_the_mean_shape_and_recover_the_instance(rng):
    errors = []
    for _ in range(60):
        shape, truth = random_car(rng), random_pose(rng, 10)
        points = transform(truth, shape) + rng.normal(0, 0.01, shape.shape)
        found = damp.estimate(CAR, damp.SpatialKeypoints(points))
        errors.append(
            [degrees(pose, truth) for pose in (found.pose, fit_points(CAR.keypoints, points))]
        )
        errors[-1] += [np.abs(s - shape).mean() for s in (CAR.shaped(found.shape), CAR.keypoints)]
    ours, rigid, our_shape, mean_shape = np.mean(errors, axis=0)
    assert ours < 0.7 * rigid and our_shape < 0.2 * mean_shape


@pytest.mark.parametrize("config", METHODS)
@pytest.mark.parametrize("flat", [True, False])
def test_both_methods_reject_outliers_and_do_not_stick_near_the_guess(seeded, config, flat):
    truth = random_pose(seeded, 10)
    points = transform(truth, random_car(seeded)) + seeded.normal(0, 0.01, (18, 3))
    points[:3] += np.array([[2, 0, 0], [0, -2, 0], [-1.5, 1.5, 0]])
    seen = (
        damp.ImageKeypoints(CAMERA.project(points), CAMERA)
        if flat
        else damp.SpatialKeypoints(points)
    )
    cold = damp.estimate(CAR, seen, config=config)
    assert_near(cold.pose, truth, 6, 1.2)
    assert not cold.inliers[:3].any()
    warm = damp.estimate(CAR, seen, initial=nudged(seeded, cold.pose, 0.7, 0.03), config=config)
    assert_near(warm.pose, cold.pose, 0.2, 0.04)


@pytest.mark.parametrize("config", METHODS)
def test_one_camera_stays_unsure_of_the_range_however_long_it_watches(rng, config):
    held = []
    for _ in range(40):
        shape, tracker = random_car(rng), damp.Tracker(CAR, config)
        for frame in range(60):
            truth = make_pose(turn((1.9, 0, 0)) @ turn((0, 0, 0.02 * frame)), (0, 1, 15))
            found = tracker.update(
                frame / 20, damp.ImageKeypoints(pixels_of(truth, rng, 1, shape), CAMERA)
            )
            assert found.state == "tracking"
            held.append(inside_95(found.pose, found.covariance, truth))
        assert found.covariance[2, 2] ** 0.5 > 0.15
    assert np.mean(held) > 0.85


@pytest.mark.parametrize("motion_model", ["constant_velocity", "none"])
def test_the_shape_is_refined_across_frames(rng, motion_model):
    errors = []
    for _ in range(6):
        shape, tracker = random_car(rng), damp.Tracker(CAR, damp.Config(motion_model=motion_model))
        for frame in range(60):
            truth = make_pose(turn((0, 0.02 * frame, 0)), (0, 0, 10))
            seen = damp.SpatialKeypoints(transform(truth, shape) + rng.normal(0, 0.08, shape.shape))
            found = tracker.update(frame / 20, seen)
        errors.append(
            [np.abs(CAR.shaped(e.shape) - shape).mean() for e in (found, damp.estimate(CAR, seen))]
        )
    refined, single = np.mean(errors, axis=0)
    assert refined < 0.6 * single


def test_a_method_that_the_model_cannot_serve_is_refused():
    for config in METHODS:
        with pytest.raises(damp.DampError, match="use auto"):
            damp.Tracker(damp.load_model("satellite"), config)


def size_of(points):
    return np.tensordot(points, centred := CAR.keypoints - CAR.keypoints.mean(0)) / np.sum(
        centred**2
    )


def passing(frame):
    return make_pose(turn((1.9, 0, 0)) @ turn((0, 0, 0.02 * frame)), (0.03 * frame, 1, 15))


def test_one_cameras_frames_do_not_move_the_size_or_the_range(seeded):
    shape, truths = random_car(seeded), [passing(frame) for frame in range(150)]
    found = track(
        CAR, (damp.ImageKeypoints(pixels_of(t, seeded, 1, shape), CAMERA) for t in truths), 20
    )
    assert np.allclose([size_of(CAR.shaped(each.shape)) for each in found], 1)
    ranges = [each.pose[2, 3] / truth[2, 3] for each, truth in zip(found, truths, strict=True)]
    assert np.allclose(np.multiply(ranges[20:], size_of(shape)), 1, atol=0.025)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("together", [True, False])
def test_a_second_camera_shows_the_size(rng, together, named):
    shape, tracker, found = 1.08 * CAR.keypoints, damp.Tracker(CAR), []
    cameras = {"front": np.eye(4), "side": make_pose(turn((0, -0.5, 0)), (7, 0, 2))}
    for frame in range(120):
        views = [
            damp.ImageKeypoints(
                pixels_of(invert(at) @ passing(frame), rng, 1, shape),
                CAMERA,
                sensor_pose=at,
                sensor=name * named,
            )
            for name, at in cameras.items()
        ]
        seen = views[0] if frame < 20 else views if together else views[frame % 2]
        found.append(tracker.update(frame / 20, seen))
    assert abs(found[19].pose[2, 3] - 15) > 1 and all(e.state == "tracking" for e in found)
    assert_near(found[-1].pose, passing(119), 1.5, 0.1)
    assert size_of(CAR.shaped(found[-1].shape)) == pytest.approx(1.08, abs=0.015)


@pytest.mark.parametrize("config", METHODS)
@pytest.mark.parametrize("sigma", [None, 1.0])
@pytest.mark.parametrize("stretch", [(1.3, 1, 1), (0.7, 1, 1.1), (1, 1.1, 1.4)])
def test_an_unusual_instance_gets_a_wide_covariance_and_no_refusal(rng, config, sigma, stretch):
    truths, spreads = [passing(frame) for frame in range(0, 90, 3)], []
    for shape in (CAR.keypoints, CAR.keypoints * stretch):
        views = [
            damp.ImageKeypoints(pixels_of(t, rng, 1, shape), CAMERA, sigma=sigma) for t in truths
        ]
        found = [
            *track(CAR, views, config=config),
            *(damp.estimate(CAR, v, config=config) for v in views),
        ]
        assert all(each.state == "tracking" for each in found)
        assert mean_degrees(found, 2 * truths) < 10
        spreads.append(np.median([np.trace(each.covariance[3:, 3:]) for each in found]))
    assert spreads[1] > 1.25 * spreads[0]

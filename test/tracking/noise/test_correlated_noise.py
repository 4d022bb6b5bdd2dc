import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.simulation.sensors import DepthCamera, Drift, Faults, look_at
from support import (
    CAMERA,
    EXACT,
    SATELLITE,
    coverage,
    mean_degrees,
    pixels_of,
    random_pose,
    track,
    tumbling,
)


def watch(rng, runs, frames, duration=0, model_error=0, model=SATELLITE):
    """The tracker's and single frames' estimates of a tumbling object, and the truths."""
    tracked, alone, truths = [], [], []
    for _ in range(runs):
        points = SATELLITE.keypoints + rng.normal(0, model_error, (11, 3))
        drift, start = Drift(rng, (11, 2), float(duration > 0), duration or 1), random_pose(rng, 0)
        poses = [tumbling(i / 10) @ start for i in range(frames)]
        views = [
            damp.ImageKeypoints(pixels_of(pose, points=points) + drift.at(i), CAMERA)
            for i, pose in enumerate(poses)
        ]
        tracked += track(model, views)
        alone += [damp.estimate(model, v, initial=p) for v, p in zip(views, poses, strict=True)]
        truths += poses
    return tracked, alone, truths


@pytest.mark.parametrize(
    ("duration", "model_error", "gain"),
    [(0, 0, 0.27), (1, 0, 0.4), (20, 0, 0.95), (200, 0, 1.02), (0, 0.004, 0.9)],
)
def test_the_covariance_allows_for_errors_that_last(rng, duration, model_error, gain):
    tracked, alone, truths = watch(rng, 30 + duration // 3, 200, duration, model_error)
    assert 0.88 <= coverage(tracked, truths) <= 0.995
    assert mean_degrees(tracked, truths) < gain * mean_degrees(alone, truths)


@pytest.mark.parametrize("kind", ["whole pixels", "fixed offsets"])
def test_a_still_object_does_not_grow_more_certain_for_ever(seeded, kind):
    truth, offsets = random_pose(seeded), seeded.normal(0, 0.5, (11, 2))
    exact = pixels_of(truth)
    views = (
        exact.round()
        if kind == "whole pixels"
        else exact + offsets + seeded.normal(0, 0.1, (11, 2))
        for _ in range(600)
    )
    found = track(SATELLITE, (damp.ImageKeypoints(pixels, CAMERA) for pixels in views), 30)
    assert np.trace(found[-1].covariance) > 0.6 * np.trace(found[0].covariance)


def test_a_detector_that_starts_to_repeat_itself_is_noticed(rng):
    truth = random_pose(rng)
    views = [pixels_of(truth, rng) for _ in range(100)]
    found = track(SATELLITE, (damp.ImageKeypoints(p, CAMERA) for p in views + views[-1:] * 500), 30)
    assert all(each.state == "tracking" for each in found)
    assert coverage(found, [truth] * 600) > 0.9
    assert np.trace(found[-1].covariance) > 5 * np.trace(found[99].covariance)


def test_a_biased_camera_does_not_spoil_a_precise_one_that_takes_turns_with_it(rng):
    found, truths = [], [tumbling(index / 20) for index in range(300)]
    for _ in range(10):
        offsets = rng.normal(0, 3, (11, 2))
        views = (
            damp.ImageKeypoints(
                pixels_of(truth, rng, 0.3) + i % 2 * offsets, CAMERA, sensor=str(i % 2)
            )
            for i, truth in enumerate(truths)
        )
        found += track(SATELLITE, views, 20)[101::2]
    assert mean_degrees(found, 10 * truths[101::2]) < 0.1
    assert coverage(found, 10 * truths[101::2]) > 0.85


def test_a_models_sigma_covers_the_error_that_a_given_sigma_leaves_out(rng):
    corners, found, truths = SATELLITE.keypoints[[0, 6, 8, 10]], {0: [], 0.01: []}, []
    for _ in range(100):
        truths.append(random_pose(rng))
        real = transform(truths[-1], corners + rng.normal(0, 0.01, corners.shape))
        views = [
            damp.SpatialKeypoints(real + rng.normal(0, 0.005, (4, 3)), sigma=0.005)
            for _ in range(20)
        ]
        for sigma, estimates in found.items():
            estimates.append(track(damp.Model(corners, sigma=sigma), views)[-1])
    assert coverage(found[0], truths) < 0.7 and 0.88 <= coverage(found[0.01], truths) <= 0.99


def test_a_badly_measured_keypoint_pulls_less(rng):
    sigmas, errors = np.r_[[0.02] * 4, [0.0] * 7], []
    for _ in range(100):
        truth, points = (
            random_pose(rng),
            SATELLITE.keypoints + rng.normal(0, sigmas[:, None], (11, 3)),
        )
        seen = damp.ImageKeypoints(pixels_of(truth, rng, 1.5, points), CAMERA)
        models = SATELLITE, damp.Model(SATELLITE.keypoints, sigma=sigmas)
        errors.append([mean_degrees([damp.estimate(model, seen)], [truth]) for model in models])
    plain, told = np.mean(errors, axis=0)
    assert told < 0.85 * plain


def test_a_models_sigma_widens_a_clouds_covariance(rng):
    robot, sensor = damp.load_model("robot"), DepthCamera(160, 120, 180)
    truth = invert(look_at((2.5, 0.5, 1.5), (0, 0, 0.6)))
    cloud = damp.PointCloud(sensor.cloud(rng, sensor.ranges(robot, truth), Faults(0.5, 0, 0)))
    exact, rough = (
        damp.estimate(
            damp.Model(surfaces=robot.surfaces, sigma=sigma), cloud, initial=truth, config=EXACT
        )
        for sigma in (0, 0.005)
    )
    assert (
        np.trace(exact.covariance[:3, :3])
        < 0.001**2
        < 0.002**2
        < np.trace(rough.covariance[:3, :3])
    )


@pytest.mark.parametrize("count", [3, 4])
def test_two_cameras_with_few_keypoints_share_the_weight(rng, count):
    found, truths = [], [make_pose(turn(rng.normal(size=3)), (0, 0, 4)) for _ in range(300)]
    for truth in truths:
        ids, rig = rng.choice(11, count, replace=False), (np.eye(4), make_pose(None, (0.3, 0, 0)))
        views = [
            damp.ImageKeypoints(
                pixels_of(invert(at) @ truth, rng)[ids], CAMERA, ids, sensor_pose=at
            )
            for at in rig
        ]
        found.append(damp.estimate(SATELLITE, views, config=EXACT))
    assert 0.9 <= coverage(found, truths) <= 0.995


def test_a_large_fixed_error_does_not_make_a_still_object_wander(rng):
    jitters = []
    for _ in range(8):
        pixels = pixels_of(random_pose(rng), rng, 10)
        views = [damp.ImageKeypoints(pixels + rng.normal(size=(11, 2)), CAMERA) for _ in range(300)]
        middle = [damp.estimate(SATELLITE, damp.ImageKeypoints(pixels, CAMERA)).pose] * 300
        both = track(SATELLITE, views, 30), [damp.estimate(SATELLITE, view) for view in views]
        jitters.append([mean_degrees(found, middle) for found in both])
    tracked, alone = np.mean(jitters, axis=0)
    assert tracked < alone


def test_keypoints_that_jump_together_are_smoothed_though_no_residual_shows_it(rng):
    truths, jitters = [tumbling(i / 30) for i in range(400)], []
    for offsets in rng.normal(0, 2, (4, 11, 2)):
        views = [pixels_of(truth, rng, 0.1) + offsets + rng.normal(0, 1, 2) for truth in truths]
        found = track(SATELLITE, (damp.ImageKeypoints(pixels, CAMERA) for pixels in views), 30)
        errors = [e.pose[:2, 3] - truth[:2, 3] for e, truth in zip(found, truths, strict=True)]
        jitters.append(np.diff(errors[200:], axis=0).std())
    assert np.mean(jitters) < 0.35 * 2**0.5 * 4 / 1000  # of one frame's step

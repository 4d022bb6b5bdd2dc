"""Another estimator's poses, as measurements."""

import numpy as np
import pytest
from tabletop import BOX, CLUTTER, WEDGE, cloud_of, standing

import damp_ros as damp
from damp_ros.geometry.poses import difference, invert, make_pose, turn
from support import (
    CAMERA,
    EXACT,
    SATELLITE,
    assert_near,
    coverage,
    degrees,
    nudged,
    pixels_of,
    random_pose,
    tumbling,
)

SIGMAS = np.array([0.01, 0.01, 0.05, 0.02, 0.02, 0.01])


def noisy(rng, pose, sigmas=SIGMAS):
    step = rng.normal(0, sigmas)
    return make_pose(turn(step[3:]) @ pose[:3, :3], pose[:3, 3] + step[:3])


def test_one_pose_comes_back_with_its_covariance_in_the_tracking_frame(rng):
    far = damp.Model(SATELLITE.keypoints + 30)  # its origin is not what the filter turns about
    pose, sensor = random_pose(rng), random_pose(rng)
    seen = damp.PoseDetection(pose, np.diag(SIGMAS**2), sensor_pose=sensor)
    found, axes = damp.estimate(far, seen, config=EXACT), np.kron(np.eye(2), sensor[:3, :3])
    assert_near(found.pose, sensor @ pose)
    assert axes.T @ found.covariance @ axes == pytest.approx(np.diag(SIGMAS**2), abs=1e-6)
    assert found.inliers.tolist() == [True]


@pytest.mark.parametrize("covariance", [np.diag(SIGMAS**2), None], ids=["given", "unknown"])
def test_a_track_smooths_them_and_covers_the_truth(rng, covariance):
    tracker, truths = damp.Tracker(SATELLITE, EXACT), [tumbling(i / 30) for i in range(300)]
    seen = [noisy(rng, truth) for truth in truths]
    found = [tracker.update(i / 30, damp.PoseDetection(e, covariance)) for i, e in enumerate(seen)]
    ours, theirs = (
        np.mean([degrees(*pair) for pair in zip(poses[50:], truths[50:], strict=True)])
        for poses in ([each.pose for each in found], seen)
    )
    assert ours < 0.4 * theirs and coverage(found, truths) > 0.9


def test_precise_poses_with_no_covariance_are_followed_closely(rng):
    tracker = damp.Tracker(SATELLITE)
    for time in np.arange(200) / 30:
        truth = make_pose(turn((0, 0.3 * np.sin(2 * time), 0)), (0.2 * np.sin(3 * time), 0, 4))
        found = tracker.update(time, damp.PoseDetection(noisy(rng, truth, np.full(6, 1e-4))))
        if time > 2:
            assert_near(found.pose, truth, 0.5, 0.006)


def test_a_flipped_pose_coasts_unless_the_flip_is_a_symmetry(rng):
    flip, states = make_pose(turn((0, 0, np.pi))), {}
    for model in WEDGE, BOX:
        tracker, pose = damp.Tracker(model), standing(model, 0, 0, 0.5)
        poses = [pose] * 8 + [pose @ flip, pose]
        found = [tracker.update(i / 10, damp.PoseDetection(each)) for i, each in enumerate(poses)]
        states[model] = [each.state for each in found[-2:]]
        assert max(degrees(each.pose, pose) for each in found) < 0.1
    assert states == {WEDGE: ["coasting", "tracking"], BOX: ["tracking", "tracking"]}


def test_the_cloud_refines_a_pose_in_one_frame_or_in_the_next(seeded):
    truth, config = standing(WEDGE, 0, 0, 2), damp.Config(cloud_search=False)
    cloud, seen = cloud_of(seeded, (WEDGE, truth), *CLUTTER), nudged(seeded, truth, 8, 0.015)
    together = damp.estimate(WEDGE, cloud, damp.PoseDetection(seen), config=config)
    assert_near(together.pose, truth, 1.5, 0.002)
    assert together.inliers[-1] and len(together.inliers) == len(cloud.xyz) + 1
    tracker = damp.Tracker(WEDGE, config)
    for time in np.arange(6) / 10:
        after_pose = tracker.update(time, damp.PoseDetection(seen))
        assert_near(tracker.update(time + 0.02, cloud).pose, truth, 1.5, 0.003)
    assert_near(after_pose.pose, truth, 2, 0.004)


def test_keypoints_and_a_pose_pull_on_one_body_or_are_said_to_disagree(rng):
    truth = tumbling(0)
    points = damp.ImageKeypoints(pixels_of(truth, rng, 1), CAMERA, sigma=1)
    ranged = damp.PoseDetection(truth, np.diag([1, 1, 1e-8, 1, 1, 1]))
    alone, both = (
        damp.estimate(SATELLITE, seen, config=EXACT) for seen in (points, [ranged, points])
    )
    assert abs(difference(both.pose, truth)[2]) < 3e-4 < alone.covariance[2, 2] ** 0.5 / 5
    assert both.inliers.tolist() == [True] * 12
    certain = [damp.PoseDetection(each, 1e-6 * np.eye(6)) for each in (truth, invert(truth))]
    assert "disagree" in damp.estimate(SATELLITE, certain).reason


@pytest.mark.parametrize("covariance", [np.eye(3), -np.eye(6), np.full((6, 6), np.nan)])
def test_a_bad_covariance_is_named(covariance):
    with pytest.raises(damp.DampError, match="covariance must"):
        damp.PoseDetection(np.eye(4), covariance)

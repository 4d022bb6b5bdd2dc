import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.replay.scoring.metrics import inside_95
from support import (
    CAMERA,
    EXACT,
    SATELLITE,
    assert_near,
    coverage,
    degrees,
    pixels_of,
    random_pose,
    track,
    tumbling,
)


def view(rng, pose, ids=range(11)):
    return damp.ImageKeypoints(pixels_of(pose, rng)[list(ids)], CAMERA, list(ids))


def settled(rng, config=None):
    """A tracker that has followed the tumbling satellite up to 5 s."""
    tracker = damp.Tracker(SATELLITE, config)
    for time in np.arange(51) / 10:
        tracker.update(time, view(rng, tumbling(time)))
    return tracker


def test_steady_motion_halves_the_error_and_gives_the_twist(rng):
    tracker, errors = settled(rng), []
    for time in np.arange(51, 200) / 10:
        seen = view(rng, tumbling(time))
        found = tracker.update(time, seen)
        errors.append(
            [degrees(e.pose, tumbling(time)) for e in (found, damp.estimate(SATELLITE, seen))]
        )
    tracked, single = np.mean(errors, axis=0)
    assert tracked < 0.5 * single
    assert np.allclose(found.twist, (0.02, 0, 0, 0.1, 0.2, -0.15), atol=2e-3)


@pytest.mark.parametrize("roughness", [1e-3, 3e-2, 0.3])
def test_the_covariance_is_honest_however_rough_the_motion(rng, roughness):
    held = []
    for _ in range(24):
        tracker, pose, twist = damp.Tracker(SATELLITE, EXACT), random_pose(rng, 6), np.zeros(6)
        for frame in range(100):
            twist = twist + rng.normal(0, roughness / 20**0.5, 6) * (0.3, 0.3, 0.3, 1, 1, 1)
            pose = make_pose(turn(twist[3:] / 20) @ pose[:3, :3], pose[:3, 3] + twist[:3] / 20)
            found = tracker.update(frame / 20, view(rng, pose))
            held.append(inside_95(found.pose, found.covariance, pose))
    assert 0.88 <= np.mean(held) <= 0.995


def test_the_states_run_from_searching_to_lost_and_back(rng):
    assert damp.Tracker(SATELLITE).update(0.0, view(rng, tumbling(0), [])).state == "searching"
    tracker = settled(rng)
    coasting = tracker.update(5.5)
    assert coasting.state == "coasting" and "too few" in coasting.reason
    assert_near(coasting.pose, tumbling(5.5), 1, 0.05)
    garbage = tracker.update(5.6, damp.ImageKeypoints(rng.uniform(500, 800, (11, 2)), CAMERA))
    assert garbage.state == "coasting" and not garbage.inliers.any()
    lost = tracker.update(6.5)
    assert lost.state == "lost" and lost.pose is None
    elsewhere = random_pose(rng)
    assert_near(tracker.update(6.6, view(rng, elsewhere)).pose, elsewhere, 2, 0.1)


def test_a_jump_is_followed_by_the_second_frame_and_a_sudden_spin_at_once(seeded):
    tracker, start = settled(seeded), random_pose(seeded)
    assert tracker.update(5.1, view(seeded, start)).state == "coasting"
    for frame in range(2, 30):
        pose = start @ make_pose(turn((0, 0.15 * max(frame - 15, 0), 0)))
        found = tracker.update(5 + frame / 10, view(seeded, pose))
        assert found.state == "tracking"
        assert_near(found.pose, pose, 2, 0.1)


@pytest.mark.parametrize("ids", [[8], [0, 9]])
def test_one_or_two_keypoints_update_the_pose_unless_they_are_wrong(ids):
    tracker, blind = (settled(np.random.default_rng(0)) for _ in range(2))
    found = tracker.update(5.3, view(None, tumbling(5.3), ids))
    assert found.state == "tracking" and len(found.unobservable) == 6 - 2 * len(ids)
    assert np.trace(found.covariance) < np.trace(blind.update(5.3).covariance)
    wrong = damp.ImageKeypoints(pixels_of(tumbling(5.4))[ids] + 80, CAMERA, ids)
    assert tracker.update(5.4, wrong).state == "coasting"


@pytest.mark.parametrize(("turns", "state"), [(1, "lost"), (5, "tracking")])
def test_two_keypoints_carry_the_pose_for_long_only_if_others_take_turns(rng, turns, state):
    tracker = settled(rng)
    for frame in range(51, 110):
        ids = [2 * (frame % turns), 2 * (frame % turns) + 1]
        found = tracker.update(frame / 10, view(rng, tumbling(frame / 10), ids))
    assert found.state == state


def test_a_change_of_noise_is_learnt(rng):
    tracker = settled(rng)
    for time in np.arange(51, 70) / 10:
        found = tracker.update(time, damp.ImageKeypoints(pixels_of(tumbling(time), rng, 6), CAMERA))
        assert found.state == "tracking"
    assert found.inliers.sum() >= 10


def test_without_a_motion_model_each_frame_stands_alone(rng):
    tracker, seen = settled(rng, damp.Config(motion_model="none")), view(rng, tumbling(5.1))
    found = tracker.update(5.1, seen)
    assert_near(found.pose, damp.estimate(SATELLITE, seen).pose, 0.03, 2e-3)
    assert found.twist is None and tracker.update(5.2).pose is None


def test_a_late_measurement_counts_as_if_it_had_been_on_time(rng):
    views = {time: view(rng, tumbling(time)) for time in (5.1, 5.2, 5.3)}
    results = []
    for order in ((5.1, 5.2, 5.3), (5.2, 5.3, 5.1)):
        tracker = settled(np.random.default_rng(1))
        for time in order:
            assert_near(tracker.update(time, views[time]).pose, tumbling(time), 1, 0.05)
        results.append(tracker.update(5.4))
    assert_near(results[1].pose, results[0].pose, 0.01, 3e-4)
    assert np.trace(results[1].covariance) == pytest.approx(
        np.trace(results[0].covariance), rel=0.03
    )


def test_time_going_back_and_reset_both_start_afresh(rng):
    seen = view(rng, tumbling(0))
    fresh = damp.Tracker(SATELLITE).update(0.0, seen).pose
    assert np.array_equal(settled(rng).update(0.0, seen).pose, fresh)
    tracker = settled(rng)
    tracker.reset()
    assert tracker.update(5.1).state == "searching"


def test_a_map_in_utm_coordinates(rng):
    sensor, tracker = make_pose(None, (5e5, 5e6, 100)), damp.Tracker(SATELLITE)
    for time in np.arange(20) / 10:
        seen = damp.SpatialKeypoints(
            transform(tumbling(time), SATELLITE.keypoints), sensor_pose=sensor
        )
        assert_near(tracker.update(1.7e9 + time, seen).pose, sensor @ tumbling(time), 1e-2, 1e-4)


@pytest.mark.parametrize("cameras", [1, 2])
def test_two_keypoints_are_not_tracking_without_a_fresh_prediction(rng, cameras):
    def pair(time):
        rig = [make_pose(None, (0.3 * i, 0, 0)) for i in range(cameras)]
        views = [pixels_of(invert(at) @ tumbling(time), rng)[[0, 9]] for at in rig]
        return [
            damp.ImageKeypoints(p, CAMERA, [0, 9], sensor_pose=at)
            for p, at in zip(views, rig, strict=True)
        ]

    for initial in (None, tumbling(0)):
        assert "too few" in damp.estimate(SATELLITE, pair(0), initial=initial).reason
    tracker = damp.Tracker(SATELLITE)
    tracker.update(0.0, view(rng, tumbling(0)))  # one frame gives no velocity
    assert "vague" in tracker.update(0.3, pair(0.3)).reason
    tracker = settled(rng)
    states = [tracker.update(time, pair(time)).state for time in np.arange(51, 75) / 10]
    assert states == ["tracking"] * 10 + ["coasting"] * 10 + ["lost"] * 4


def test_a_range_that_swings_is_followed_though_all_else_is_steady(rng):
    truths = [make_pose(turn((0.02 * i, 0, 0)), (0, 0, 6 + 2 * np.cos(i / 20))) for i in range(400)]
    found = [each for _ in range(5) for each in track(SATELLITE, [view(rng, t) for t in truths])]
    errors = [each.pose[2, 3] - t[2, 3] for each, t in zip(found, 5 * truths, strict=True)]
    assert coverage(found, 5 * truths) > 0.85 and np.std(errors) < 0.05


@pytest.mark.parametrize(("noise", "count"), [(0, 11), (1e-8, 11), (1e-5, 11), (0, 5), (0, 4)])
def test_exact_keypoints_on_a_swaying_object_stay_exact(seeded, noise, count):
    points = SATELLITE.keypoints[[0, 2, 5, 8, 7, 1, 3, 4, 6, 9, 10][:count]]
    start, sways = random_pose(seeded, 5), 0.5 * np.sin(np.arange(300) / 5)
    truths = [make_pose(None, (s, 0, 0)) @ start @ make_pose(turn((0, s, s / 2))) for s in sways]
    views = [
        damp.ImageKeypoints(pixels_of(truth, seeded, noise, points), CAMERA) for truth in truths
    ]
    for found, truth in zip(track(damp.Model(points), views), truths, strict=True):
        assert_near(found.pose, truth, 1e-3, 1e-4)

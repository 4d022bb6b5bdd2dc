import numpy as np
import pytest
from arm import ARM, BASE, arm_pixels, arm_seen, joints_at
from hand_eye import BOARD, BOARD_POSE, MOUNT, hand_at, wrist_frames

import damp_ros as damp
from damp_ros.geometry.poses import difference
from damp_ros.replay.scoring.metrics import nees
from support import (
    CAMERA,
    SATELLITE,
    assert_near,
    coverage,
    degrees,
    nudged,
    pixels_of,
    random_pose,
)

STATIC = damp.Config(motion_model="static", setup_uncertainty=0)


def test_the_pose_settles_with_an_honest_covariance(rng):
    lasts, firsts = [], []
    for _ in range(12):
        tracker = damp.Tracker(ARM, STATIC)
        times = np.arange(150) / 10
        found = [tracker.update(t, arm_seen(t, rng), damp.Joints(joints_at(t))) for t in times]
        firsts.append(degrees(found[0].pose, BASE))
        lasts.append(found[-1])
    assert np.mean([degrees(each.pose, BASE) for each in lasts]) < np.mean(firsts) / 6
    assert coverage(lasts, [BASE] * len(lasts)) > 0.8


def test_one_view_that_repeats_its_error_does_not_become_certain(rng):
    found = []
    for _ in range(12):
        tracker, pixels = damp.Tracker(ARM, STATIC), arm_pixels(1, rng)
        for frame in range(200):
            seen = damp.ImageKeypoints(pixels + rng.normal(0, 0.1, pixels.shape), CAMERA)
            last = tracker.update(frame / 30, seen, damp.Joints(joints_at(1)))
        found.append(last)
    assert coverage(found, [BASE] * len(found)) > 0.8


def test_a_bumped_camera_starts_again_but_a_pause_or_a_bad_frame_does_not(seeded):
    tracker, bumped = damp.Tracker(ARM, STATIC), nudged(seeded, BASE, 2, 0.03)

    def watch(times, base):
        frames = ((t, arm_seen(t, seeded, base), damp.Joints(joints_at(t))) for t in times)
        return [tracker.update(*frame) for frame in frames]

    watch(np.arange(100) / 10, BASE)
    assert_near(watch([10], bumped)[0].pose, BASE, 0.2, 0.005)
    watch(100 + np.arange(10) / 10, BASE)
    assert tracker.restarts == 0
    assert_near(watch(101 + np.arange(40) / 10, bumped)[-1].pose, bumped, 0.3, 0.005)
    assert tracker.restarts == 1


def on_a_real_robot(rng, stops, dwell, wrong=()):
    """Its poses are far rougher than the board's corners."""
    tracker, found = damp.Tracker(BOARD, STATIC), []
    for stop in range(stops):
        hand = nudged(rng, hand_at(stop + (stop in wrong)), 0.3, 0.003) @ MOUNT
        for index, (_, seen) in enumerate(
            wrist_frames(rng, [stop] * dwell, hand=lambda _, h=hand: h)
        ):
            found.append(tracker.update(stop + index / 30, seen))
    return tracker, found


@pytest.mark.parametrize("dwell", [1, 10])
def test_sharp_views_from_a_rough_robot_are_all_joined(rng, dwell):
    runs = [on_a_real_robot(rng, 20, dwell) for _ in range(6)]
    assert all(e.state == "tracking" and not e.reason for _, found in runs for e in found)
    lasts = [found[-1] for _, found in runs]
    assert np.mean([degrees(each.pose, BOARD_POSE) for each in lasts]) < 0.25
    # The config calls the robot exact, so only the views' scatter tells that it is not.
    assert max(nees(difference(e.pose, BOARD_POSE), e.covariance) for e in lasts) < 22.5  # 99.9%


def test_a_restart_is_announced_and_a_bad_stop_does_not_cost_the_good_ones(rng):
    tracker, found = on_a_real_robot(rng, 12, 10, wrong=[10])
    assert tracker.restarts == sum("started again" in each.reason for each in found) == 2
    assert 0.5 < found[-1].covariance.trace() / found[99].covariance.trace() < 2
    assert degrees(found[-1].pose, found[99].pose) < 0.15


def test_a_frame_of_two_keypoints_adds_to_a_calibration(rng):
    truth, tracker = random_pose(rng), damp.Tracker(SATELLITE, damp.Config(motion_model="static"))
    for frame, count in enumerate([None, None, None, 2]):
        seen = damp.ImageKeypoints(pixels_of(truth, rng)[:count], CAMERA)
        found = tracker.update(frame / 10, seen)
    assert found.state == "tracking"
    assert_near(found.pose, truth, 1, 0.03)

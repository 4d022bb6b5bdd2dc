import numpy as np
from arm import ARM, BASE, arm_pixels, arm_seen, joints_at

import damp_ros as damp
from support import CAMERA, assert_near, coverage, degrees, nudged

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

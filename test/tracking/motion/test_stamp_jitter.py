import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.replay.scoring.metrics import nees
from support import CAMERA, EXACT, SATELLITE, coverage, mean_degrees, pixels_of

TWIST, TIMES = np.array([0.3, 0, 0, 0, 0.5, 1.0]), np.arange(150) / 30


def follow(rng, times, stamps, noise=0.3):
    tracker = damp.Tracker(SATELLITE)
    truths = [make_pose(turn(TWIST[3:] * t), TWIST[:3] * t + (-0.7, 0, 4)) for t in times]
    views = [damp.ImageKeypoints(pixels_of(truth, rng, noise), CAMERA) for truth in truths]
    return list(map(tracker.update, stamps, views)), truths


def bunched(size, spacing):
    place = np.arange(len(TIMES)) % size
    return (np.arange(len(TIMES)) + size - 1 - place) / 30 + place * spacing


@pytest.mark.parametrize(
    "stamped",
    [
        lambda rng: TIMES + rng.uniform(0, 0.03, len(TIMES)),
        lambda rng: TIMES + rng.normal(0, 0.002, len(TIMES)),
        lambda rng: np.maximum.accumulate(TIMES + rng.exponential(0.03, len(TIMES))) + TIMES / 1e4,
        lambda rng: bunched(2, 1e-3),
        lambda rng: bunched(3, 1e-6),
        lambda rng: bunched(5, 2e-4),
        lambda rng: bunched(3, 0),
        lambda rng: np.where(np.arange(len(TIMES)) % 50 == 48, TIMES + 0.033, TIMES),
    ],
    ids=["jitter", "slight", "queued", "pairs", "threes", "fives", "equal", "one late"],
)
def test_stamps_that_jitter_or_bunch_give_no_confident_absurd_twist(seeded, stamped):
    found, truths = follow(seeded, TIMES, stamped(seeded))
    assert all(each.state == "tracking" for each in found)
    assert coverage(found, truths) > 0.8 and mean_degrees(found, truths) < 0.2
    errors = np.array([np.linalg.norm(each.twist - TWIST) for each in found])
    distances = np.array([nees(each.twist - TWIST, each.twist_covariance) for each in found])
    assert not np.any((errors > 0.6) & (distances > 22.5))
    assert np.median(errors[30:]) < 0.15


@pytest.mark.parametrize("spacing", [1e-4, 3e-3])
def test_bunched_stamps_are_still_doubted_while_the_object_turns_back(seeded, spacing):
    tracker = damp.Tracker(SATELLITE)
    for time, stamp in zip(TIMES, bunched(5, spacing), strict=True):
        pixels = pixels_of(make_pose(None, (0.3 * np.sin(time), 0, 4)), seeded, 0.5)
        found = tracker.update(stamp, damp.ImageKeypoints(pixels, CAMERA))
        assert time < 0.5 or np.linalg.norm(found.twist[:3]) < 0.6


def test_uneven_stamps_that_are_true_come_to_be_believed(rng):
    def late_error(times):
        runs = [follow(rng, times, times, 1) for _ in range(15)]
        return np.mean([mean_degrees(found[200:], truths[200:]) for found, truths in runs])

    uneven = np.cumsum(rng.choice([1, 1, 1, 2, 4], 300) / 120 + rng.uniform(0, 0.003, 300))
    assert late_error(uneven) < 1.5 * late_error(np.linspace(0, uneven[-1], 300))


def test_a_slow_first_frame_with_a_true_stamp_leaves_the_speed_right(seeded):
    times = np.cumsum([0, 0.19, *(0.1 + seeded.exponential(0.005, 13))])
    found, _ = follow(seeded, times, times, 0.01)
    assert max(np.linalg.norm(each.twist - TWIST) for each in found[3:]) < 0.02


@pytest.mark.parametrize("offset", [0, 1e-6, 0.01, 0.03])
def test_sensors_that_keep_no_time_with_each_other_are_no_jitter(rng, offset):
    found, truths = [], []
    for _ in range(8):
        tracker = damp.Tracker(SATELLITE, EXACT)
        for index in range(200):
            stamp = index // 2 / 10 + index % 2 * offset
            truths.append(make_pose(turn(0.3 * TWIST[3:] * stamp), (0.1 * stamp - 0.5, 0, 4)))
            seen = damp.ImageKeypoints(pixels_of(truths[-1], rng), CAMERA, sensor=str(index % 2))
            found.append(tracker.update(stamp, seen))
    assert coverage(found, truths) > 0.9 and mean_degrees(found, truths) < 0.13

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.simulation.sensors import detector_errors
from support import (
    CAMERA,
    SATELLITE,
    assert_near,
    coverage,
    mean_degrees,
    pixels_of,
    random_pose,
    track,
)

ALONE = damp.Config(motion_model="none", setup_uncertainty=0)


def errors_with(rescore, noise):
    """The mean error and the coverage of a tracker that has had 100 frames to learn."""
    rng = np.random.default_rng(0)
    truths, views = [random_pose(rng) for _ in range(500)], []
    for truth in truths:
        errors, scores = noise(rng, pixels_of(truth))
        views.append(damp.ImageKeypoints(pixels_of(truth) + errors, CAMERA, scores=rescore(scores)))
    found = track(SATELLITE, views, config=ALONE)[100:]
    return mean_degrees(found, truths[100:]), coverage(found, truths[100:])


@pytest.mark.parametrize(
    "rescore",
    [
        lambda s: 100 * s,
        lambda s: 255 * s,
        lambda s: 0.9 + s / 12,
        lambda s: s**0.02,
        lambda s: s / 20,
    ],
    ids=["percent", "bytes", "squeezed", "saturated", "tiny"],
)
def test_scores_on_any_scale_do_as_well(rescore):
    error, held = errors_with(rescore, detector_errors)
    assert error < 1.05 * errors_with(lambda s: s, detector_errors)[0] and 0.88 <= held <= 0.99


def test_scores_that_say_nothing_are_found_out():
    def even(rng, pixels):
        return rng.normal(size=pixels.shape), rng.uniform(0.02, 1, len(pixels))

    assert errors_with(lambda s: s, even)[0] < 1.1 * errors_with(lambda s: None, even)[0]


@pytest.mark.parametrize("rescore", [lambda s: s, lambda s: 100 * s, lambda s: 0.9 + s / 10])
def test_hidden_keypoints_are_no_evidence_against_the_rest(seeded, rescore):
    truth, hidden = random_pose(seeded), seeded.permutation(11) < 6
    pixels = pixels_of(truth, seeded, 0.7)
    pixels[hidden] = pixels[seeded.choice(np.flatnonzero(~hidden), 6)] + seeded.normal(size=(6, 2))
    scores = np.where(hidden, seeded.uniform(0.01, 0.06, 11), seeded.uniform(0.7, 0.9, 11))
    found = damp.estimate(SATELLITE, damp.ImageKeypoints(pixels, CAMERA, scores=rescore(scores)))
    assert_near(found.pose, truth, 3, 0.15)
    assert not found.inliers[hidden].any() and not found.skipped


def test_min_score_is_a_share_of_the_full_score_and_hidden_keypoints_are_named(rng):
    pixels, scores = pixels_of(random_pose(rng), rng), np.r_[[3.0] * 4, [40.0] * 4, [90.0] * 3]
    seen = damp.ImageKeypoints(pixels, CAMERA, scores=scores)
    assert damp.estimate(SATELLITE, seen).measurements == 7
    assert (
        "8 keypoints with an unusable"
        in damp.estimate(SATELLITE, seen, config=damp.Config(min_score=0.5)).reason
    )
    few = damp.ImageKeypoints(pixels[:7], CAMERA, scores=[3, 3, 3, 3, 90, 90, 90])
    assert "4 keypoints that score as hidden" in damp.estimate(SATELLITE, few).reason


def test_odd_scores_and_pixels_do_not_upset_the_learning(rng):
    truth, tracker = random_pose(rng), damp.Tracker(SATELLITE)
    for index in range(300):
        pixels, scores = (
            pixels_of(truth, rng),
            np.full(11, 0.9) if index < 150 else rng.uniform(0.8, 1, 11),
        )
        scores[rng.integers(11)] = rng.choice([np.nan, np.inf, -np.inf, -1, 0, 0.9])
        pixels[rng.integers(11)] = rng.choice([np.nan, np.inf, 1e300, 0])
        found = tracker.update(index / 30, damp.ImageKeypoints(pixels, CAMERA, scores=scores))
        assert_near(found.pose, truth, 3, 0.15)

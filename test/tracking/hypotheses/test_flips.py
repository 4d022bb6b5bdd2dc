import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, turn
from support import CAMERA, assert_near, coverage, degrees, pixels_of, track

CORNERS = 0.025 * np.array([[-1.0, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]])
BOX = damp.Model([[x, y, z] for x in (-0.8, 0.8) for y in (-0.6, 0.6) for z in (-0.4, 0.4)])


def test_evidence_over_time_overturns_a_mirrored_start(seeded):
    truth, mirror = (make_pose(turn((tilt, 0, 0)), (0, 0, 1.5)) for tilt in (0.4, -0.4))
    tracker = damp.Tracker(damp.Model(CORNERS))
    tracker.reset(mirror)
    found = [
        tracker.update(i / 30, damp.ImageKeypoints(pixels_of(truth, seeded, 0.5, CORNERS), CAMERA))
        for i in range(200)
    ]
    assert found[0].ambiguity > 0.01 > found[-1].ambiguity
    assert max(degrees(each.pose, truth) for each in found[120:]) < 8


@pytest.mark.parametrize("tilt", [0, 0.1, 0.2])
@pytest.mark.parametrize("offset", [0, 0.3])
def test_a_tag_too_small_to_tell_is_never_sure_of_its_mirror(rng, tilt, offset):
    truth, found = make_pose(turn((tilt, 0, 0)), (0.1, 0, 2.5)), []
    for _ in range(12):
        offsets = rng.normal(0, offset, (4, 2))
        views = (pixels_of(truth, rng, 0.5 - offset, CORNERS) + offsets for _ in range(200))
        found += track(damp.Model(CORNERS), (damp.ImageKeypoints(p, CAMERA) for p in views), 30)
    assert coverage(found, [truth] * len(found)) > 0.85


@pytest.mark.parametrize(
    ("model", "swap"), [(BOX, (-1, -1, 1)), (damp.load_model("car"), (1, -1, 1))]
)
def test_one_frame_with_swapped_labels_coasts_and_two_are_believed(rng, model, swap):
    truth, points = make_pose(turn((1.57, 0, 0)) @ turn((0, 0, 2.2)), (0, 1, 12)), model.keypoints
    twins = np.linalg.norm(points[None] - (points * swap)[:, None], axis=2).argmin(1)
    swapped = [20, 30, 32, *range(40, 44)]
    views = [pixels_of(truth, rng, 1, points[twins] if i in swapped else points) for i in range(44)]
    found = track(model, (damp.ImageKeypoints(pixels, CAMERA) for pixels in views), 30)
    for index, each in enumerate(found[:41]):
        assert each.state == ("coasting" if index in swapped else "tracking")
        assert_near(each.pose, truth, 4, 0.6)
    if model is BOX:  # its swapped labels are a true pose
        assert "contradicts" in found[20].reason
        assert found[41].state == "tracking" and degrees(found[41].pose, truth) > 170

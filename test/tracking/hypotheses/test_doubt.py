"""Doubt lasts until evidence settles it."""

import numpy as np
import pytest
from arm import ARM, arm_seen, joints_at, without

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.simulation.cars import random_car
from support import (
    CAMERA,
    TABLE_CAMERA,
    degrees,
    depth_of,
    mean_degrees,
    pixels_of,
    random_pose,
    track,
)

TAG = 0.04 * np.array([[-1.0, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]])
BOX = {"type": "box", "size": [0.24, 0.16, 0.12]}
KNOB = {"type": "box", "size": [0.04, 0.05, 0.04], "xyz": [0.14, 0, -0.03]}
CAR = damp.load_model("car")


def noisy_depth(rng, model, pose):
    return damp.DepthImage(depth_of(model, pose) + rng.normal(0, 0.002, (240, 320)), TABLE_CAMERA)


@pytest.mark.parametrize("sigma", [None, 0.001])
def test_two_cameras_that_take_turns_do_not_flip_one_tag(seeded, sigma):
    model = damp.Model(TAG, keypoint_sigmas=sigma and np.full(4, sigma))
    truth, tracker, errors = make_pose(None, (0, 0, 1.5)), damp.Tracker(model), []
    for frame in range(120):
        aside = turn((0, 0.44 * (-1) ** frame, 0))
        camera = make_pose(aside, truth[:3, 3] - aside @ truth[:3, 3])
        pixels = pixels_of(invert(camera) @ truth, seeded, 0.5, TAG)
        seen = damp.ImageKeypoints(pixels, CAMERA, sensor_pose=camera, sensor=str(frame % 2))
        errors.append(degrees(tracker.update(frame / 30, seen).pose, truth))
    assert max(errors[6:]) < 10


def test_a_blackout_settles_no_doubt():
    truth, mirror = (make_pose(turn((tilt, 0, 0)), (0, 0, 4)) for tilt in (0.7, -0.7))
    tracker = damp.Tracker(damp.Model(TAG))
    halfway = (pixels_of(truth, points=TAG) + pixels_of(mirror, points=TAG)) / 2
    for stamp in (*np.arange(5) / 10, 3, 3.1):
        found = tracker.update(stamp, damp.ImageKeypoints(halfway, CAMERA, sigma=0.5))
        assert found.ambiguity > 0.3


def test_a_generous_sigma_does_not_make_a_shaken_tag_lag(rng):
    truths = [make_pose(turn((0.5, 0.1 * np.sin(i), 0)), (0, 0, 0.5)) for i in range(40)]
    views = [damp.ImageKeypoints(pixels_of(each, rng, 0.1, TAG), CAMERA) for each in truths]
    exact, rough = (
        mean_degrees(track(damp.Model(TAG, keypoint_sigmas=sigmas), views, 40), truths)
        for sigmas in (None, np.full(4, 0.002))
    )
    assert rough < 1.2 * exact


def test_a_tag_too_blurred_to_prove_itself_goes_on_with_its_track(rng):
    model, truth = damp.Model(TAG), make_pose(turn((0.5, 0, 0)), (0, 0, 0.6))
    views = [pixels_of(truth, rng, 0.1, TAG) for _ in range(10)]
    views.append(views[-1] + 7 * np.array([[1, -1], [1, 1], [-1, 1], [-1, -1]])[[0, 2, 0, 2]])
    seen = [damp.ImageKeypoints(pixels, CAMERA) for pixels in views]
    assert damp.estimate(model, seen[-1]).pose is None
    found = track(model, seen, 30)[-1]
    assert found.state == "tracking" and degrees(found.pose, truth) < 1


def test_a_hidden_knob_leaves_doubt_until_it_shows(rng):
    model, settled = damp.Model(surfaces=[BOX, KNOB]), 0
    for _ in range(4):
        tracker, heading = damp.Tracker(model), rng.normal(np.pi / 2, 0.05)
        for frame in range(30):
            spun = turn((0, 0, heading + 0.13 * max(frame - 8, 0)))
            truth = make_pose(turn((2.2, 0, 0)) @ spun, (0, 0, 0.9))
            found = tracker.update(frame / 10, noisy_depth(rng, model, truth))
            assert degrees(found.pose, truth) < 5 or found.ambiguity > 0.2
        settled += degrees(found.pose, truth) < 2 and found.ambiguity < 0.01
    assert settled >= 3


def test_a_faceted_round_body_does_not_gather_spin(rng):
    import trimesh

    from damp_ros.model.mesh import Mesh
    from damp_ros.model.surfaces import mesh_surface

    drum = trimesh.creation.cylinder(0.05, 0.12, sections=48)
    model = damp.Model(surfaces=[mesh_surface(Mesh(drum.vertices, drum.faces), np.eye(4))])
    truth, tracker = make_pose(turn((2.1, 0, 0)), (0, 0, 0.5)), damp.Tracker(model)
    tracker.reset(truth)
    found = [tracker.update(i / 30, noisy_depth(rng, model, truth)) for i in range(30)]
    assert all(len(each.unobservable) == 1 for each in found)
    assert max(degrees(each.pose, found[0].pose) for each in found) < 0.5


def test_a_wrist_that_reaches_its_keypoint_in_several_ways_is_not_sure_of_one(rng):
    hidden, wrong = ("elbow_roll", "wrist"), []
    for start in range(0, 45, 3):
        tracker = damp.Tracker(ARM)
        for time in start + np.arange(15) / 15:
            truth = joints_at(time)
            found = tracker.update(time, arm_seen(time, rng), damp.Joints(without(truth, *hidden)))
            gaps = (abs(found.joints[n] - truth[n]) - 5 * s for n, s in found.joint_sigmas.items())
            wrong.append(any(gap > 0.05 for gap in gaps))
    assert np.mean(wrong) < 0.1


def test_random_keypoints_never_add_up_to_a_track(rng):
    tracker = damp.Tracker(CAR)
    views = (damp.ImageKeypoints(rng.uniform(400, 700, (12, 2)), CAMERA) for _ in range(150))
    assert sum(tracker.update(i / 10, seen).state == "tracking" for i, seen in enumerate(views)) < 3


@pytest.mark.parametrize("scale", [0.5, 0.7, 2])
def test_an_instance_of_another_size_than_its_category_is_tracked(seeded, scale):
    shape, truth, tracker = scale * random_car(seeded), random_pose(seeded, 10), damp.Tracker(CAR)
    for frame in range(5):
        points = transform(truth, shape) + seeded.normal(0, 0.005, shape.shape)
        found = tracker.update(frame / 10, damp.SpatialKeypoints(points))
    assert found.state == "tracking" and degrees(found.pose, truth) < 3
    fitted = transform(found.pose, found.scale * CAR.shaped(found.shape))
    assert np.abs(fitted - points).max() < 0.1 * scale

"""Public recordings of real detectors."""

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import difference, make_pose
from damp_ros.replay.scoring.metrics import nees
from support import data, degrees


def load(name):
    arrays = dict(np.load(data(name)))
    return arrays, list(map(make_pose, arrays["R_gt"], arrays["t_gt"]))


def real_cars(rng):
    cars, truths = load("kitti_cars/cars.npz")
    shapes = cars["points3d"] + np.tensordot(rng.normal(size=(300, 5)), cars["modes"], 1)
    return cars, truths, damp.build_category_model(shapes + rng.normal(0, 0.03, shapes.shape))


def test_frames_that_are_too_weak_alone_begin_a_track_together(rng):
    cars, truths, model = real_cars(rng)
    tracker, errors = damp.Tracker(model, damp.load_config("car")), []
    for i in np.flatnonzero(cars["tracks"] == cars["tracks"].min()):
        best, camera = np.argsort(-cars["scores"][i])[:4], damp.Camera(cars["K"][i])
        seen = damp.ImageKeypoints(cars["pixels"][i, best], camera, best, cars["scores"][i, best])
        assert damp.estimate(model, seen).pose is None
        if (found := tracker.update(cars["stamps"][i], seen)).state == "tracking":
            errors.append(degrees(found.pose, truths[i]))
    assert len(errors) >= 8 and max(errors) < 10


@pytest.mark.parametrize(
    ("power", "least_right"), [(1, 0.85), (0.03, 0.7)], ids=["plain", "crowded"]
)
def test_real_cars(rng, power, least_right):
    cars, truths, model = real_cars(rng)
    trackers = {car: damp.Tracker(model, damp.load_config("car")) for car in cars["tracks"]}
    errors, held, judged = [], [], [0, 2, 4]  # the truth has no pitch or roll
    for i, truth in enumerate(truths):
        camera = damp.Camera(cars["K"][i])
        seen = damp.ImageKeypoints(cars["pixels"][i], camera, scores=cars["scores"][i] ** power)
        found = trackers[cars["tracks"][i]].update(cars["stamps"][i], seen)
        if found.state == "tracking":
            errors.append(degrees(found.pose, truth))
            error = difference(found.pose, truth)[judged]
            held.append(nees(error, found.covariance[np.ix_(judged, judged)]) < 7.81)
    assert np.sum(np.less(errors, 10)) >= least_right * len(truths) and max(errors) < 30
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize("motion_model", ["constant_velocity", "none"])
def test_a_real_stereo_camera_that_often_sees_few_markers(motion_model):
    night, truths = load("starry_night/stereo.npz")
    camera, right = damp.Camera(night["K"]), make_pose(None, (float(night["baseline"]), 0, 0))
    tracker = damp.Tracker(damp.Model(night["points3d"]), damp.Config(motion_model=motion_model))
    right_poses, confidently_wrong = [], 0
    for i, truth in enumerate(truths):
        found = tracker.update(
            night["stamps"][i],
            damp.ImageKeypoints(night["pixels"][i], camera, sensor="left"),
            damp.ImageKeypoints(
                night["right_pixels"][i], camera, sensor_pose=right, sensor="right"
            ),
        )
        error = degrees(found.pose, truth) if found.state == "tracking" else np.nan
        if np.isfinite(night["pixels"][i, :, 0]).sum() >= 3:
            right_poses.append(error < 10)
        if error > 10:
            confidently_wrong += nees(difference(found.pose, truth), found.covariance) > 22.5
    assert np.mean(right_poses) >= 0.97 and confidently_wrong <= 0.01 * len(truths)


def test_tracking_real_3d_keypoints_is_no_worse_than_single_frames():
    box, truths = load("cracker_box/cracker_box_reorient.npz")
    model = damp.Model(box["points3d"])
    tracker, errors = damp.Tracker(model), []
    for stamp, points, truth in zip(box["stamps"], box["measured"], truths, strict=True):
        seen = damp.SpatialKeypoints(points)
        found = tracker.update(stamp, seen), damp.estimate(model, seen)
        errors.append([degrees(each.pose, truth) for each in found])
    tracked, alone = np.median(errors, axis=0)
    assert tracked <= alone < 6

"""Public recordings of tagged bodies. One tag is tracked alone, and the others give the truth."""

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.model.model import tag_names
from support import data, degrees


def cameras_of(arrays):
    kinds = ["fisheye" if flag else "plumb_bob" for flag in arrays["fisheye"]]
    return list(map(damp.Camera, arrays["K"], arrays["distortion"], kinds))


def lone_tag(arrays, tag):
    cameras = cameras_of(arrays)
    mounts, truths = arrays["rig_from_camera"], arrays["without_tag"][:, tag].astype(float)
    for stamp, pixels, truth in zip(arrays["stamps"], arrays["pixels"], truths, strict=True):
        seen = [
            damp.ImageKeypoints(pixels[c, tag], camera, sensor_pose=mounts[c], sensor=str(c))
            for c, camera in enumerate(cameras)
            if np.isfinite(pixels[c, tag]).all()
        ]
        if seen and np.isfinite(truth).all():
            yield stamp, seen, truth


@pytest.mark.parametrize("sigmas", [None, np.full(4, 0.001)], ids=["exact", "1 mm"])
@pytest.mark.parametrize("name", ["block", "cube"])
def test_tracking_is_as_good_as_single_frames(name, sigmas):
    arrays, errors = dict(np.load(data(f"tags/{name}.npz"))), []
    for tag, corners in enumerate(arrays["corners"]):
        model = damp.Model(corners, keypoint_sigmas=sigmas)
        tracker = damp.Tracker(model)
        for stamp, seen, truth in lone_tag(arrays, tag):
            pair = tracker.update(stamp, seen), damp.estimate(model, seen)
            errors.append([degrees(e.pose, truth) if e.state == "tracking" else 180 for e in pair])
    tracked, alone = np.transpose(errors)
    assert np.mean(tracked < 10) >= np.mean(alone < 10)
    assert np.median(tracked) < 1.05 * np.median(alone)


def test_a_sigma_does_not_excuse_one_tag_of_five_that_is_20_pixels_off():
    arrays = dict(np.load(data("tags/cube.npz")))
    names = [name for tag in arrays["tag_ids"] for name in tag_names(tag)]
    corners, sigmas = arrays["corners"].reshape(-1, 3), np.full(len(names), 0.001)
    model = damp.Model(corners, names=names, keypoint_sigmas=sigmas)
    seen = damp.ImageKeypoints(arrays["pixels"][216, 0].reshape(-1, 2), cameras_of(arrays)[0])
    found = damp.estimate(model, seen)
    assert found.inliers.sum() == 16 and found.residual < 0.5

"""Public recordings of tagged bodies. One tag is tracked alone, and the others give the truth."""

import numpy as np
import pytest

import damp_ros as damp
from support import data, degrees


def lone_tag(arrays, tag):
    kinds = ["fisheye" if flag else "plumb_bob" for flag in arrays["fisheye"]]
    cameras = list(map(damp.Camera, arrays["K"], arrays["distortion"], kinds))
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

"""Simulators send clouds that have no noise at all."""

import numpy as np

import damp_ros as damp
from damp_ros.geometry.poses import transform
from damp_ros.simulation.random_messages import POSE, exact_cloud, write_model
from support import assert_near


def test_a_rounded_cloud_after_exact_ones_leaves_no_negative_variance(tmp_path):
    model, rng = damp.load_model(write_model(tmp_path)).posed({"j": 0}), np.random.default_rng(0)
    exact = exact_cloud(model).astype("f4")
    rounded = exact / exact[:, 2:] * np.floor(exact[:, 2:] * 1e3) / 1e3
    for _ in range(100):
        (tracker := damp.Tracker(model)).reset(POSE)
        points = transform(POSE, model.keypoints[:5]) + rng.normal(0, 0.002, (5, 3))
        seen = [damp.SpatialKeypoints(points, model.ids[:5]), *[damp.PointCloud(exact)] * 3]
        seen.append(damp.PointCloud(rounded, sensor="depth"))
        for stamp, each in zip(rng.choice([0.005, 0.01, 0.03], 5).cumsum(), seen, strict=True):
            found = tracker.update(stamp, each)
        assert found.state == "tracking" and found.twist_covariance.diagonal().min() >= 0
        assert_near(found.pose, POSE, 2, 0.02)

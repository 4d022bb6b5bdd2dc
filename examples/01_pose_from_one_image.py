"""Finds a satellite's pose from one image's keypoints, one of which is wrong."""

import numpy as np

import damp_ros as damp

model = damp.load_model("satellite")
camera = damp.Camera(np.array([[900, 0, 640], [0, 900, 480], [0, 0, 1]]))

# These pixels stand in for your detector's. The satellite is 4 m away.
pixels = camera.project(model.keypoints + np.array([0.2, 0, 4]))
pixels += np.random.default_rng(0).normal(0, 0.5, pixels.shape)
pixels[3] += 80

estimate = damp.estimate(model, damp.ImageKeypoints(pixels, camera))
if estimate.pose is None or estimate.covariance is None:
    raise SystemExit(estimate.reason)

print("position in metres:", estimate.pose[:3, 3].round(2))
print("its sigma in metres:", np.sqrt(estimate.covariance.diagonal()[:3]).round(2))
print("outliers:", model.ids[~estimate.inliers])

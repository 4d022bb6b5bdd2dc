"""Finds a box on a table in a depth image, with no guess."""

import numpy as np

import damp_ros as damp

size = np.array([0.2, 0.12, 0.08])
model = damp.Model(surfaces=[{"type": "box", "size": size.tolist()}])
camera = damp.Camera(np.array([[500, 0, 319.5], [0, 500, 239.5], [0, 0, 1]]))

# This image stands in for your camera's. It is drawn by following each pixel's ray to the box,
# or to the table under it. The box's centre is 0.7 m ahead.
axes = np.array([[0.8, -0.6, 0], [-0.36, -0.48, -0.8], [0.48, 0.64, -0.6]])
rays = camera.rays(np.mgrid[:480, :640][::-1].reshape(2, -1).T)
rays, eye = rays / rays[:, 2:] @ axes, np.array([0, 0, -0.7]) @ axes
near, far = np.sort([(-size / 2 - eye) / rays, (size / 2 - eye) / rays], axis=0)
depth = np.where(near.max(1) < far.min(1), near.max(1), (-size[2] / 2 - eye[2]) / rays[:, 2])
depth += np.random.default_rng(0).normal(0, 0.001, depth.shape)

estimate = damp.estimate(model, damp.DepthImage(depth.reshape(480, 640), camera))
if estimate.pose is None:
    raise SystemExit(estimate.reason)

print(f"distance: {np.linalg.norm(estimate.pose[:3, 3]):.3f} m")
print(f"residual: {1000 * estimate.residual:.1f} mm")

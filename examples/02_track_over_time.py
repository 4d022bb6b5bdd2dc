"""Tracks a satellite that drifts at 0.3 m/s, and is hidden twice."""

import numpy as np

import damp_ros as damp

model = damp.load_model("satellite")
camera = damp.Camera(np.array([[900, 0, 640], [0, 900, 480], [0, 0, 1]]))
tracker = damp.Tracker(model, damp.Config(coast_time=1.0))
rng, state = np.random.default_rng(0), None

for stamp in np.arange(80) / 10:
    pixels = camera.project(model.keypoints + np.array([0.3 * stamp - 1, 0, 4]))
    pixels += rng.normal(0, 0.5, pixels.shape)
    if 2 <= stamp < 2.5 or 4 <= stamp < 6:
        estimate = tracker.update(stamp)  # with no measurement
    else:
        estimate = tracker.update(stamp, damp.ImageKeypoints(pixels, camera))
    if estimate.state != state:
        state = estimate.state
        print(f"{stamp:.1f} s: {state}")

if estimate.twist is not None:
    print(f"speed: {np.linalg.norm(estimate.twist[:3]):.2f} m/s")

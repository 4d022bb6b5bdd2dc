"""Finds where a camera sits on a robot's hand, from twelve views of a board."""

import numpy as np
from scipy.spatial.transform import Rotation

import damp_ros as damp

model = damp.Model(board={"type": "chessboard", "size": [7, 4], "spacing": 0.03})
camera = damp.Camera(np.array([[800, 0, 319.5], [0, 800, 239.5], [0, 0, 1]]))
rng, frames = np.random.default_rng(0), []

# These views stand in for yours. The camera sits 5 cm along the hand's x axis.
for stamp in range(12):
    hand = np.eye(4)  # in the robot's base
    hand[:3, :3] = Rotation.from_rotvec(rng.normal(0, 0.35, 3)).as_matrix()
    hand[:3, 3] = model.keypoints.mean(0) - hand[:3, :3] @ (0.05, 0, rng.uniform(0.4, 0.6))
    in_camera = (model.keypoints - hand[:3, 3]) @ hand[:3, :3] - (0.05, 0, 0)
    pixels = camera.project(in_camera) + rng.normal(0, 0.2, (len(in_camera), 2))
    frames.append((stamp, damp.ImageKeypoints(pixels, camera, sensor_pose=hand, sensor="wrist")))

result = damp.calibrate(model, frames, solve=["mounts"], config=damp.Config(motion_model="static"))


print(
    "camera on the hand, in millimetres:",
    np.round(1000 * result.mounts["wrist"][:3, 3]).astype(int),
)

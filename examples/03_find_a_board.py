"""Finds a chessboard in a picture, and gives its pose. It needs OpenCV."""

import cv2
import numpy as np

import damp_ros as damp

board = {"type": "chessboard", "size": [7, 4], "spacing": 0.03}
model = damp.Model(board=board)
camera = damp.Camera(np.array([[800, 0, 319.5], [0, 800, 239.5], [0, 0, 1]]))

# This picture stands in for cv2.imread("photo.png"). Squares of 40 px put the board 0.6 m away.
squares = 255 * (np.indices((5, 8)).sum(0) % 2)
picture = np.full((480, 640), 255, np.uint8)
picture[140:340, 160:480] = np.kron(squares, np.ones((40, 40)))
picture = cv2.GaussianBlur(picture, (5, 5), 1)

corners = damp.find_keypoints(picture, model, camera)
estimate = damp.estimate(model, corners)
if estimate.pose is None:
    raise SystemExit(estimate.reason)

print("corners:", len(corners.seen))
print(f"depth: {estimate.pose[2, 3]:.2f} m")

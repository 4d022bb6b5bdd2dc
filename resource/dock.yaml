# A charging dock with marks on its face and on two wings. Its x axis points out at the robot.
format: 1
name: dock
units: m
keypoints:
  - {name: face_top_left, position: [0, -0.1, 0.4]}
  - {name: face_top_right, position: [0, 0.1, 0.4]}
  - {name: face_bottom_right, position: [0, 0.1, 0.2]}
  - {name: face_bottom_left, position: [0, -0.1, 0.2]}
  - {name: left_wing_top, position: [0.12, -0.22, 0.4]}
  - {name: left_wing_bottom, position: [0.12, -0.22, 0.2]}
  - {name: right_wing_top, position: [0.12, 0.22, 0.4]}
  - {name: right_wing_bottom, position: [0.12, 0.22, 0.2]}
edges: [[0, 1], [1, 2], [2, 3], [3, 0], [0, 4], [4, 5], [5, 3], [1, 6], [6, 7], [7, 2]]

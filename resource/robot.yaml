# A service robot, 1.2 m tall, that carries a tray and waves. x is forward and z is up.
format: 1
name: robot
units: m
keypoints:
  - {name: hat_tip, position: [0, 0, 1.21]}
  - {name: nose, position: [0.21, 0, 0.93]}
  - {name: left_hand, position: [0, 0.45, 0.98]}
  - {name: right_hand, position: [0.38, -0.23, 0.66]}
  - {name: tray_left, position: [0.44, 0.15, 0.52]}
  - {name: tray_right, position: [0.44, -0.15, 0.52]}
  - {name: skirt_front, position: [0.28, 0, 0.02]}
  - {name: skirt_back, position: [-0.28, 0, 0.02]}
surfaces:
  - {name: skirt, type: frustum, radius: 0.28, top_radius: 0.17, length: 0.30, xyz: [0, 0, 0.17]}
  - {name: torso, type: cylinder, radius: 0.17, length: 0.48, xyz: [0, 0, 0.56]}
  - {name: head, type: sphere, radius: 0.13, xyz: [0, 0, 0.93]}
  - {name: hat, type: cone, radius: 0.09, length: 0.18, xyz: [0, 0, 1.12]}
  - {name: nose, type: cone, radius: 0.03, length: 0.09, xyz: [0.165, 0, 0.93], rpy: [0, 1.5708, 0]}
  - {name: left_arm, type: cylinder, radius: 0.045, length: 0.38, xyz: [0, 0.30, 0.83], rpy: [-0.7854, 0, 0]}
  - {name: left_hand, type: sphere, radius: 0.07, xyz: [0, 0.45, 0.98]}
  - {name: right_arm, type: cylinder, radius: 0.045, length: 0.38, xyz: [0.16, -0.23, 0.66], rpy: [0, 1.5708, 0]}
  - {name: right_hand, type: sphere, radius: 0.07, xyz: [0.38, -0.23, 0.66]}
  - {name: tray, type: plane, size: [0.28, 0.30], xyz: [0.30, 0, 0.52]}
  - {name: pack, type: box, size: [0.12, 0.26, 0.30], xyz: [-0.21, 0, 0.58]}
edges: [[4, 5]]

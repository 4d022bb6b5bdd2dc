# A small satellite, 1 m across: a box bus with one solar wing, a dish and an antenna.
format: 1
name: satellite
units: m
keypoints:
  - {name: bus_0, position: [-0.20, -0.18, -0.22]}
  - {name: bus_1, position: [0.20, -0.18, -0.22]}
  - {name: bus_2, position: [0.20, 0.18, -0.22]}
  - {name: bus_3, position: [-0.20, 0.18, -0.22]}
  - {name: bus_4, position: [-0.20, -0.18, 0.22]}
  - {name: bus_5, position: [0.20, -0.18, 0.22]}
  - {name: bus_6, position: [0.20, 0.18, 0.22]}
  - {name: bus_7, position: [-0.20, 0.18, 0.22]}
  - {name: wing_front, position: [0.15, 0.68, 0.10]}
  - {name: wing_back, position: [-0.15, 0.68, 0.10]}
  - {name: antenna_tip, position: [0.20, -0.18, 0.55]}
surfaces:
  - {name: bus, type: box, size: [0.40, 0.36, 0.44]}
  - {name: wing, type: plane, size: [0.30, 0.50], xyz: [0, 0.43, 0.10]}
  - {name: dish, type: cone, radius: 0.14, length: 0.14, xyz: [0, -0.25, 0], rpy: [-1.5708, 0, 0]}
  - {name: antenna, type: cylinder, radius: 0.008, length: 0.33, xyz: [0.20, -0.18, 0.385]}
edges: [[0, 1], [1, 2], [2, 3], [3, 0], [4, 5], [5, 6], [6, 7], [7, 4],
        [0, 4], [1, 5], [2, 6], [3, 7], [8, 9], [5, 10]]

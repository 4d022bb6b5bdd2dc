format: 2
name: crate
units: m
sigma: 0.002
symmetries: []
inertia:
- [1.0, 0.0, 0.0]
- [0.0, 2.0, 0.0]
- [0.0, 0.0, 2.5]
centre_of_mass: [0.0, 0.0, 0.01]
tag_family: 36h11
keypoints:
- id: 100
  name: handle
  position: [0.2, 0.0, 0.0]
  sigma: 0.01
- id: 4
  name: tag1_0
  position: [-0.025, -0.025, 0.1]
- id: 5
  name: tag1_1
  position: [0.025, -0.025, 0.1]
- id: 6
  name: tag1_2
  position: [0.025, 0.025, 0.1]
- id: 7
  name: tag1_3
  position: [-0.025, 0.025, 0.1]
surfaces:
- type: box
  size: [0.4, 0.3, 0.2]
edges:
- [7, 4]
- [4, 5]
- [5, 6]
- [6, 7]

format: 2
name: arm
units: m
urdf: arm.joints.urdf
keypoints:
- id: 0
  name: base
  position: [0.1, 0.0, 0.02]
  link: base_link
- id: 1
  name: shoulder
  position: [0.0, 0.0, 0.0]
  link: upper_arm
- id: 2
  name: upper_arm
  position: [0.0, 0.0, 0.0]
  link: upper_arm_roll
- id: 3
  name: elbow
  position: [0.0, 0.0, 0.0]
  link: forearm
- id: 4
  name: forearm
  position: [0.0, 0.0, 0.0]
  link: forearm_roll
- id: 5
  name: wrist
  position: [0.0, 0.0, 0.0]
  link: wrist
- id: 6
  name: finger
  position: [0.0, 0.05, 0.11]
  link: hand
surfaces:
- type: box
  size: [0.22, 0.18, 0.04]
  xyz: [-0.01, 0.0, 0.02]
  link: base_link
- type: cylinder
  radius: 0.075
  length: 0.12
  xyz: [0.0, 0.0, 0.1]
  link: base_link
- type: box
  size: [0.06, 0.1, 0.07]
  xyz: [-0.09, 0.0, 0.075]
  link: base_link
- type: cylinder
  radius: 0.065
  length: 0.1
  xyz: [0.0, 0.0, 0.05]
  link: turret
- type: cylinder
  radius: 0.065
  length: 0.1
  xyz: [0.0, -0.035, 0.14]
  rpy: [1.5708, 0.0, 0.0]
  link: turret
- type: cylinder
  radius: 0.06
  length: 0.08
  xyz: [0.0, 0.055, 0.0]
  rpy: [1.5708, 0.0, 0.0]
  link: upper_arm
- type: box
  size: [0.08, 0.07, 0.16]
  xyz: [0.0, 0.03, 0.11]
  link: upper_arm
- type: cylinder
  radius: 0.05
  length: 0.14
  xyz: [0.0, 0.0, 0.07]
  link: upper_arm_roll
- type: cylinder
  radius: 0.055
  length: 0.08
  xyz: [0.03, 0.035, 0.18]
  rpy: [1.5708, 0.0, 0.0]
  link: upper_arm_roll
- type: cylinder
  radius: 0.05
  length: 0.07
  xyz: [0.0, -0.04, 0.0]
  rpy: [1.5708, 0.0, 0.0]
  link: forearm
- type: box
  size: [0.07, 0.06, 0.13]
  xyz: [-0.02, -0.02, 0.09]
  link: forearm
- type: cylinder
  radius: 0.04
  length: 0.12
  xyz: [0.0, 0.0, 0.06]
  link: forearm_roll
- type: cylinder
  radius: 0.042
  length: 0.05
  xyz: [0.0, -0.03, 0.15]
  rpy: [1.5708, 0.0, 0.0]
  link: forearm_roll
- type: cylinder
  radius: 0.04
  length: 0.05
  xyz: [0.0, 0.02, 0.0]
  rpy: [1.5708, 0.0, 0.0]
  link: wrist
- type: cylinder
  radius: 0.035
  length: 0.06
  xyz: [0.0, 0.0, 0.055]
  link: wrist
- type: box
  size: [0.05, 0.13, 0.05]
  xyz: [0.0, 0.0, 0.025]
  link: hand
- type: box
  size: [0.025, 0.02, 0.06]
  xyz: [0.0, 0.05, 0.08]
  link: hand
- type: box
  size: [0.025, 0.02, 0.045]
  xyz: [0.0, -0.05, 0.0725]
  link: hand
edges:
- [0, 1]
- [1, 2]
- [2, 3]
- [3, 4]
- [4, 5]
- [5, 6]

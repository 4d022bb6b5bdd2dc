# A seven-joint arm, 1.1 m long. Its keypoints are where a network would be taught to find them.
format: 2
name: arm
urdf: arm.urdf
keypoints:
  - {name: base, link: base_link, position: [0.1, 0, 0.02]}
  - {name: shoulder, link: upper_arm}
  - {name: upper_arm, link: upper_arm_roll}
  - {name: elbow, link: forearm}
  - {name: forearm, link: forearm_roll}
  - {name: wrist, link: wrist}
  - {name: finger, link: hand, position: [0, 0.05, 0.11]}
edges: [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6]]

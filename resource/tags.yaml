# A box of 10 cm with an AprilTag on each face. 'damp model print tags' prints them.
format: 2
name: tags
tag_family: 36h11
tags:
  - {id: 0, size: 0.08, xyz: [0, 0, 0.05]}
  - {id: 1, size: 0.08, xyz: [0.05, 0, 0], rpy: [0, 1.5707963268, 0]}
  - {id: 2, size: 0.08, xyz: [0, 0, -0.05], rpy: [0, 3.1415926536, 0]}
  - {id: 3, size: 0.08, xyz: [-0.05, 0, 0], rpy: [0, -1.5707963268, 0]}
  - {id: 4, size: 0.08, xyz: [0, 0.05, 0], rpy: [-1.5707963268, 0, 0]}
  - {id: 5, size: 0.08, xyz: [0, -0.05, 0], rpy: [1.5707963268, 0, 0]}

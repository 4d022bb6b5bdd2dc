cam0:
  cam_overlaps: []
  camera_model: pinhole
  distortion_coeffs: [-0.3, 0.1, 0.001, -0.002]
  distortion_model: radtan
  intrinsics: [400.5, 410, 640, 480]
  resolution: [1280, 960]
  rostopic: /cam0/image_raw

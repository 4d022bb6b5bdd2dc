%YAML:1.0
---
calibration_time: "Mon Jan  5 10:00:00 2026"
image_width: 1280
image_height: 960
fisheye_model: 0
cameraMatrix: !!opencv-matrix
   rows: 3
   cols: 3
   dt: d
   data: [ 4.005e+02, 0., 640., 0., 410.,
       480., 0., 0., 1. ]
distCoeffs: !!opencv-matrix
   rows: 5
   cols: 1
   dt: d
   data: [ -3.0e-01, 1.0e-01, 1.0e-03, -2.0e-03, 0. ]
avg_reprojection_error: 0.2

<?xml version="1.0"?>
<opencv_storage>
<imageSize>1280 960</imageSize>
<camera_matrix type_id="opencv-matrix">
  <rows>3</rows><cols>3</cols><dt>d</dt>
  <data>400.5 0. 640. 0. 410. 480. 0. 0. 1.</data></camera_matrix>
<distortion_coefficients type_id="opencv-matrix">
  <rows>1</rows><cols>5</cols><dt>d</dt>
  <data>-0.3 0.1 0.001 -0.002 0.</data></distortion_coefficients>
</opencv_storage>

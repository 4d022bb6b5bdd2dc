# A robot whose base stands still before a fixed camera: the pose settles to a calibration.
/**:
  ros__parameters:
    motion_model: static

# A dock or a station that stands still, seen from a robot whose odometry drifts.
/**:
  ros__parameters:
    motion_model: landmark
    fixed_frame: odom
    coast_time: 30.0  # the dock may be out of view for the last part of the way
    output_rate: 50.0

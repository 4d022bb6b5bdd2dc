# Cars in traffic: they brake and turn at corners, and they come and go quickly.
# On a moving vehicle, also set fixed_frame to its odometry frame.
/**:
  ros__parameters:
    angular_acceleration: 0.01
    linear_acceleration: 0.3
    coast_time: 1.0
    instance_timeout: 2.0

# A tagged object in a hand, before a camera.
/**:
  ros__parameters:
    angular_acceleration: 0.002
    coast_time: 0.5

# A robot or a handled object indoors: it starts, stops and turns without warning.
/**:
  ros__parameters:
    angular_acceleration: 0.002
    linear_acceleration: 0.001
    coast_time: 0.5

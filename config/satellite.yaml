# An object in free flight: it drifts and tumbles steadily, so a prediction holds for long.
/**:
  ros__parameters:
    angular_acceleration: 0.00001
    coast_time: 5.0
    instance_timeout: 30.0

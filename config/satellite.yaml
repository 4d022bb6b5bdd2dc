# An object in free flight: its motion follows from its inertia, so a prediction holds for long.
/**:
  ros__parameters:
    motion_model: free_flight
    angular_acceleration: 0.00001
    coast_time: 60.0
    instance_timeout: 60.0

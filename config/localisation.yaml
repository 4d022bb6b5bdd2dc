# A robot in a map of tags. As REP 105 asks, TF gets the edge from map to odom.
/**:
  ros__parameters:
    motion_model: landmark
    fixed_frame: odom
    object_frame: map
    invert_tf: true
    publish_coasting: true  # between tags, the last correction stands
    coast_time: 600.0

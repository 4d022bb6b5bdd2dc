/**:
  ros__parameters:
    model: model.yaml
    pixel_sigma: 1.5
    point_sigma: 0.0
    min_score: 0.0
    category_method: auto
    motion_model: constant_velocity
    angular_acceleration: 1.0e-05
    linear_acceleration: 0.0
    coast_time: 5.0
    time_jump: 1.0
    cloud_sigma: 0.0
    cloud_points: 1000
    cloud_region:
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    - 0.0
    cloud_search: true
    cloud_min_coverage: 0.3
    cloud_viewpoint: true
    cloud_label_field: primitive
    rectified: false
    calibration_file: ''
    detector: none
    yolo_class: ''
    fixed_frame: ''
    object_frame: ''
    publish_tf: true
    invert_tf: false
    publish_coasting: false
    transform_wait: 0.3
    max_instances: 32
    instance_timeout: 30.0
    keypoints_2d_topics:
    - keypoints_2d
    camera_info_topics:
    - camera_info
    keypoints_3d_topics:
    - keypoints_3d
    points_topics:
    - points
    detections_topics:
    - detections
    reliability: best_effort
    queue_depth: 50

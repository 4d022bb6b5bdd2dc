/**:
  ros__parameters:
    model: arm.yaml
    models: []
    tag_size: 0.0
    max_model_size: 30.0
    pixel_sigma: 0.0
    point_sigma: 0.0
    min_score: 0.0
    category_method: auto
    motion_model: static
    angular_acceleration: 2.0e-05
    linear_acceleration: 0.0
    coast_time: 1.0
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
    static_transform_file: ''
    transform_wait: 0.3
    max_instances: 32
    instance_timeout: 5.0
    keypoints_2d_topics:
    - keypoints_2d
    camera_info_topics:
    - camera_info
    keypoints_3d_topics:
    - keypoints_3d
    points_topics:
    - points
    depth_topics:
    - depth
    mask_topics:
    - mask
    joint_states_topics:
    - joint_states
    detections_topics:
    - detections
    reliability: best_effort
    queue_depth: 50

"""Every setting, once: the library's options, the node's parameters and a config's keys."""

from __future__ import annotations

from dataclasses import Field, dataclass, field, fields
from typing import Any

from damp_ros.exceptions import DampError
from damp_ros.io import parse


def _setting(default: Any, description: str, *allowed: Any) -> Any:
    """`allowed` is a number's lowest and highest value, or a word's choices."""
    return field(default=default, metadata={"description": description, "allowed": allowed})


@dataclass(frozen=True, kw_only=True)
class Config:
    """Settings, checked on construction. Numbers and flags may be given as text."""

    model: str = _setting("", "Model file, URDF, name of a shipped model, or robot_description.")
    models: tuple[str, ...] = _setting(
        (), "Several models. A YOLO class, a tag's id, or an instance's prefix chooses one."
    )
    tag_size: float = _setting(
        0.0, "Edge in metres of the tags that no model has; each is tracked alone.", 0, 100
    )
    tag_family: str = _setting(
        "", "Family of the tags to find in images, if no model names it; empty is 36h11."
    )
    max_model_size: float = _setting(
        30.0, "Largest model in metres. A larger one is probably in millimetres.", 0, 1e9
    )

    pixel_sigma: float = _setting(
        0.0, "Noise of image keypoints in pixels; 0 estimates it.", 0, 1e3
    )
    point_sigma: float = _setting(0.0, "Noise of 3D keypoints in metres; 0 estimates it.", 0, 1e3)
    min_score: float = _setting(
        0.0, "Keypoints with this share of the full score, or less, are ignored.", 0, 1
    )
    category_method: str = _setting(
        "auto",
        "How a category model is fitted; auto takes its shape modes if it has any.",
        *("auto", "modes", "ellipsoids"),
    )

    setup_uncertainty: float = _setting(
        1.0, "Scales all the set-up's errors in the covariance; 0 is an exact set-up.", 0, 1e3
    )
    mount_position_sigma: float = _setting(
        0.0, "Error in metres of a sensor's position, along each axis.", 0, 1e3
    )
    mount_rotation_sigma: float = _setting(
        0.008, "Error in radians of a sensor's orientation, about each axis.", 0, 1
    )
    range_sigma: float = _setting(
        0.015, "Error of a focal length, a depth scale or a model's size, as a share.", 0, 1
    )
    origin_position_sigma: float = _setting(
        0.01, "Error of the model's place on the object, as a share of its radius.", 0, 100
    )
    origin_rotation_sigma: float = _setting(
        0.012, "Error in radians of the model's orientation on the object.", 0, 1
    )
    stamp_sigma: float = _setting(0.005, "Error in seconds of a sensor's clock.", 0, 100)
    setup_file: str = _setting(
        "", "File with sensors' mounts, time offsets and cameras, as 'damp calibrate' writes it."
    )

    motion_model: str = _setting(
        "constant_velocity",
        "How the object moves. free_flight is for a body in space, landmark for a fixed object "
        "under odometry, and static for a calibration. With none, each frame is fitted alone.",
        *("constant_velocity", "free_flight", "static", "none", "landmark"),
    )
    angular_acceleration: float = _setting(
        2e-5,
        "Least process noise of the spin, in rad/s^2 per root hertz. The tracker learns more.",
        *(1e-7, 10),
    )
    linear_acceleration: float = _setting(
        0.0,
        "Least process noise of the velocity, in m/s^2 per root hertz. "
        "With 0, it follows from the model's size.",
        *(0, 1e6),
    )
    coast_time: float = _setting(1.0, "Seconds without a fit until the object is lost.", 0, 3600)
    time_jump: float = _setting(
        1.0, "A stamp more than this many seconds old means that time jumped back.", 0.01, 3600
    )

    cloud_sigma: float = _setting(0.0, "Noise of cloud points in metres; 0 estimates it.", 0, 1e3)
    cloud_points: int = _setting(
        1000, "A cropped cloud is thinned to this many points.", 50, 100_000
    )
    cloud_region: tuple[float, ...] = _setting(
        (0.0,) * 6,
        "Box to search without a guess, in the tracking frame: low x, y, z, then high x, y, z.",
    )
    cloud_search: bool = _setting(True, "Search a cloud for the object when no guess fits.")
    cloud_min_coverage: float = _setting(
        0.3, "Share of the model's visible surface that a cloud must cover.", 0, 1
    )
    cloud_viewpoint: bool = _setting(
        True, "Clouds are seen from their frame's origin; false for merged scans."
    )
    cloud_label_field: str = _setting(
        "primitive", "Cloud field that holds each point's index in the model's surfaces."
    )

    rectified: bool = _setting(
        False, "Pixels come from the rectified image (P), not the raw one (K, D)."
    )
    depth_rectification: tuple[str, ...] = _setting(
        ("auto",),
        "Whether depth images are rectified or raw. Give one word, or one for each depth topic. "
        "With auto, they count as rectified unless the topic is called image_raw.",
    )
    depth_unit: tuple[float, ...] = _setting(
        (0.001,), "Metres in one step of a 16-bit depth image. Give one, or one for each topic."
    )
    calibration_file: str = _setting("", "Camera calibration file to use in place of CameraInfo.")
    detector: str = _setting(
        "none", "Also read this detector's messages.", "none", "apriltag", "yolo", "yolo_3d"
    )
    yolo_class: str = _setting("", "Use only YOLO detections of this class; empty uses all.")
    pose_class: str = _setting("", "Use only 3D detections of this class; empty uses all.")

    fixed_frame: str = _setting("", "Frame to track in; empty is the first sensor's frame.")
    object_frame: str = _setting(
        "", "TF frame of the object; empty is the model's name, or a robot's root link."
    )
    publish_tf: bool = _setting(True, "Publish the pose on /tf.")
    invert_tf: bool = _setting(False, "Make the object the parent in TF, for localisation.")
    publish_coasting: bool = _setting(False, "Publish coasted poses on the pose topics and TF too.")
    output_rate: float = _setting(
        0.0, "Rate in hertz of the present pose on 'odometry'. With 0, none is sent.", 0, 1000
    )
    robot_base_frame: str = _setting("base_link", "Frame whose pose 'localisation' carries.")
    static_transform_file: str = _setting(
        "", "File in which the node keeps the last pose as a static_transform_publisher line."
    )
    transform_wait: float = _setting(
        0.3, "Seconds that a measurement waits for its transform, mask or joints.", 0, 10
    )
    max_instances: int = _setting(32, "Most objects tracked at once.", 1, 1024)
    instance_timeout: float = _setting(
        5.0, "Seconds after which an unseen instance is forgotten.", 0.01, 3600
    )

    keypoints_2d_topics: tuple[str, ...] = _setting(("keypoints_2d",), "Keypoints2D topics.")
    image_topics: tuple[str, ...] = _setting(("image",), "Image or CompressedImage topics.")
    camera_info_topics: tuple[str, ...] = _setting(("camera_info",), "CameraInfo topics.")
    keypoints_3d_topics: tuple[str, ...] = _setting(("keypoints_3d",), "Keypoints3D topics.")
    points_topics: tuple[str, ...] = _setting(("points",), "PointCloud2 topics, one per sensor.")
    depth_topics: tuple[str, ...] = _setting(("depth",), "Depth image topics, one per sensor.")
    mask_topics: tuple[str, ...] = _setting(("mask",), "Topics of masks for the depth images.")
    joint_states_topics: tuple[str, ...] = _setting(("joint_states",), "JointState topics.")
    detections_topics: tuple[str, ...] = _setting(("detections",), "Topics of the chosen detector.")
    poses_topics: tuple[str, ...] = _setting(("poses",), "Topics of another estimator's poses.")
    reliability: str = _setting(
        "best_effort", "Reliability asked of sensor topics.", "best_effort", "reliable"
    )
    queue_depth: int = _setting(50, "Keypoint messages that may queue on each topic.", 1, 10_000)

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(self, setting.name, _checked(setting, getattr(self, setting.name)))
        if self.tag_size and self.detector == "none":
            object.__setattr__(self, "detector", "apriltag")
        if self.tag_size and self.detector != "apriltag":
            raise DampError(f"tag_size is for AprilTags, but detector is {self.detector}; drop one")
        kinds = (
            parse.choice(word, ("auto", "rectified", "raw"), "depth_rectification")
            for word in self.depth_rectification or ["auto"]
        )
        object.__setattr__(self, "depth_rectification", tuple(kinds))
        if not all(0 < unit <= 1 for unit in self.depth_unit):
            raise DampError("depth_unit is in metres; set 0.001 for millimetres")
        for name in ("depth_rectification", "depth_unit"):
            if len(getattr(self, name)) not in (1, len(self.depth_topics)):
                raise DampError(f"{name} needs one entry, or one for each of depth_topics")
        low, high = self.cloud_region[:3], self.cloud_region[3:]
        if any(self.cloud_region) and any(a >= b for a, b in zip(low, high, strict=True)):
            raise DampError("cloud_region is empty; give its lowest x, y, z and then its highest")


def of_depth_topic(values: tuple[Any, ...], topic: str, config: Config) -> Any:
    """The entry for this topic, in a setting that has one for all or one for each."""
    topics = config.depth_topics
    return values[topics.index(topic) if len(values) > 1 and topic in topics else 0]


def _split_list(text: str) -> list[str]:
    """A list as a command line gives it: between commas, with or without brackets and quotes."""
    return [word.strip(" '\"") for word in text.strip().strip("[]").split(",")]


def _checked(setting: Field[Any], value: Any) -> Any:
    name, default, allowed = setting.name, setting.default, setting.metadata["allowed"]
    if isinstance(default, bool):
        return parse.flag(value, name)
    if isinstance(default, int | float):
        value = (
            parse.integer(value, name) if isinstance(default, int) else parse.number(value, name)
        )
        if not allowed[0] <= value <= allowed[1]:
            raise DampError(
                f"{name} is {value:g}; set it between {allowed[0]:g} and {allowed[1]:g}"
            )
        return value
    if isinstance(default, tuple):
        if default and isinstance(default[0], float):
            count = len(default) if len(default) > 1 else -1
            return tuple(parse.numbers(value, name, count).tolist())
        words = value if isinstance(value, list | tuple) else _split_list(str(value))
        return tuple(str(word) for word in words if word)
    if isinstance(value, list | dict):
        raise DampError(f"{name} must be a single word, not {value}")
    return parse.choice(value, allowed, name) if allowed else str(value)

"""Which settings may change while the node runs, and what a change costs."""

from dataclasses import fields

from damp_ros.config import Config

# These are read for each measurement, so the tracks go on.
KEEP_TRACKS = frozenset(
    (
        *("pixel_sigma", "point_sigma", "min_score", "setup_uncertainty", "range_sigma"),
        *("mount_position_sigma", "mount_rotation_sigma", "stamp_sigma"),
        *("origin_position_sigma", "origin_rotation_sigma", "coast_time", "instance_timeout"),
        *("cloud_sigma", "cloud_points", "cloud_region", "cloud_search", "cloud_min_coverage"),
        *("cloud_viewpoint", "cloud_label_field", "yolo_class", "pose_class", "max_instances"),
        *("publish_tf", "publish_coasting", "output_rate", "robot_base_frame"),
    )
)
_SUBSCRIBED = "the subscriptions are made with it"
_FIXED = {
    **dict.fromkeys(("reliability", "queue_depth", "detector"), _SUBSCRIBED),
    "config": "the file is read at start-up",
    "time_jump": "the transform buffer is built with it",
    "static_transform_file": "another node must not choose which file this one overwrites",
}


def why_fixed(name: str) -> str:
    """Empty for a setting that may change."""
    return _SUBSCRIBED if name.endswith("_topics") else _FIXED.get(name, "")


def restarts(old: Config, new: Config) -> bool:
    """Whether the tracks must start again."""
    changed = {e.name for e in fields(Config) if getattr(old, e.name) != getattr(new, e.name)}
    return not changed <= KEEP_TRACKS

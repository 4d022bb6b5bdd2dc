"""Tracks an object: ros2 launch damp_ros pose.launch.py model:=FILE"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription

TOPICS = (
    *("keypoints_2d", "camera_info", "keypoints_3d", "points", "detections", "initial_pose"),
    *("pose", "pose_with_covariance", "estimate", "markers"),
)
ARGUMENTS = {
    "model": ("", "Model file, or satellite, car or robot. Without one, the config's is used."),
    "config": ("", "Parameter file, or satellite, car or robot."),
    "fixed_frame": ("", "Frame to track in. Without one, the config's or the sensor's is used."),
    "namespace": ("", "Namespace of the node and its topics."),
    "use_sim_time": ("", "true to follow /clock. Without it, the config decides."),
    "rviz": ("false", "true to start RViz as well."),
} | {topic: (topic, f"Name of the {topic} topic.") for topic in TOPICS}


def nodes(context: LaunchContext) -> list[Node]:
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    if not given["model"] and not given["config"]:
        print(
            "No model was given, so the shipped satellite is tracked. Add model:=FILE for your own."
        )
        given["model"] = "satellite"
    clock = {"use_sim_time": is_true(given["use_sim_time"])} if given["use_sim_time"] else {}
    texts = {
        name: ParameterValue(given[name], value_type=str)
        for name in ("model", "config", "fixed_frame")
        if given[name]
    }
    shared = {
        "namespace": given["namespace"] or None,
        "remappings": [(topic, given[topic]) for topic in TOPICS if given[topic] != topic],
        "output": "screen",
    }
    started = [
        Node(
            package="damp_ros",
            executable="pose_node",
            parameters=[texts | clock],
            on_exit=Shutdown(),
            **shared,
        )
    ]
    if is_true(given["rviz"]):  # first, so that nothing is left running if RViz is missing
        view = ["-d", str(Path(__file__).parents[1] / "config" / "pose.rviz")]
        view += ["-f", given["fixed_frame"]] if given["fixed_frame"] else []
        started.insert(
            0,
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **shared),
        )
    return started


def is_true(word: str) -> bool:
    if word.lower() not in ("true", "1", "false", "0"):
        raise ValueError(f"expected true or false, not '{word}'")
    return word.lower() in ("true", "1")


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])

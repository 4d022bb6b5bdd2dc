"""Tracks an object: ros2 launch damp_ros pose.launch.py model:=FILE

Other launch files include this one, so nothing here raises or shuts the launch down.
"""

import re
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, EmitEvent, LogInfo, OpaqueFunction
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

TOPICS = (
    *("keypoints_2d", "camera_info", "keypoints_3d", "points", "detections", "initial_pose"),
    *("depth", "mask", "poses", "pose", "pose_with_covariance", "estimate", "markers"),
    *("joint_states", "robot_description", "joint_estimates", "objects", "image", "debug_image"),
    *("odometry", "localisation"),
)
ARGUMENTS = {
    "model": (
        "",
        "Model file, URDF, shipped model, or robot_description. Without one, the config's is used.",
    ),
    "models": ("", "Several of those, between commas."),
    "tag_size": ("", "Edge in metres of the tags that no model has."),
    "config": ("", "Parameter file, or satellite, car, robot, arm, tags, docking or localisation."),
    "fixed_frame": ("", "Frame to track in. Without one, the config's or the sensor's is used."),
    "namespace": ("", "Namespace of the node and its topics."),
    "use_sim_time": ("", "true to follow /clock. Without it, the config decides."),
    "rviz": ("false", "true to start RViz as well."),
} | {topic: (topic, f"Name of the {topic} topic.") for topic in TOPICS}
FLAGS = {"true": True, "1": True, "false": False, "0": False}


def tracker(
    configurations: dict[str, str],
    executable: str = "pose_node",
    parameters: dict[str, object] | None = None,
    **options: object,
) -> list[Action]:
    """The node, and RViz for as long as the node runs."""
    given = {name: configurations[name] for name in ARGUMENTS}
    actions: list[Action] = []
    chosen = any(given[name] for name in ("model", "models", "tag_size", "config"))
    default = [] if chosen else ["-p", "model:=satellite"]
    if default:  # a parameter that the parent sets comes later, and wins
        actions.append(LogInfo(msg="Without model:=FILE or a parameter, the satellite is tracked."))
    for topic in TOPICS:  # a parent may have an argument of the same name
        if not re.fullmatch(r"(~?/)?[A-Za-z_{][\w/{}]*", given[topic]):
            actions.append(LogInfo(msg=f"Passed over {topic}:={given[topic]}, which is no topic."))
            given[topic] = topic
    if str(configurations.get("ros_namespace")).endswith("/" + given["namespace"]):
        given["namespace"] = ""  # the parent has already pushed it
    for name in ("use_sim_time", "rviz"):
        if given[name] and given[name].lower() not in FLAGS:
            actions.append(LogInfo(msg=f"Passed over {name}:={given[name]}; use true or false."))
    simulated = FLAGS.get(given["use_sim_time"].lower())
    clock = {} if simulated is None else {"use_sim_time": simulated}
    texts = {
        name: ParameterValue(given[name], value_type=str)
        for name in ("model", "models", "tag_size", "config", "fixed_frame")
        if given[name]
    }
    shared = {
        "namespace": given["namespace"] or None,
        "remappings": [(topic, given[topic]) for topic in TOPICS if given[topic] != topic],
        "output": "screen",
    }
    viewer = rviz(given["fixed_frame"], clock, shared) if FLAGS.get(given["rviz"].lower()) else []
    node = Node(
        package="damp_ros",
        executable=executable,
        parameters=[texts | clock | (parameters or {})],
        ros_arguments=default or None,
        on_exit=[stop(viewer)],
        **shared,
        **options,
    )
    return [*actions, *viewer, node]


def rviz(frame: str, clock: dict[str, bool], shared: dict[str, object]) -> list[Action]:
    if "rviz2" not in get_packages_with_prefixes():
        return [LogInfo(msg="RViz is missing; run: sudo apt install ros-$ROS_DISTRO-rviz2")]
    view = ["-d", str(Path(__file__).parents[1] / "config" / "pose.rviz")]
    view += ["-f", frame] if frame else []
    return [Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **shared)]


def stop(actions: list[Action]) -> Action:
    """Ends these processes and no others."""
    return EmitEvent(event=ShutdownProcess(process_matcher=lambda process: process in actions))


def arguments() -> list[Action]:
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]


def nodes(context: LaunchContext) -> list[Action]:
    return tracker(context.launch_configurations)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*arguments(), OpaqueFunction(function=nodes)])

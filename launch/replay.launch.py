"""Plays a bag into the live node on simulated time. It takes pose.launch.py's arguments too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription


def player(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    parameters = {
        "bag": ParameterValue(given["bag"], value_type=str),
        "rate": float(given["rate"]),
        "loop": given["loop"] == "true",
    }
    return [
        Node(
            package="damp_ros",
            executable="player",
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    tracker = PythonLaunchDescriptionSource(str(Path(__file__).with_name("pose.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "bag", description="A rosbag2 folder, or an .mcap, .db3 or .bag file."
            ),
            DeclareLaunchArgument(
                "rate", default_value="1", description="Speed relative to the recording."
            ),
            DeclareLaunchArgument("loop", default_value="false", choices=["true", "false"]),
            IncludeLaunchDescription(tracker, launch_arguments=[("use_sim_time", "true")]),
            OpaqueFunction(function=player),
        ]
    )

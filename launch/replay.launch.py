"""Tracks a bag in the live graph, on simulated time. It takes pose.launch.py's arguments too."""

from pathlib import Path
from runpy import run_path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.parameter_descriptions import ParameterValue

from launch import Action, LaunchContext, LaunchDescription

POSE = run_path(str(Path(__file__).with_name("pose.launch.py")))


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    playing = {
        name: ParameterValue(given[name], value_type=str) for name in ("bag", "rate", "loop")
    }
    return POSE["tracker"](given | {"use_sim_time": "true"}, "replay_node", playing)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "bag", description="A rosbag2 folder, or an .mcap, .db3 or .bag file."
            ),
            DeclareLaunchArgument(
                "rate", default_value="1", description="Speed relative to the recording."
            ),
            DeclareLaunchArgument("loop", default_value="false", choices=["true", "false"]),
            *POSE["arguments"](),
            OpaqueFunction(function=nodes),
        ]
    )

"""Tracks a simulated scene, and prints the error against its truth."""

from pathlib import Path
from runpy import run_path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from damp_ros.nodes.ros.lost_messages import profile_setting
from damp_ros.simulation.scenes import SCENES
from launch import Action, LaunchContext, LaunchDescription

POSE = run_path(str(Path(__file__).with_name("pose.launch.py")))


def nodes(context: LaunchContext) -> list[Action]:
    given, profile = context.launch_configurations, dict([profile_setting()])
    scene = given["scene"]
    settings = SCENES[scene].settings
    chosen = {"model": scene, "config": scene, "fixed_frame": settings.get("fixed_frame", "")}
    shared = {
        "package": "damp_ros",
        "namespace": given["namespace"] or None,
        "output": "screen",
        "additional_env": profile,
    }
    started = [
        *POSE["tracker"](given | chosen, parameters=dict(settings), additional_env=profile),
        Node(executable="simulator", parameters=[{"scene": scene}], **shared),
    ]
    duration = {"duration": float(given["duration"])}
    stop = POSE["stop"](started)
    return [*started, Node(executable="monitor", parameters=[duration], on_exit=[stop], **shared)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scene", default_value="satellite", choices=list(SCENES)),
            DeclareLaunchArgument(
                "duration", default_value="0", description="Seconds; 0 is until Ctrl-C."
            ),
            *POSE["arguments"](),
            OpaqueFunction(function=nodes),
        ]
    )

"""Tracks a simulated scene, and prints the error against its truth."""

from pathlib import Path

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, SetParameter
from launch_ros.parameter_descriptions import ParameterValue

from damp_ros.simulation.scenes import SCENES
from launch import LaunchContext, LaunchDescription

HERE = Path(__file__).parent


def nodes(context: LaunchContext) -> list[object]:
    given = context.launch_configurations
    scene, namespace = given["scene"], given.get("namespace") or None
    settings = SCENES[scene].settings
    # SetParameter would write a list as a Python tuple, which ROS cannot read.
    texts = {name: ParameterValue(str(value), value_type=str) for name, value in settings.items()}
    tracker = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(HERE / "pose.launch.py")),
        launch_arguments={
            "model": scene,
            "config": scene,
            "fixed_frame": settings.get("fixed_frame", ""),
        }.items(),
    )
    shared = {"package": "damp_ros", "namespace": namespace, "output": "screen"}
    return [
        SetEnvironmentVariable(
            "FASTRTPS_DEFAULT_PROFILES_FILE", str(HERE.parent / "config" / "fastdds.xml")
        ),
        GroupAction([*(SetParameter(name, value) for name, value in texts.items()), tracker]),
        Node(executable="simulator", parameters=[{"scene": scene}], **shared),
        Node(
            executable="monitor",
            parameters=[{"duration": float(given["duration"])}],
            on_exit=Shutdown(),
            **shared,
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scene", default_value="satellite", choices=list(SCENES)),
            DeclareLaunchArgument(
                "duration", default_value="0", description="Seconds; 0 is until Ctrl-C."
            ),
            DeclareLaunchArgument(
                "rviz", default_value="false", description="true to start RViz as well."
            ),
            OpaqueFunction(function=nodes),
        ]
    )

"""An example to copy: two trackers in one launch file.

An include's arguments stay set for all that follows it. Each include therefore has a group of its
own, or the second tracker would get the first one's `config` and `camera_info`.
"""

from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from launch import Action, LaunchDescription


def tracker(**arguments: str) -> Action:
    path = PathJoinSubstitution([FindPackageShare("damp_ros"), "launch", "pose.launch.py"])
    source = PythonLaunchDescriptionSource(path)
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            tracker(
                namespace="satellite",
                model="satellite",
                config="satellite",
                camera_info="/camera/camera_info",
            ),
            tracker(namespace="robot", model="robot"),
        ]
    )

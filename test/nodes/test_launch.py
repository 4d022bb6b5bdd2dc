"""These need `ros2 launch`, which the wheels lack."""

import signal
import subprocess
from contextlib import contextmanager

import pytest
from ament_index_python.packages import get_packages_with_prefixes
from rcl_interfaces.srv import GetParameters

pytest.importorskip("ros2launch")

PARENT = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import SetParameter
from ament_index_python.packages import get_package_share_directory

def generate_launch_description():
    ours = get_package_share_directory("damp_ros") + "/launch/{}.launch.py"
    return LaunchDescription([
        SetParameter("robot_name", "r2"),
        IncludeLaunchDescription(PythonLaunchDescriptionSource(ours)),
        ExecuteProcess(cmd=["sh", "-c", "sleep 12; echo the robot lives"], output="screen"),
    ])
"""


@contextmanager
def launched(tmp_path, *arguments):
    with (log := tmp_path / "launch.log").open("w") as file:
        process = subprocess.Popen(
            ["ros2", "launch", *map(str, arguments)], stdout=file, stderr=file
        )
    process.output = log.read_text
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(30)


@pytest.mark.parametrize(
    ("name", "argument", "words"),
    [
        ("pose", "model:=nowhere.yaml", "no model file"),
        ("replay", "bag:=nowhere", "is not a bag"),
        ("demo", "duration:=2", "Tracked satellite"),
    ],
)
def test_our_end_is_not_the_parents(tmp_path, name, argument, words):
    parent = PARENT.format(name).replace(
        "(ours))", f"(ours), launch_arguments=[{argument.split(':=')}])"
    )
    (path := tmp_path / "robot.launch.py").write_text(parent)
    with launched(tmp_path, path) as launch:
        launch.wait(60)
    assert words in launch.output() and "] the robot lives" in launch.output()


def test_two_trackers_keep_their_arguments_apart(graph, tmp_path):
    def settings(name):
        values = graph.call(
            f"/{name}/pose_node/get_parameters", GetParameters, names=["model", "config"]
        )
        return [value.string_value for value in values.values]

    graph.start(model="car")  # the calls wait for this one's diagnostics
    with launched(tmp_path, "damp_ros", "two_trackers.launch.py"):
        assert settings("satellite") == ["satellite", "satellite"]
        assert settings("robot") == ["robot", ""]
        assert graph.node.count_subscribers("/robot/camera_info") == 1


def test_replay_in_a_namespace_tracks_every_cloud_and_ends(graph, tmp_path, damp_command):
    damp_command("simulate", "robot", "bag", "--duration", 3)
    poses = graph.listen("pose", "geometry_msgs/msg/PoseStamped")
    arguments = "bag:=bag", "model:=robot", "fixed_frame:=world", f"namespace:={graph.namespace}"
    with launched(tmp_path, "damp_ros", "replay.launch.py", *arguments) as launch:
        graph.until(lambda: launch.poll() is not None, 60)
    assert (len(poses), launch.returncode) == (45, 0)


@pytest.mark.skipif("rviz2" in get_packages_with_prefixes(), reason="RViz is installed")
def test_without_rviz_it_says_what_to_install_and_tracks(graph, tmp_path):
    arguments = "rviz:=true", f"namespace:={graph.namespace}"
    with launched(tmp_path, "damp_ros", "pose.launch.py", *arguments) as launch:
        graph.status()
    assert "apt install ros-$ROS_DISTRO-rviz2" in launch.output()

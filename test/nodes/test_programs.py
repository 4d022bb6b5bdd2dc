import subprocess
import sys

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.bags.writer import BagWriter
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.simulation.messages import camera_info_message, tf_message
from support import CAMERA, ROOT, assert_near, blocks, pixels_of, tumbling


def test_the_live_node_and_replay_give_the_same_poses(graph, damp_command):
    damp_command("simulate", "car", "bag", "--duration", 2)
    damp_command("replay", "bag", "--model", "car", "--set", "fixed_frame=world", "--out", "out")
    replayed = np.loadtxt("out/poses.tum")
    graph.start(
        namespace="/", model="car", fixed_frame="world", reliability="reliable", use_sim_time=True
    )
    poses = graph.listen("/pose", "geometry_msgs/msg/PoseStamped")
    graph.until(lambda: graph.node.count_publishers("/pose"))
    player = graph.start("player", namespace="/", bag="bag")
    graph.until(lambda: len(poses) == len(replayed))
    parts = [
        (nanoseconds(m.header.stamp) / 1e9, m.pose.position, m.pose.orientation) for m in poses
    ]
    live = np.array([(t, p.x, p.y, p.z, q.x, q.y, q.z, q.w) for t, p, q in parts])
    assert (
        np.abs(live - replayed)[:, 1:].max() < 1e-9 and np.abs(live - replayed)[:, 0].max() < 1e-6
    )
    assert player.wait(30) == 0


def test_the_replay_node_gives_replays_poses_in_any_namespace_and_at_any_rate(graph, damp_command):
    damp_command("simulate", "robot", "bag", "--duration", 2)
    damp_command("replay", "bag", "--model", "robot", "--set", "fixed_frame=world", "--out", "out")
    poses = graph.listen("pose", "geometry_msgs/msg/PoseStamped")
    node = graph.start("replay_node", model="robot", fixed_frame="world", bag="bag", rate=50)
    graph.until(lambda: len(poses) == 30)
    live = [(m.pose.position.x, m.pose.position.y, m.pose.position.z) for m in poses]
    assert np.abs(live - np.loadtxt("out/poses.tum")[:, 1:4]).max() < 1e-9
    assert node.wait(30) == 0


def test_the_replay_node_does_not_repeat_an_earlier_runs_outputs(graph, tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for stamp in range(1, 6):
            edges = {"satellite": np.eye(4), "camera": np.eye(4)}
            bag.write("/tf", stamp, tf_message(bag.new, stamp, "world", edges))
            bag.write(f"{graph.namespace}/pose", stamp, bag.new("geometry_msgs/msg/PoseStamped"))
    poses = graph.listen("pose", "geometry_msgs/msg/PoseStamped")
    trees = graph.listen("/tf", "tf2_msgs/msg/TFMessage")
    node = graph.start("replay_node", model="satellite", bag=tmp_path / "bag")
    graph.until(lambda: node.poll() is not None and len(trees) == 5)
    assert not poses and {e.child_frame_id for m in trees for e in m.transforms} == {"camera"}


def test_the_manuals_detector_publisher(graph, tmp_path):
    (model := tmp_path / "crate.yaml").write_text(blocks("your-object.md", "yaml")[0])
    scope, info = {}, camera_info_message(graph.new, 0, "camera", CAMERA)
    exec(blocks("your-object.md", "python")[0], scope)
    send = scope["keypoint_sender"](graph.node)
    graph.start(model=model)
    poses = graph.listen("pose", "geometry_msgs/msg/PoseStamped")
    graph.talk("camera_info", "sensor_msgs/msg/CameraInfo")(info)
    pixels = pixels_of(tumbling(0), points=damp.load_model(model).keypoints)
    send(info.header, np.arange(6), pixels, np.full(6, 0.9))
    graph.until(lambda: poses)
    assert_near(pose_of(poses[0].pose.position, poses[0].pose.orientation), tumbling(0), 0.01, 1e-3)


@pytest.mark.parametrize("scene", ["satellite", "car", "robot", "arm"])
def test_the_demo_tracks(scene):
    command = [sys.executable, ROOT / "tools" / "demo.py", scene, "--duration", "4"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=90, check=False)
    assert (
        result.returncode == 0 and f"Tracked {scene.replace('arm', 'base_link')}" in result.stdout
    ), result.stdout + result.stderr


def test_a_node_that_hangs_as_it_is_destroyed_still_ends_as_it_meant_to(tmp_path):
    code = """
import ctypes, pathlib
from rclpy.node import Node
from damp_ros.nodes.ros.spin import Finished, run
from damp_ros.shutdown import scratch_folder

class Stuck(Node):
    def __init__(self):
        super().__init__("stuck")
        self.folder = scratch_folder(pathlib.Path())
        self.folder.__enter__()
        self.create_timer(0.01, self.finish)

    def finish(self):
        print("done")
        raise Finished(3)

    def destroy_node(self):
        ctypes.PyDLL(None).sleep(600)  # with the interpreter held

run(Stuck)
"""
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (3, "done\n", [])


def test_the_demo_fails_if_the_pose_is_wrong(graph):
    monitor = graph.start("monitor", duration=2)
    graph.start(model="robot")
    graph.start("simulator", scene="satellite")
    assert monitor.wait(60) == 1 and "FAILED" in monitor.output()

import shlex

import numpy as np
import pytest
from arm import BASE, joints_at, without
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

import damp_ros as damp
from damp_ros.geometry.poses import invert, transform
from damp_ros.simulation.messages import TOPICS, joints_message, keypoints_message
from support import ROOT, SECOND

URDF = ROOT / "resource/arm.urdf"


def test_a_described_robot_gives_joints_markers_and_a_calibration(graph, tmp_path):
    arm, file = damp.load_model(URDF), tmp_path / "camera.sh"
    graph.start(model="robot_description", config="arm", static_transform_file=file)
    graph.status("waiting for")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    describe = graph.node.create_publisher(String, "robot_description", latched).publish
    describe(String(data="<robot"))
    graph.status("unusable robot_description")
    describe(String(data=URDF.read_text()))
    estimated = graph.listen("joint_estimates", TOPICS["joint_states"])
    markers = graph.listen("markers", "visualization_msgs/msg/MarkerArray")
    send = {topic: graph.talk(topic, TOPICS[topic]) for topic in ("joint_states", "keypoints_3d")}
    assert not graph.call("static_transform", Trigger).success

    for frame in range(1, 21):
        stamp, joints = frame * SECOND // 10, joints_at(frame / 10)
        send["joint_states"](joints_message(graph.new, stamp, without(joints, "elbow")))
    graph.status()
    for frame in range(1, 21):
        points = transform(BASE, arm.posed(joints_at(frame / 10)).keypoints)
        send["keypoints_3d"](keypoints_message(graph.new, frame * SECOND // 10, "cam", points))
    graph.until(lambda: markers and estimated and estimated[-1].header.stamp.sec == 2)
    assert estimated[-1].name == ["elbow"]
    assert estimated[-1].position[0] == pytest.approx(joints["elbow"], abs=1e-3)
    assert sum(each.ns.endswith("surfaces") for each in markers[0].markers) == 8

    line = graph.call("static_transform", Trigger).message
    graph.until(lambda: file.exists() and file.read_text().strip() == line)
    words = shlex.split(line)[4:]
    options = dict(zip(words[::2], words[1::2], strict=True))
    assert (options["--frame-id"], options["--child-frame-id"]) == ("base_link", "cam")
    assert np.allclose([float(options[f"--{a}"]) for a in "xyz"], invert(BASE)[:3, 3], atol=1e-3)

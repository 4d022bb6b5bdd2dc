import os

import numpy as np
import pytest
from crowd import CRATE, at

import damp_ros as damp
from damp_ros.geometry.poses import transform
from damp_ros.pipeline.decode.header import pose_of
from damp_ros.simulation.messages import TOPICS, keypoints_message, pose_message
from support import SATELLITE, assert_near, tumbling


def test_objects_lists_every_instance_of_every_model(graph, tmp_path):
    pytest.importorskip("vision_msgs.msg")
    damp.save_model(CRATE, tmp_path / "crate.yaml")
    graph.start(models=f"[satellite, {tmp_path}/crate.yaml]")
    arrays = graph.listen("objects", "vision_msgs/msg/Detection3DArray")
    send = graph.talk("keypoints_3d", TOPICS["keypoints_3d"])
    scene = {"satellite": (SATELLITE, 0), "crate": (CRATE, 2), "crate_1": (CRATE, -2)}
    for stamp in range(10**8, 6 * 10**8, 10**8):
        for model, x in scene.values():
            points = transform(at(x), model.keypoints)
            send(keypoints_message(graph.new, stamp, "cam", points, instance=model.name))
    graph.until(lambda: arrays and arrays[-1].header.stamp.nanosec == stamp)
    assert [each.id for each in arrays[-1].detections] == list(scene)
    for each, (model, x) in zip(arrays[-1].detections, scene.values(), strict=True):
        [result], box = each.results, each.bbox
        assert (result.hypothesis.class_id, result.hypothesis.score) == (model.name, 1)
        assert_near(pose_of(result.pose.pose.position, result.pose.pose.orientation), at(x), 0.01)
        assert np.linalg.eigvalsh(result.pose.covariance.reshape(6, 6)).min() > 0
        centre = pose_of(box.center.position, box.center.orientation)[:3, 3]
        assert np.allclose(centre, transform(at(x), model.bounds.mean(0)), atol=1e-4)
        assert [box.size.x, box.size.y, box.size.z] == pytest.approx(model.extent)


def test_it_runs_without_vision_msgs_and_says_so(graph, tmp_path, monkeypatch):
    (tmp_path / "vision_msgs.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}")
    node = graph.start(model="satellite")
    poses = graph.listen("pose", TOPICS["truth"])
    send = graph.talk("keypoints_3d", TOPICS["keypoints_3d"])
    send(keypoints_message(graph.new, 1, "cam", transform(at(0), SATELLITE.keypoints)))
    graph.until(lambda: poses)
    assert "'objects' is not published: the package vision_msgs is missing" in node.output()


def test_another_estimators_poses_are_tracked_whatever_their_type(graph):
    graph.start(model="satellite")
    estimates = graph.listen("estimate", "damp_ros/msg/PoseEstimate")
    send = graph.talk("poses", "geometry_msgs/msg/PoseStamped")
    for frame in range(3):
        send(pose_message(graph.new, (10 + frame) * 10**8, "cam", tumbling(1)))
    graph.until(lambda: len(estimates) >= 3)
    pose = estimates[2].pose.pose
    assert_near(pose_of(pose.position, pose.orientation), tumbling(1), 0.01, 1e-4)

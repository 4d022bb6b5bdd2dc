"""What earlier releases wrote, in test/released, still opens whole."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import damp_ros as damp
from damp_ros.bags.reader import Bag
from damp_ros.bags.writer import make_typestore
from damp_ros.io.paths import shipped
from damp_ros.pipeline.decode.header import pose_of
from support import ROOT, assert_near, tumbling

RELEASED = ROOT / "test" / "released"
FORMAT_2 = RELEASED / "format_2"
HEAD = "std_msgs/Header header, string instance, "
FIELDS = {
    "Keypoints2D": HEAD + "uint32[] ids, float32[] pixels, float32[] scores, float32[] covariances",
    "Keypoints3D": HEAD + "uint32[] ids, float64[] points, float32[] scores, float32[] covariances",
    "PoseEstimate": "uint8 SEARCHING=0, uint8 TRACKING=1, uint8 COASTING=2, uint8 LOST=3, "
    + HEAD
    + "string child_frame_id, uint8 state, string reason, geometry_msgs/PoseWithCovariance pose, "
    "geometry_msgs/TwistWithCovariance twist, uint32 measurements, uint32 inliers, "
    "float32 residual, uint32 steps, float32 solve_time, float64[] unobservable, "
    "float32 ambiguity, geometry_msgs/Pose alternative, float32[] shape",
}


@pytest.mark.parametrize("name", FIELDS)
def test_the_messages_fields_never_change(name):
    lines = (shipped("msg") / f"{name}.msg").read_text().splitlines()
    words = (" ".join(line.partition("#")[0].split()) for line in lines)
    assert ", ".join(filter(None, words)) == FIELDS[name]


def test_the_model_is_saved_again_as_it_was(tmp_path):
    model = damp.load_model(RELEASED / "model.yaml")
    damp.save_model(model, tmp_path / "model.yaml")
    old, new = (yaml.safe_load((f / "model.yaml").read_text()) for f in (RELEASED, tmp_path))
    assert new == old and model.modes.shape == (2, 11, 3) and len(model.surfaces[4].mesh.faces) == 4


@pytest.mark.parametrize("folder", [RELEASED, FORMAT_2])
def test_the_config_keeps_every_value(folder):
    config = damp.load_config(folder / "config.yaml")
    stored = yaml.safe_load((folder / "config.yaml").read_text())["/**"]["ros__parameters"]
    assert Path(config.model) == folder / stored.pop("model")
    assert all(np.array_equal(getattr(config, name), value) for name, value in stored.items())


def test_the_bag_of_keypoints_is_tracked(damp_command):
    damp_command(
        "replay", RELEASED / "inputs.mcap", "--config", RELEASED / "config.yaml", "-o", "o"
    )
    assert json.loads(Path("o/metrics.json").read_text())["tracked"] == 6
    assert np.allclose(np.loadtxt("o/poses.tum")[-1, 1:4], (0, 0, 4), atol=0.01)


def test_the_bag_of_estimates_is_read_with_todays_definition():
    with Bag(RELEASED / "outputs.mcap") as bag:
        *_, last = bag.records(["/estimate"])
    found = make_typestore().deserialize_cdr(last.data, "damp_ros/msg/PoseEstimate")
    assert (found.state, found.inliers, len(found.shape)) == (1, 11, 2)
    assert_near(
        pose_of(found.pose.pose.position, found.pose.pose.orientation), tumbling(0), 1, 0.01
    )


@pytest.mark.parametrize("name", ["crate.yaml", "arm.yaml"])
def test_a_model_of_format_2_is_saved_again_as_it_was(tmp_path, name):
    damp.save_model(damp.load_model(FORMAT_2 / name), tmp_path / name)
    old, new = (yaml.safe_load((folder / name).read_text()) for folder in (FORMAT_2, tmp_path))
    assert new == old and old["format"] == 2


def test_the_stored_robot_is_calibrated_as_it_was(damp_command):
    config = FORMAT_2 / "config.yaml"
    damp_command("replay", FORMAT_2 / "inputs.mcap", "--config", config, "-o", "o")
    with Bag(FORMAT_2 / "outputs.mcap") as bag:
        *_, last = bag.records(["/estimate"])
    stored = make_typestore().deserialize_cdr(last.data, "damp_ros/msg/PoseEstimate").pose.pose
    poses = np.loadtxt("o/poses.tum")
    assert len(poses) == 4 and np.allclose(poses[-1, 1:4], (0, 0, 2), atol=1e-6)
    assert np.allclose(pose_of(stored.position, stored.orientation)[:3, 3], poses[-1, 1:4])

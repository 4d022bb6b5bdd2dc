"""What the first release wrote, in test/released, still opens whole."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import damp_ros as damp
from damp_ros.evaluation.bag_writer import make_typestore
from damp_ros.evaluation.bags import Bag
from damp_ros.pipeline.decode import pose_of
from support import ROOT, assert_near, tumbling

RELEASED = ROOT / "test" / "released"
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
    lines = (damp.files.shipped("msg") / f"{name}.msg").read_text().splitlines()
    words = (" ".join(line.partition("#")[0].split()) for line in lines)
    assert ", ".join(filter(None, words)) == FIELDS[name]


def test_the_model_is_saved_again_as_it_was(tmp_path):
    model = damp.load_model(RELEASED / "model.yaml")
    damp.save_model(model, tmp_path / "model.yaml")
    old, new = (yaml.safe_load((f / "model.yaml").read_text()) for f in (RELEASED, tmp_path))
    assert new == old and model.modes.shape == (2, 11, 3) and len(model.surfaces[4].mesh.faces) == 4


def test_the_config_keeps_every_value():
    config = damp.load_config(RELEASED / "config.yaml")
    stored = yaml.safe_load((RELEASED / "config.yaml").read_text())["/**"]["ros__parameters"]
    assert Path(config.model) == RELEASED / stored.pop("model")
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

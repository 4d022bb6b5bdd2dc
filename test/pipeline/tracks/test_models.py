import numpy as np
import pytest
from crowd import CRATE, apriltags, at, crate, places, yolo

import damp_ros as damp
from damp_ros.geometry.poses import make_pose
from damp_ros.model.files.read import tag_model
from damp_ros.pipeline.diagnostics import OK, Diagnostics
from damp_ros.pipeline.tracks.models import load_models
from damp_ros.simulation.messages import cloud_message
from damp_ros.simulation.sensors import DepthCamera, Faults
from rig import Rig
from support import SECOND, pixels_of

DOCK = "tags: [{id: 1, size: 0.2}, {id: 2, size: 0.2, xyz: [0.3, 0, 0]}]"


@pytest.fixture
def rig(new, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    damp.save_model(CRATE, "crate.yaml")
    (tmp_path / "dock.yaml").write_text(f"format: 2\ntag_family: 36h11\n{DOCK}")
    (tmp_path / "twin.yaml").write_text(DOCK)
    return lambda **settings: Rig(new, load_models(damp.Config(**settings)), **settings)


def tag(x, offset=0.0):
    pose = at(x, 2) @ make_pose(None, (offset, 0, 0))
    return pixels_of(pose, points=tag_model(0.2).keypoints)


def test_a_prefix_chooses_the_model(rig):
    rig = rig(models="crate.yaml, satellite")
    outputs = rig.see(1, crate(1), instance="crate/7") + rig.see(1, crate(-1), instance="crate")
    outputs += rig.see(1, pixels_of(at(0)), instance="satellite/7")
    assert places(outputs) == {"crate_7": 1, "crate": -1, "satellite_7": 0}
    assert [each.instance for each in outputs] == ["crate/7", "crate", "satellite/7"]
    assert rig.see(1, crate(0), instance="bus/1") == []
    assert "one of crate, satellite" in rig.pipeline.drops.details["unknown model"]


def test_a_class_chooses_the_model_and_other_classes_are_no_fault(rig):
    rig = rig(models=["crate.yaml", "satellite"], detector="yolo")
    found = ("Crate", "1", crate(1)), ("satellite", "", pixels_of(at(0))), ("cat", "", crate(-1))
    assert places(rig.feed("detections", yolo(1, *found))) == {"crate_1": 1, "satellite": 0}
    assert Diagnostics(rig.pipeline).report(1, "").level == OK


def test_each_tag_is_its_own_object_by_family_and_even_twice(rig):
    rig, families = rig(tag_size=0.2, model="dock.yaml"), ("tag36h11", "tag16h5")
    tags = [(families[0], 1, tag(0)), (families[0], 2, tag(0, 0.3)), (families[1], 1, tag(-1))]
    tags += [(families[0], 5, tag(0.7)), (families[0], 5, tag(-0.5))]
    expected = {"dock": 0, "tag16h5:1": -1, "tag36h11:5": 0.7, "tag36h11:5_1": -0.5}
    for frame in range(4):
        message = apriltags(1 + frame / 10, *(tags[::-1] if frame % 2 else tags))
        assert places(rig.feed("detections", message)) == expected
    for time in np.arange(2, 9, 0.5):
        rig.feed("detections", apriltags(time))
    assert rig.pipeline.tracks.names() == [""]


def test_two_copies_of_a_bundle_are_told_apart(rig):
    rig = rig(model="dock.yaml", detector="apriltag")
    tags = [("tag36h11", i + 1, tag(x, 0.3 * i)) for x, i in ((-1, 0), (0.4, 1), (0.4, 0), (-1, 1))]
    outputs = rig.feed("detections", apriltags(1, *tags))
    assert places(outputs) == {"dock": -1, "dock_1": 0.4}
    assert all(each.estimate.inliers.sum() == 8 for each in outputs)


def test_a_cloud_is_searched_for_each_model(rig, new, rng, tmp_path):
    for name, shape in ("ball", "sphere, radius: 0.15"), ("box", "box, size: [0.2, 0.3, 0.4]"):
        (tmp_path / f"{name}.yaml").write_text(f"surfaces: [{{type: {shape}}}]")
    rig, sensor = rig(models=["ball.yaml", "box.yaml"]), DepthCamera(240, 180, 250)
    models = zip(rig.pipeline.registry.models, (-0.4, 0.4), strict=True)
    ranges = np.min([sensor.ranges(model, at(x, 1.5)) for model, x in models], axis=0)
    cloud = cloud_message(new, SECOND, "cam", sensor.cloud(rng, ranges, Faults(0.3, 0, 0)))
    assert places(rig.feed("points", cloud)) == {"ball": -0.4, "box": 0.4}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"models": ["crate.yaml", "crate.yaml"]}, "share a name"),
        ({"models": ["dock.yaml", "twin.yaml"], "detector": "apriltag"}, "have the tag"),
        ({"tag_size": 0.1, "detector": "yolo"}, "drop one"),
    ],
)
def test_models_that_cannot_work_together_are_refused(rig, settings, words):
    with pytest.raises(damp.DampError, match=words):
        rig(**settings)

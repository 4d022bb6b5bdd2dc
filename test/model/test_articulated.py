import pickle

import numpy as np
import pytest
from arm import ARM, joints_at

import damp_ros as damp

GRIPPER = """<robot name="gripper"><link name="palm"/><link name="left"/><link name="right"/>
<link name="wheel"/>
<joint name="open" type="prismatic"><parent link="palm"/><child link="left"/>
  <origin xyz="0 0 0.1"/><axis xyz="0 1 0"/><limit lower="0.01" upper="0.05"/></joint>
<joint name="twin" type="prismatic"><parent link="palm"/><child link="right"/>
  <origin xyz="0 0 0.1"/><axis xyz="0 1 0"/><limit lower="-0.05" upper="0"/>
  <mimic joint="open" multiplier="-1"/></joint>
<joint name="axle" type="continuous"><parent link="palm"/><child link="wheel"/>
  <origin xyz="0.2 0 0"/><axis xyz="0 0 1"/></joint></robot>"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "gripper.urdf").write_text(GRIPPER)

    def call(text):
        (tmp_path / "model.yaml").write_text(f"format: 2\n{text}")
        return damp.load_model(tmp_path / "model.yaml")

    return call


def test_link_origins_are_the_keypoints_and_mimics_follow(load, tmp_path):
    described = damp.load_model("robot_description", description=GRIPPER)
    for model in load("urdf: gripper.urdf"), damp.load_model(tmp_path / "gripper.urdf"), described:
        assert model.names == ["palm", "left", "right", "wheel"]
        assert model.keypoints[1] == pytest.approx([0, 0.01, 0.1])  # the limit nearest to zero
        assert np.allclose(model.posed({"open": 0.04}).keypoints[1:3, 1], [0.04, -0.04])


def test_keypoints_tags_and_surfaces_ride_on_links(load):
    model = load(
        "urdf: gripper.urdf\nunits: mm\nkeypoints: [{link: wheel, position: [100, 0, 0]}]\n"
        "tags: [{id: 1, size: 20, link: left}]\nsurfaces: [{type: sphere, radius: 5, link: right}]"
    ).posed({"axle": np.pi / 2, "open": 0.03})
    assert model.keypoints[0] == pytest.approx([0.2, 0.1, 0])
    assert model.keypoints[1:].mean(0) == pytest.approx([0, 0.03, 0.1])
    assert model.shell.distances(np.array([[0, -0.03, 0.11]]), 1)[0] == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("urdf: gripper.urdf\nkeypoints: [{link: lfet}]", "left"),
        ("keypoints: [{link: left, position: [0, 0, 0]}]", "give the model a urdf"),
        ("geometry: visual\nkeypoints: [[0, 0, 0]]", "needs a urdf"),
        ("urdf: robot_description", "none was given"),
        ("urdf: nowhere.urdf", "nowhere.urdf"),
    ],
)
def test_a_bad_file_names_its_fault(load, text, words):
    with pytest.raises(damp.DampError, match=words):
        load(text)


def test_a_saved_or_pickled_robot_still_moves(load, tmp_path):
    for model, joints in (ARM, joints_at(1)), (load("urdf: gripper.urdf"), {"open": 0.02}):
        damp.save_model(model, tmp_path / "saved.yaml")
        for copy in damp.load_model(tmp_path / "saved.yaml"), pickle.loads(pickle.dumps(model)):
            assert copy.limits == model.limits
            assert np.allclose(copy.posed(joints).outline, model.posed(joints).outline)


def test_moving_a_joint_builds_no_search_tree_and_links_hide_each_other():
    parts, posed = dict(ARM.parts), ARM.posed(joints_at(2))
    frozen = damp.Model(surfaces=posed.surfaces)
    viewpoint, rays = np.array([2.0, 0.3, 0.8]), posed.outline[::7] - (2, 0.3, 0.801)
    assert np.allclose(
        posed.shell.patches.cast(viewpoint, rays), frozen.shell.patches.cast(viewpoint, rays)
    )
    assert all(ARM.parts[link] is shell for link, shell in parts.items())


def test_the_commands_import_and_draw_a_robot_with_its_joints(damp_command, tmp_path):
    (tmp_path / "gripper.urdf").write_text(GRIPPER)
    damp_command("model", "import", "gripper.urdf", "--articulated", "-o", "copy.yaml")
    (tmp_path / "gripper.urdf").unlink()
    assert damp.load_model("copy.yaml").joint_names == ("open", "axle")
    for name, position in ("a.png", 0.01), ("b.png", 0.05):
        damp_command("model", "show", "copy.yaml", "--joint", f"open={position}", "-o", name)
    assert (tmp_path / "a.png").read_bytes() != (tmp_path / "b.png").read_bytes()

import shutil

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import pose_from_xyz_rpy, rpy_from_pose, turn
from damp_ros.model.files.meshes import read_mesh
from damp_ros.model.files.urdf_geometry import read_urdf
from readers import SAMPLES

pytestmark = pytest.mark.filterwarnings("ignore::damp_ros.DampWarning")
CRANE = SAMPLES / "robots" / "crane.urdf"


def test_capsules_quaternions_and_chains_of_mimics():
    _, tube, low, high, jib, hook = read_urdf(CRANE, {"first": 0.5}).surfaces
    assert np.allclose([low.pose[:3, 3], high.pose[:3, 3]], [(0, 0.2, 0.6), (0, -0.2, 0.6)])
    assert tube.dimensions == {"radius": 0.05, "length": 0.4}
    assert np.allclose(jib.pose[:3, 3], (0, 0, 1.7))
    assert np.allclose(hook.pose[:3, :3], turn((0, 0, 0.55)))
    assert np.allclose(hook.mesh.vertices.max(0), (0.2, 0.4, 0.6))


def test_visual_shapes_on_request_and_collision_shapes_where_there_are_none(damp_command):
    said = damp_command("model", "import", CRANE, "--geometry", "visual", "-o", "crane.yaml")
    assert "1 box, 1 cylinder, 1 sphere, 1 mesh" in said and "is used: jib, hook" in said


def test_colladas_up_axis_counts_alone_but_not_in_a_urdf(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "s")
    part = tmp_path / "s/meshes/part.dae"
    part.write_text(part.read_text().replace("Z_UP", "Y_UP"))
    assert np.allclose(np.ptp(read_mesh(part).vertices, axis=0), (0.1, 0.3, 0.2))
    for up, top in (("", 0.6), ("y", 0.4)):
        hook = read_urdf(tmp_path / "s/robots/crane.urdf", up=up).surfaces[-1]
        assert hook.mesh.vertices[:, 2].max() == pytest.approx(top)


def test_xacro_finds_a_package_that_is_not_installed(tmp_path, damp_command):
    (folder := tmp_path / "checkout" / "urdf").mkdir(parents=True)
    (folder.parent / "package.xml").write_text("<package><name>our_robot</name></package>")
    head = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (folder / "parts.xacro").write_text(
        head + '<xacro:macro name="ball" params="size"><link name="a"><collision><geometry>'
        '<sphere radius="${size / 2}"/></geometry></collision></link></xacro:macro></robot>'
    )
    body = '<xacro:include filename="$(find {})/urdf/parts.xacro"/><xacro:ball size="$(arg size)"/>'
    command = "model", "import", folder / "r.urdf.xacro", "-o", "r.yaml"
    (folder / "r.urdf.xacro").write_text(head + body.format("other") + "</robot>")
    assert "--package other=FOLDER" in damp_command(*command, status=2)
    (folder / "r.urdf.xacro").write_text(head + body.format("our_robot") + "</robot>")
    assert "--arg NAME=VALUE" in damp_command(*command, status=2)
    damp_command(*command, "--arg", "size=3")
    assert damp.load_model("r.yaml").surfaces[0].dimensions == {"radius": 1.5}


@pytest.mark.parametrize("short", [0, 1e-15, 1e-12, 1e-8, 1])
def test_angles_survive_near_a_pitch_of_ninety_degrees(seeded, short):
    roll, yaw = seeded.uniform(-3, 3, 2)
    pose, other = (pose_from_xyz_rpy((0, 0, 0), (roll, p, yaw)) for p in (np.pi / 2 - short, 1))
    pose = pose @ other @ other.T  # with rounding errors
    assert np.allclose(pose_from_xyz_rpy((0, 0, 0), rpy_from_pose(pose)), pose, atol=1e-12)


@pytest.mark.parametrize("action", [("check",), ("import", "-o", "out.yaml")])
def test_an_unsupported_mesh_format_is_called_that(tmp_path, damp_command, action):
    (tmp_path / "part.fbx").write_bytes(b"Kaydara FBX Binary\x00\xff")
    said = damp_command("model", *action, "part.fbx", status=2)
    assert "'.fbx' is not supported" in said and ".glb" in said and "did you mean" not in said

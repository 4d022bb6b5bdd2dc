import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

import damp_ros as damp

BOX = '<collision><geometry><box size="1 1 1"/></geometry></collision>'


def robot(tmp_path, *joints):
    """Each joint is its parent, its type and its child. Every link is a box."""
    links = dict.fromkeys(link for parent, _, child in joints for link in (parent, child))
    text = "".join(f'<link name="{link}">{BOX}</link>' for link in links) + "".join(
        f'<joint name="to_{child}" type="{kind}"><origin xyz="1 0 0"/><parent link="{parent}"/>'
        f'<child link="{child}"/></joint>'
        for parent, kind, child in joints
    )
    (tmp_path / "r.urdf").write_text(f'<robot name="r">{text}</robot>')
    return damp.load_model(tmp_path / "r.urdf")


@pytest.mark.parametrize("kind", ["floating", "planar"])
def test_the_pose_is_that_of_the_body_below_a_floating_joint(tmp_path, kind):
    joints = ("world", kind, "base"), ("base", "revolute", "arm"), ("arm", kind, "ball")
    with pytest.warns(damp.DampWarning, match=f"{kind}, so the pose is that of 'base'"):
        model = robot(tmp_path, *joints)
    assert (model.tree.root, len(model.surfaces)) == ("base", 2)
    assert np.allclose(model.keypoints[:, 0], [-1, 0, 1, 2])  # the ids stay as they were


def test_a_saved_urdf_is_valid_and_reads_back(tmp_path):
    model = robot(
        tmp_path, ("a", "revolute", "b"), ("b", "continuous", "c"), ("c", "prismatic", "d")
    )
    damp.save_model(model, tmp_path / "m.yaml")
    limits = ElementTree.parse(urdf := tmp_path / "m.joints.urdf").findall("joint/limit")
    assert [np.isfinite([*map(float, e.attrib.values())]).sum() for e in limits] == [4, 4]
    assert damp.load_model(tmp_path / "m.yaml").limits == model.limits
    if shutil.which("check_urdf"):
        subprocess.run(["check_urdf", urdf], check=True)


@pytest.mark.parametrize("expression", ["9**9**9", "'a' * 2**34"])
def test_expanding_a_xacro_has_limits(tmp_path, monkeypatch, expression):
    monkeypatch.setattr("damp_ros.model.files.xacro.MOST_SECONDS", 1)
    (tmp_path / "r.xacro").write_text(f'<robot name="r"><link name="${{{expression}}}"/></robot>')
    with pytest.raises(damp.DampError, match="takes more than"):
        damp.load_model(tmp_path / "r.xacro")

import numpy as np
import pytest
import yaml
from arm import ARM, BASE, arm_pixels, joints_at

import damp_ros as damp
from damp_ros.geometry.files.write import write_camera
from damp_ros.geometry.poses import make_pose, pose_from_xyz_rpy
from damp_ros.simulation.messages import camera_info_message, joints_message
from rig import Rig, assert_tracks
from support import CAMERA, SECOND, pixels_of, tumbling

PLACE = {"xyz": [0.3, 0, 0.1], "rpy": [0, -0.1, 0.2]}
MOUNT = pose_from_xyz_rpy(*PLACE.values())


@pytest.fixture
def stated(new, tmp_path):
    def rig(document, *model, **settings):
        (tmp_path / "setup.yaml").write_text(yaml.safe_dump(document))
        return Rig(new, *model, setup_file=str(tmp_path / "setup.yaml"), **settings)

    return rig


def test_a_mount_replaces_tfs_and_the_stamp_is_corrected_before_the_lookup(stated):
    rig = stated(
        {"sensors": {"cam": PLACE | {"parent": "tool", "time_offset": -0.25}}}, fixed_frame="base"
    )
    rig.tf(0, "tool", "cam", np.eye(4), "tf_static")
    for time in (0, 2):
        rig.tf(time, "base", "tool", make_pose(None, (time, 0, 0)))
    outputs = rig.see(1.25, pixels_of(tumbling(0)))
    assert_tracks(outputs, make_pose(None, (1, 0, 0)) @ MOUNT @ tumbling(0))
    assert outputs[0].stamp == SECOND


def test_sensors_on_one_parent_need_no_tf_to_meet(stated):
    rig = stated({"sensors": {"cam": PLACE | {"parent": "rig"}, "other": {"parent": "rig"}}})
    rig.calibrate(frame="other")
    assert_tracks(rig.see(1, pixels_of(tumbling(0))), tumbling(0))
    assert_tracks(rig.see(1.1, pixels_of(MOUNT @ tumbling(0)), "other"), tumbling(0))


def test_a_camera_needs_no_camera_info_but_must_have_its_size(stated, new, tmp_path):
    camera = damp.Camera(CAMERA.K * [[1.1], [1.1], [1]], [-0.1, 0.02, 0, 0, 0])
    write_camera(tmp_path / "lens.yaml", "cam", camera, (1280, 960))
    rig = stated({"sensors": {"cam": {"camera": "lens.yaml"}}}, calibrated=False)
    assert_tracks(rig.see(1, pixels_of(tumbling(1), camera=camera)), tumbling(1))
    rig.feed("camera_info", camera_info_message(new, 0, "cam", CAMERA, (640, 480)))
    assert not rig.see(1.1) and "640x480" in str(rig.pipeline.drops.details)


def test_a_mounts_covariance_replaces_the_typical_one(stated):
    covariance = np.diag([0.2**2, 0, 0, 0, 0, 0])
    own, none = (
        stated({"sensors": {"cam": {"covariance": c.tolist()}}})
        for c in (covariance, 0 * covariance)
    )
    assert np.allclose(
        own.see(0)[0].estimate.covariance - none.see(0)[0].estimate.covariance, covariance
    )


def test_joint_offsets_are_added(stated, new):
    rig, joints = stated({"joint_offsets": {"elbow": 0.1}}, ARM), joints_at(1)
    rig.feed("joint_states", joints_message(new, SECOND, joints | {"elbow": joints["elbow"] - 0.1}))
    assert_tracks(rig.see(1, arm_pixels(1)), BASE)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"format": 2}, "format 2"),
        ({"sensor": {}}, "sensors"),
        ({"sensors": {"cam": PLACE}}, "need a parent"),
        ({"sensors": {"cam": {"time_offset": "soon"}}}, "time_offset"),
        ({"sensors": {"cam": {"covariance": (-np.eye(6)).tolist()}}}, "negative variance"),
        ({"sensors": {"cam": {"camera": "gone.yaml"}}}, "gone.yaml"),
    ],
)
def test_a_bad_file_is_refused_at_the_start(stated, document, words):
    with pytest.raises(damp.DampError, match=words):
        stated(document)

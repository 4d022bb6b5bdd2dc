import numpy as np
import pytest

import damp_ros as damp
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose
from damp_ros.simulation.messages import camera_info_message, image_message
from rig import Rig
from support import CRATE, SECOND, TABLE_CAMERA, assert_near, depth_of
from support import CRATE_POSE as POSE

ALONE = depth_of(CRATE, POSE)
BESIDE_ANOTHER = np.fmin(ALONE, depth_of(CRATE, make_pose(None, (0.55, 0, 0)) @ POSE))


def rig_with_camera(new, size=(320, 240)):
    rig = Rig(new, CRATE, calibrated=False)
    rig.feed("camera_info", camera_info_message(new, 0, "cam", TABLE_CAMERA, size))
    return rig


def send(rig, kind, time, image):
    return rig.feed(kind, image_message(rig.new, round(time * SECOND), "cam", image))


@pytest.mark.parametrize("lens", [[], [-0.2, 0.05, 0, 0, 0]])
def test_a_depth_image_is_the_cloud_that_it_shows(lens):
    camera = damp.Camera(TABLE_CAMERA.K, lens)
    metres = np.nan_to_num(depth_of(CRATE, POSE, camera))
    found = damp.estimate(CRATE, damp.DepthImage(metres, camera), initial=POSE)
    assert_near(found.pose, POSE, 0.01, 1e-4)
    assert metres.ravel()[found.inliers].all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((np.ones((4, 4), np.uint16), TABLE_CAMERA), "millimetres"),
        ((np.ones(4), TABLE_CAMERA), "shape"),
        ((np.ones((4, 4)), TABLE_CAMERA.K), "Camera"),
        ((np.ones((4, 4)), TABLE_CAMERA, np.ones((2, 2))), "mask"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(damp.DampError, match=words):
        damp.DepthImage(*arguments)


@pytest.mark.parametrize("kind", ["<u2", ">u2", "<f4"])
def test_either_encoding_and_byte_order_with_padded_rows(new, kind):
    image = ALONE if kind == "<f4" else np.nan_to_num(1000 * ALONE, nan=65535).round()
    message = image_message(new, SECOND, "cam", np.pad(image, ((0, 0), (0, 3))).astype(kind))
    message.width -= 3
    [output] = rig_with_camera(new).feed("depth", message)
    assert_near(output.estimate.pose, POSE, 0.2, 1e-3)


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [("encoding", "rgb8", "'rgb8'"), ("height", 999, "bytes"), ("width", 160, "320x240")],
)
def test_an_unusable_image_is_dropped_with_its_cause(new, field, value, words):
    rig, message = rig_with_camera(new), image_message(new, SECOND, "cam", ALONE.astype("f4"))
    setattr(message, field, value)
    assert (
        rig.feed("depth", message) == [] and words in rig.pipeline.drops.details["unusable image"]
    )


def test_a_search_waits_for_its_mask_and_a_track_does_not(new):
    rig, scene = rig_with_camera(new), BESIDE_ANOTHER.astype("f4")
    mask = np.isfinite(ALONE).astype("u1")
    send(rig, "mask", 0.9, 0 * mask)
    assert send(rig, "depth", 1, scene) == []
    [found] = send(rig, "mask", 1.005, mask)
    [followed] = send(rig, "depth", 1.1, scene)
    assert followed.estimate.state == "tracking"
    assert_near(found.estimate.pose, POSE, 0.2, 1e-3)


def test_a_segmenter_that_stops_loses_no_image(new):
    rig = rig_with_camera(new)
    send(rig, "mask", 0.5, np.zeros((240, 320), "u1"))
    outputs = [o for time in (1, 1.2, 1.4) for o in send(rig, "depth", time, ALONE.astype("f4"))]
    assert [output.on_pose for output in outputs] == [True] * 3 and not rig.drops


def test_replay_tells_depth_from_colour_and_masks(new, tmp_path, damp_command):
    damp.save_model(CRATE, tmp_path / "crate.yaml")
    images = {
        "/colour/image": np.zeros((240, 320), "u1"),
        "/net/mask": np.isfinite(ALONE).astype("u2"),
        "/depth/image_rect": BESIDE_ANOTHER.astype("f4"),
    }
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("/depth/camera_info", 0, camera_info_message(bag.new, 0, "cam", TABLE_CAMERA))
        for index, (topic, image) in enumerate(images.items(), 1):
            bag.write(topic, index, image_message(bag.new, SECOND, "cam", image))
    damp_command("replay", "bag", "--model", "crate.yaml", "-o", "out")
    assert np.allclose(np.loadtxt("out/poses.tum")[1:4], POSE[:3, 3], atol=1e-3)

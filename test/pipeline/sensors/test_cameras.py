import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, turn
from damp_ros.pipeline.diagnostics import WARN, Diagnostics
from damp_ros.pipeline.sensors.camera_pairing import pair
from damp_ros.simulation.messages import camera_info_message
from rig import Rig, assert_tracks
from support import CAMERA, SATELLITE, pixels_of, tumbling

SHIFT = make_pose(None, (0.12, 0, 0))
LEFT_R, RIGHT_R = make_pose(turn((0.01, 0.026, 0))), make_pose(turn((0, -0.02, 0.01)))
OPTICAL = make_pose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]))
STEREO = {"camera_info_topics": ("a", "b"), "keypoints_2d_topics": ("c", "d")}
BARREL = damp.Camera(CAMERA.K, [-0.3, 0.1, 0, 0, 0])


def calibrate(rig, frame="cam", topic="", second=False, camera=CAMERA, size=(1280, 960)):
    info = camera_info_message(rig.new, 0, frame, camera, size)
    info.r[:], info.p[3] = (RIGHT_R if second else LEFT_R)[:3, :3].ravel(), -120 * second
    return rig.feed("camera_info", info, topic)


@pytest.mark.parametrize(
    ("topics", "infos", "order"),
    [
        ("left/kp right/kp", "right/camera_info left/camera_info", [1, 0]),
        ("/net/out_right /net/out_left", "/zed/left/camera_info /zed/right/camera_info", [1, 0]),
        ("a b", "c d", [0, 1]),
        ("/rig/a /rig/b", "/rig/camera_info /other/camera_info", [0, 1]),
        ("a b", "camera_info", [0, 0]),
        ("/cam1/kp", "/cam0/camera_info /cam1/camera_info", [1]),
    ],
)
def test_topics_are_paired_by_name_and_else_in_order(topics, infos, order):
    topics, infos = topics.split(), infos.split()
    assert pair(topics, infos) == {t: infos[i] for t, i in zip(topics, order, strict=True)}


@pytest.mark.parametrize("rectified", [True, False])
@pytest.mark.parametrize("frame", ["cam", "other"])
def test_a_stereo_pair_counts_its_baseline_once(new, rectified, frame):
    rig = Rig(new, calibrated=False, rectified=rectified, fixed_frame="cam", **STEREO)
    right = SHIFT if rectified else invert(LEFT_R) @ SHIFT @ RIGHT_R
    if frame != "cam":
        rig.tf(0, "cam", frame, right, "tf_static")
    calibrate(rig, "cam", "a")
    assert rig.see(1, pixels_of(invert(right) @ tumbling(1)), frame, topic="d") == []
    assert_tracks(calibrate(rig, frame, "b", second=True), tumbling(1))
    for time in (1.1, 1.2):
        assert_tracks(rig.see(time, topic="c"), tumbling(time))
        pixels = pixels_of(invert(right) @ tumbling(time))
        assert_tracks(rig.see(time, pixels, frame, topic="d"), tumbling(time))
    assert not rig.drops


@pytest.mark.parametrize(
    ("frame", "topic", "own", "told"),
    [
        ("cam", "camera_info", True, True),
        ("right_optical", "camera_info", True, False),
        ("left_optical", "left/camera_info", True, False),
        ("left_optical", "right/camera_info", False, False),
    ],
)
def test_a_lone_camera_is_moved_by_its_baseline_only_on_evidence(new, frame, topic, own, told):
    rig = Rig(new, calibrated=False, rectified=True, camera_info_topics=[topic])
    calibrate(rig, frame, topic, second=True)
    rig.tf(0, frame, "neighbour", SHIFT, "tf_static")
    assert_tracks(rig.see(0, frame=frame), tumbling(0) if own else SHIFT @ tumbling(0))
    assert ("a baseline is not used" in rig.pipeline.setup.warnings) == told


def test_only_new_frames_are_looked_at_again(new, monkeypatch):
    rig = Rig(new)
    for index in range(200):
        rig.tf(0, "cam", f"part_{index}", SHIFT, "tf_static")
    assert rig.see(0)
    transforms, asked = rig.pipeline.transforms, []
    lookup = transforms.lookup
    monkeypatch.setattr(transforms, "lookup", lambda *a: asked.append(a[1]) or lookup(*a))
    rig.tf(0, "cam", "part_0", SHIFT, "tf_static")
    rig.tf(0, "part_1", "lens", invert(SHIFT) @ OPTICAL, "tf_static")
    assert rig.see(0.1) == [] and asked == ["lens"]


def test_frames_decide_when_the_lists_are_in_another_order(new):
    rig, zoomed = Rig(new, calibrated=False, **STEREO), damp.Camera(CAMERA.K * [[0.9], [0.9], [1]])
    calibrate(rig, "side", "a", camera=zoomed)
    calibrate(rig, "cam", "b")
    assert_tracks(rig.see(0, topic="c"), tumbling(0))


@pytest.mark.parametrize("infos", [("a", "b"), ("a", "a")])
def test_cameras_that_nothing_tells_apart_give_no_pose(new, infos):
    rig = Rig(new, calibrated=False, rectified=True, camera_info_topics=sorted(set(infos)))
    for index in range(4):
        calibrate(rig, "cam", infos[index % 2], second=index % 2)
    assert rig.see(0) == [] and rig.drops == {"ambiguous CameraInfo": 1}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda pixels: pixels / (1280, 960), "normalised pixels"),
        (lambda pixels: pixels / (640, 480) - 1, "normalised pixels"),
        (lambda pixels: pixels * 4, "pixels do not suit the image"),
        (lambda pixels: pixels - (1280, 0), "pixels do not suit the image"),
    ],
)
def test_pixels_that_are_surely_wrong_give_no_pose(new, change, cause):
    rig = Rig(new, calibrated=False)
    calibrate(rig)
    pixels = change(pixels_of(tumbling(0)))
    pixels[:3] = [[np.nan], [-1], [-1]]
    assert rig.see(0, pixels) == [] and cause in Diagnostics(rig.pipeline).report(1, "").message


def test_a_normalised_calibration_takes_normalised_pixels(new):
    rig, unit = Rig(new), damp.Camera(np.eye(3))
    rig.calibrate(unit)
    assert_tracks(rig.see(0, pixels_of(tumbling(0), camera=unit)), tumbling(0))


@pytest.mark.parametrize(
    ("child", "kind", "refused"),
    [("cam_optical", "tf", True), ("lens", "tf_static", True), ("satellite", "tf", False)],
)
def test_a_frame_with_an_optical_child_is_not_the_optical_one(new, child, kind, refused):
    rig = Rig(new)
    rig.tf(0, "cam", "colour", make_pose(None, (0, 0.02, 0)), "tf_static")
    rig.tf(0, "colour", child, OPTICAL, kind)
    assert (rig.see(0) == []) == refused == (child in str(rig.pipeline.drops.details))


def watch(rig, rng, camera=CAMERA, scale=1, lasting=0.0):
    """Shows the satellite off the axis for a while, and returns the diagnostics."""
    bias, health = rng.normal(0, lasting, (11, 2)), Diagnostics(rig.pipeline)
    for index in range(50):
        pose = make_pose(None, (0.8, 0.5, -1)) @ tumbling(index / 30)
        for output in rig.see(index / 30, scale * pixels_of(pose, rng, 0.3, camera=camera) + bias):
            health.record(output)
    return health.report(1, "")


@pytest.mark.parametrize("rectified", [False, True])
def test_residuals_that_the_other_image_removes_are_reported(new, rng, rectified):
    rig = Rig(new, rectified=rectified)
    calibrate(rig, camera=BARREL)
    report = watch(rig, rng, BARREL if rectified else CAMERA)
    assert report.level == WARN and f"'rectified: {str(not rectified).lower()}'" in report.message


@pytest.mark.parametrize("scale", [0.5, 1.5])
def test_pixels_of_a_resized_image_are_reported(new, rng, scale):
    rig = Rig(new)
    calibrate(rig)
    assert f"{scale} times as wide" in watch(rig, rng, scale=scale).message


def test_an_image_that_is_resized_later_is_reported(new, rng):
    rig = Rig(new)
    calibrate(rig)
    health, pose = Diagnostics(rig.pipeline), make_pose(None, (0.8, 0.5, -1)) @ tumbling(0)
    for index in range(4600):
        rig.see(index / 30, (1 if index < 50 else 0.5) * pixels_of(pose, rng, 0.3))
    assert "0.5 times as wide" in health.report(1, "").message
    tracked = [rig.see(index / 30, pixels_of(pose, rng, 0.3)) for index in range(4600, 4660)]
    assert not tracked[0] and tracked[-1] and not rig.pipeline.setup.warnings


def test_an_image_size_that_k_was_not_scaled_to_is_reported(new, rng):
    rig = Rig(new)
    calibrate(rig, size=(2560, 1920))
    assert "principal point" in watch(rig, rng).message


def test_a_detectors_lasting_errors_are_not_blamed_on_the_camera(new, seeded):
    rig = Rig(new)
    calibrate(rig, camera=BARREL)
    assert watch(rig, seeded, BARREL, lasting=2).message == "tracking"


def test_a_model_in_millimetres_is_reported_once_and_until_its_size_is_confirmed(new):
    huge = damp.Model(1000 * SATELLITE.keypoints)
    rig = Rig(new, huge)
    health = Diagnostics(rig.pipeline)
    first, second = health.report(1, ""), health.report(1, "")
    assert "units: mm" in second.message and len(first.news) == 1 and not second.news
    rig.see(0, huge.keypoints + np.array([0, 0, 5000]))
    assert not rig.pipeline.setup.warnings
    assert not Rig(new, huge, max_model_size=1e4).pipeline.setup.warnings


@pytest.mark.parametrize(
    ("parent", "pose", "refused"),
    [
        ("cam", make_pose(turn((0, 0.5, 0))) @ OPTICAL, True),
        ("cam", make_pose(None, (0.3, 0, 1)) @ OPTICAL, True),
        ("base", make_pose(None, (0.3, 0, 1)) @ OPTICAL, False),
    ],
)
def test_a_tilted_or_distant_optical_child_counts_and_another_cameras_does_not(
    new, parent, pose, refused
):
    rig = Rig(new)
    rig.tf(0, "base", "cam", np.eye(4), "tf_static")
    rig.tf(0, parent, "front_optical", pose, "tf_static")
    assert (rig.see(0) == []) == refused


def test_raw_pixels_of_a_second_camera_wait_for_the_firsts_calibration(new):
    rig, right = Rig(new, calibrated=False, **STEREO), invert(LEFT_R) @ SHIFT @ RIGHT_R
    calibrate(rig, "cam", "b", second=True)
    assert rig.see(1, pixels_of(invert(right) @ tumbling(1)), topic="d") == []
    assert_tracks(calibrate(rig, "cam", "a"), tumbling(1))


@pytest.mark.parametrize("other", [np.eye(4), SHIFT])
def test_two_topics_with_one_calibration_must_agree(new, rng, other):
    rig, poses = Rig(new, keypoints_2d_topics=("c", "d")), 0
    for time in np.arange(1, 11) / 10:
        for topic, place in (("c", np.eye(4)), ("d", other)):
            poses += len(rig.see(time, pixels_of(invert(place) @ tumbling(time), rng), topic=topic))
    assert poses == (1 if other is SHIFT else 20)


@pytest.mark.parametrize("scale", [(0.5, 2 / 3), (100 / 1280, 100 / 960)])
def test_pixels_of_a_stretched_image_are_reported(new, rng, scale):
    rig = Rig(new)
    calibrate(rig)
    assert "do not suit the image" in watch(rig, rng, scale=np.array(scale)).message

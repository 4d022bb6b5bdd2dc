import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace as Plain

import numpy as np
import pytest
from crowd import header
from pictures import BOARDS, LENS, SIZE, cv2, facing, picture, printed

import damp_ros as damp
from damp_ros.fiducials import opencv
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.pipeline import encode
from damp_ros.pipeline.output import DebugImage
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.tracks.models import load_models
from damp_ros.simulation.messages import camera_info_message, image_message, keypoints_message
from damp_ros.simulation.rendering import paint, tag_patterns
from rig import Rig
from support import SATELLITE, SECOND, TABLE_CAMERA, assert_near, depth_of

BOX = damp.load_model("tags")
POSE = make_pose(turn((2.6, 0.6, 0.2)), (0.05, 0, 0.6))


def box_at(*poses):
    image = np.full(SIZE[::-1], 120, np.uint8)
    for pose in poses:
        for pattern in tag_patterns(BOX):
            paint(image, pattern, pose, LENS)
    return image


class Webcam(Rig):
    def __init__(self, new, models=BOX, *executors, **settings):
        self.new, self.pipeline = new, Pipeline(models, damp.Config(**settings), *executors)
        self.feed, self.drops = self.pipeline.feed, self.pipeline.drops.counts
        self.feed("camera_info", camera_info_message(new, 0, "cam", LENS, SIZE))

    def show(self, time, image, encoding="mono8"):
        return self.feed(
            "image", image_message(self.new, round(time * SECOND), "cam", image, encoding)
        )


@pytest.mark.parametrize(
    ("encoding", "form"),
    [
        ("mono8", lambda grey: grey),
        ("mono16", lambda grey: (grey.astype(">u2") * 4).astype(">u2")),
        ("bgr8", lambda grey: np.dstack([grey] * 3)),
        ("rgba8", lambda grey: np.dstack([grey] * 4)),
        ("bayer_rggb8", lambda grey: grey),
        ("yuv422", lambda grey: np.dstack([0 * grey + 128, grey])),
        ("yuv422_yuy2", lambda grey: np.dstack([grey, 0 * grey + 128])),
        (".png", None),
        (".jpg", None),
    ],
)
def test_every_encoding_gives_the_pose(new, encoding, form):
    rig, grey = Webcam(new), box_at(POSE)
    if form:
        [output] = rig.show(1, form(grey), encoding)
    else:
        message = new("sensor_msgs/msg/CompressedImage")
        encode.header(message.header, SECOND, "cam")
        message.data = cv2.imencode(encoding, grey)[1].ravel()
        [output] = rig.feed("image", message)
    assert_near(output.estimate.pose, POSE, 0.1, 5e-4)


def test_bad_pictures_are_explained_and_the_next_is_tracked(new):
    rig, details = Webcam(new), []
    broken = Plain(header=header(3), format="jpeg", data=b"not a picture")
    for feed in (
        lambda: rig.show(1, box_at(POSE), "h264"),
        lambda: rig.show(2, box_at(POSE)[::2, ::2]),
        lambda: rig.feed("image", broken),
    ):
        assert feed() == []
        details.append(rig.pipeline.drops.details["unusable image"])
    assert "'h264'" in details[0] and "400x300" in details[1] and "decompressed" in details[2]
    assert rig.show(4, box_at())[0].estimate.state == "searching"
    assert "none of the tags of 'tags'" in str(rig.pipeline.setup.warnings)
    assert (
        rig.show(5, box_at(POSE))[0].estimate.state == "tracking"
        and not rig.pipeline.setup.warnings
    )


def test_a_tracked_object_is_looked_for_where_it_is_due_and_else_everywhere(new, monkeypatch):
    sizes, detect = [], opencv.detect_markers
    monkeypatch.setattr(
        opencv,
        "detect_markers",
        lambda image, *rest: sizes.append(image.size) or detect(image, *rest),
    )
    rig, elsewhere = Webcam(new), make_pose(None, (-0.28, 0.1, 0)) @ POSE
    for index in range(5):
        assert_near(rig.show(1 + index / 30, box_at(POSE))[0].estimate.pose, POSE, 0.1, 5e-4)
    assert max(sizes[1:]) < sizes[0] / 10
    outputs = [rig.show(2 + index / 30, box_at(elsewhere)) for index in range(3)]
    assert_near(outputs[-1][0].estimate.pose, elsewhere, 0.2, 1e-3)


@pytest.mark.parametrize(("settings", "each"), [({"model": "tags"}, 1), ({"tag_size": 0.08}, 2)])
def test_a_second_box_is_found_while_the_first_is_tracked(new, settings, each):
    rig, other = (
        Webcam(new, load_models(damp.Config(**settings)), **settings),
        make_pose(turn((0, -0.35, 0))) @ POSE,
    )
    counts, first, both = [], box_at(POSE), box_at(POSE, other)
    for index in range(20):
        outputs = rig.show(1 + index / 30, both if index > 2 else first)
        counts.append(sum(output.estimate.state == "tracking" for output in outputs))
    assert (counts[0], counts[-1]) == (each, 2 * each)


@pytest.mark.parametrize("name", ["even", "circles", "charuco"])
def test_a_board_that_turns_right_round_keeps_its_numbering(new, tmp_path, name):
    model = damp.Model(board=BOARDS[name])
    rig, pattern = Webcam(new, model), printed(model, tmp_path)
    for index in range(16):
        pose = facing(model, roll=0.25 * index)
        [output] = rig.show(1 + index / 10, picture(pattern, pose))
        assert_near(output.estimate.pose, pose, 0.3, 1e-3)


def test_colours_tell_how_a_chessboard_was_turned_while_it_was_hidden(new, tmp_path):
    model = damp.Model(board=BOARDS["chessboard"])
    rig, pattern = Webcam(new, model), printed(model, tmp_path)
    for index, roll in enumerate([0] * 5 + [3] * 3):
        [output] = rig.show(1 + index / 10, picture(pattern, facing(model, roll=roll)))
    assert_near(output.estimate.pose, facing(model, roll=3), 0.3, 1e-3)


def test_a_slow_search_holds_up_no_other_input_and_ends_on_the_newest_picture(new):
    with ThreadPoolExecutor(1) as executor:
        rig, busy, image = Webcam(new, BOX, None, executor), threading.Event(), box_at(POSE)
        executor.submit(busy.wait)
        assert not any(rig.show(1 + index / 30, image) for index in range(11))
        assert rig.see(1.3, transform(POSE, BOX.keypoints), "cam")[0].estimate.state == "tracking"
        busy.set()
        outputs = [
            each for _ in range(5) for each in executor.submit(list).result() + rig.pipeline.poll()
        ]
    assert [each.stamp for each in outputs] == [SECOND, round((1 + 10 / 30) * SECOND)]
    assert rig.drops["images skipped"] == 9


def coloured(image):
    return np.ptp(image.astype(int), axis=2) > 60


def test_the_debug_image_is_made_only_while_it_is_wanted(new):
    rig, grey = Webcam(new), box_at(POSE)
    assert len(rig.show(1, grey)) == 1
    rig.pipeline.debug_images.wanted = True
    output, drawn = rig.show(1.1, grey)
    assert isinstance(drawn, DebugImage) and drawn[:2] == (output.stamp, "cam")
    x, y = output.measurement.seen.round().astype(int).T
    assert coloured(drawn.bgr)[y, x].all() and (drawn.bgr[500:560, :, 0] == grey[500:560]).all()


def test_it_is_drawn_beside_an_outside_detector_and_over_depth(new):
    for model in (SATELLITE, BOX):
        rig, pose = Webcam(new, model), make_pose(POSE[:3, :3], (0, 0, 8 * model.radius))
        rig.pipeline.debug_images.wanted, pixels = (
            True,
            LENS.project(transform(pose, model.keypoints)),
        )
        for time in (1, 1.1):
            own = rig.show(time, np.full(SIZE[::-1], 77, np.uint8))
            *_, drawn = rig.feed(
                "keypoints_2d", keypoints_message(new, round(time * SECOND), "cam", pixels)
            )
        assert not own and drawn.bgr[-1, -1, 0] == 77 and coloured(drawn.bgr).any()
    crate = damp.Model(surfaces=[{"type": "box", "size": [0.3, 0.2, 0.1]}])
    rig = Rig(new, crate, calibrated=False)
    rig.calibrate(TABLE_CAMERA)
    rig.pipeline.debug_images.wanted, depth = True, depth_of(crate, POSE).astype("f4")
    _, drawn = rig.feed("depth", image_message(new, SECOND, "cam", depth))
    assert np.isfinite(depth[40:][coloured(drawn.bgr)[40:]]).mean() > 0.8


@pytest.mark.parametrize("isaac", [False, True])
def test_tag_messages_need_no_setting_and_have_their_pixel_centres_at_halves(new, isaac):
    squares = LENS.project(transform(POSE, BOX.keypoints)).reshape(6, 4, 2) + 0.5
    tags = [
        Plain(
            family="tag36h11",
            id=0,
            corners=[Plain(x=x, y=y) for x, y in squares[0, :: -1 if isaac else 1]],
        )
    ]
    vars(tags[0]).update({"center" if isaac else "centre": None})
    [output] = Webcam(new).feed("detections", Plain(header=header(1), detections=tags))
    assert_near(output.estimate.pose, POSE)

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from arm import ARM, arm_pixels, joints_at
from hand_eye import (
    BOARD,
    BODY,
    FACES,
    LEVER,
    MOUNT,
    board_in_camera,
    board_pixels,
    body_at,
    hand_at,
    tag_pixels,
    tagged,
)

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.pipeline.diagnostics import Diagnostics
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.simulation.messages import camera_info_message, cloud_message, joints_message
from rig import Rig
from support import CAMERA, SATELLITE, SECOND, TABLE_CAMERA, depth_of, pixels_of

TIMES = 1 + np.arange(90) / 15
OPTICAL = make_pose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]))


def said(rig):
    rig.pipeline.flush()
    return list(rig.pipeline.setup.warnings.values())


def figure(line, unit):
    return float(re.search(rf"([\d.]+) {unit}", line)[1])


@pytest.mark.parametrize("flaws", [{}, {2: 0.03}, {2: 0.03, 7: -0.05}])
def test_misplaced_keypoints_are_named_with_their_errors(new, rng, flaws):
    stated = SATELLITE.keypoints / 3
    real = stated + np.outer([flaws.get(row, 0) for row in range(11)], (0.6, 0.8, 0))
    rig = Rig(new, damp.Model(stated))
    for time in TIMES:
        rig.see(time, pixels_of(body_at(time), rng, 0.5, real))
    found = {int(re.match(r"keypoint (\d+)", line)[1]): figure(line, "mm") for line in said(rig)}
    assert found == pytest.approx({row: 1e3 * abs(flaw) for row, flaw in flaws.items()}, abs=3)


def test_a_misplaced_tag_is_said_once_and_a_stated_sigma_excuses_it(new, rng):
    model = tagged(
        [make_pose(None, (0, 0.03 * (tag == 1), 0)) @ face for tag, face in enumerate(FACES)]
    )
    rough = damp.Model(model.keypoints, names=model.names, sigma=0.02)
    for each, count in ((model, 1), (rough, 0)):
        rig = Rig(new, each)
        health, news = Diagnostics(rig.pipeline), []
        for time in TIMES:
            rig.see(time, tag_pixels(rng, body_at(time)))
            news += health.report(1, "").news.values()
        assert [line[:5] for line in news if "misplaced" in line] == ["tag 1"] * count


def two_cameras(rig, rng, times, lag=0.0):
    rig.calibrate(frame="second")
    for time in times:
        rig.see(time, tag_pixels(rng, body_at(time)))
        rig.see(time + 0.02, tag_pixels(rng, invert(LEVER) @ body_at(time + 0.02 - lag)), "second")


@pytest.mark.parametrize(("metres", "degrees"), [(0.1, 0), (0, 4), (0, 90)])
def test_cameras_that_disagree_are_named_until_tf_is_mended(new, rng, metres, degrees):
    rig, error = Rig(new, BODY), make_pose(turn((0, 0, np.radians(degrees))), (0, metres, 0))
    rig.tf(0, "cam", "second", LEVER @ error, "tf_static")
    two_cameras(rig, rng, TIMES)
    [line] = said(rig)
    assert line.startswith("'second' disagrees with 'cam'")
    assert figure(line, "degrees") == pytest.approx(degrees, abs=0.3)
    assert degrees or figure(line, "mm") == pytest.approx(100, abs=3)
    rig.tf(0, "cam", "second", LEVER, "tf_static")
    two_cameras(rig, rng, 7 + np.arange(620) / 15)
    assert not said(rig)


@pytest.mark.parametrize("lag", [0, 0.1])
def test_a_camera_that_is_late_against_another(new, rng, lag):
    rig = Rig(new, BODY)
    rig.tf(0, "cam", "second", LEVER @ make_pose(turn((0, 0.004, 0))), "tf_static")  # as is typical
    two_cameras(rig, rng, TIMES, lag)
    assert [figure(line, "ms late") for line in said(rig)] == pytest.approx(
        [100] * bool(lag), abs=15
    )


@pytest.mark.parametrize("lag", [0, 0.06, -0.2])
@pytest.mark.parametrize("against", ["TF", "the joints"])
def test_stamps_that_disagree_with_the_robots(new, rng, lag, against):
    rig = Rig(new, BOARD, fixed_frame="base") if against == "TF" else Rig(new, ARM)
    for time in TIMES:
        if against == "TF":
            rig.tf(time, "base", "cam", hand_at(time) @ MOUNT)
            rig.see(time, board_pixels(rng, board_in_camera(time - lag)))
        else:
            rig.feed("joint_states", joints_message(new, round(time * SECOND), joints_at(time)))
            rig.see(time, arm_pixels(time - lag, rng) / 2 + arm_pixels(time - lag) / 2)
    sizes = [
        figure(line, "ms late" if lag > 0 else "ms early") for line in said(rig) if against in line
    ]
    assert sizes == pytest.approx([1e3 * abs(lag)] * bool(lag), abs=10) and len(said(rig)) == bool(
        lag
    )


@pytest.mark.parametrize("metres", [0, 0.04])
def test_a_depth_camera_that_disagrees_with_a_colour_camera(new, rng, metres):
    model = damp.Model(
        SATELLITE.keypoints / 4, surfaces=[{"type": "box", "size": [0.3, 0.2, 0.15]}]
    )
    rig, rays = Rig(new, model), TABLE_CAMERA.pixel_rays(240, 320).T
    rig.tf(0, "cam", "depth", LEVER @ make_pose(None, (0, 0, metres)), "tf_static")
    for time in TIMES[:40]:
        rig.see(time, pixels_of(body_at(time), rng, 0.3, model.keypoints))
        depths = depth_of(model, invert(LEVER) @ body_at(time)).reshape(-1, 1)
        points = rays * (depths + rng.normal(0, 0.001, depths.shape))
        rig.feed("points", cloud_message(new, round(time * SECOND), "depth", points))
    assert [figure(line, "mm") for line in said(rig)] == pytest.approx([40] * bool(metres), abs=8)


def test_letterboxed_pixels_are_named_and_then_refused(new, rng):
    rig = Rig(new, calibrated=False)
    rig.feed("camera_info", camera_info_message(new, 0, "cam", CAMERA, (1280, 960)))
    for time in TIMES:
        pixels = pixels_of(body_at(time), rng, 1, SATELLITE.keypoints / 3) * 416 / 1280 + (0, 52)
        last = rig.see(time, pixels)
    assert not last and ["letterboxed into 416x416" in line for line in said(rig)] == [True]


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ([3, 2, 1, 0], " clockwise from the top left"),
        ([2, 3, 0, 1], "anticlockwise from the top right"),
    ],
)
def test_corners_in_another_order_are_not_blamed_on_anything_else(new, rng, order, words):
    rig = Rig(new, BODY)
    for time in TIMES:
        rig.see(time, tag_pixels(rng, body_at(time)).reshape(-1, 4, 2)[:, order].reshape(-1, 2))
    [line] = said(rig)
    assert words in line


@pytest.mark.parametrize(
    ("frame", "axes", "words"),
    [
        ("cam_optical", np.eye(4), None),
        ("cam_link", OPTICAL, None),
        ("cam_optical", OPTICAL, "lie along x"),
        ("cam_link", np.eye(4), "stamp the cloud with 'cam_optical'"),
    ],
)
def test_a_clouds_axes_must_suit_its_frame(new, frame, axes, words):
    rig = Rig(new, damp.Model(surfaces=[{"type": "sphere", "radius": 0.1}]), cloud_search=False)
    rig.tf(0, "cam_link", "cam_optical", OPTICAL, "tf_static")
    wall = transform(axes, 2 * TABLE_CAMERA.pixel_rays(240, 320).T[::7])
    rig.feed("points", cloud_message(new, SECOND, frame, wall))
    assert [words in line for line in said(rig)] == [True] * bool(words)


def test_with_an_executor_the_finding_comes_with_a_later_message(new, rng):
    stated = SATELLITE.keypoints / 3
    with ThreadPoolExecutor(1) as executor:
        rig = Rig(new, calibrated=False)
        rig.pipeline = Pipeline(damp.Model(stated), damp.Config(), executor)
        rig.feed = rig.pipeline.feed
        rig.calibrate()
        for time in TIMES:
            rig.see(
                time,
                pixels_of(body_at(time), rng, 0.5, stated + 0.03 * (np.arange(11) == 4)[:, None]),
            )
            executor.submit(int).result()
    assert "keypoint 4" in str(rig.pipeline.setup.warnings)

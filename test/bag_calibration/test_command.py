import re
from pathlib import Path

import numpy as np
import pytest
from arm import ARM, joints_at
from hand_eye import (
    BOARD,
    BOARD_POSE,
    BODY,
    LEVER,
    MOUNT,
    board_in_camera,
    board_pixels,
    body_at,
    hand_at,
    tag_pixels,
)
from scipy.spatial.transform import Rotation

import damp_ros as damp
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import difference, fit_points, invert, make_pose, transform, turn
from damp_ros.model.files.urdf_model import joints_urdf
from damp_ros.replay.scoring.pose_files import read_poses
from damp_ros.simulation import messages
from damp_ros.tracking.unknowns.setup_file import read_setup
from support import CAMERA, SECOND, assert_near

OPTIONS = "bag", "--model", "board.yaml", "--out", "out"
LINK = make_pose(turn((1.2, -1.2, 1.2)), (0, 0.02, 0))  # the optical frame, in the camera's own


def stamp(time):
    return round((100 + time) * SECOND)


def record(views, moving=(), fixed=(), joints=(), model=BOARD):
    """Views are (time, frame, pixels), and edges are (time, parent, child, pose)."""
    damp.save_model(model, "board.yaml")
    with BagWriter(Path("bag")) as bag:
        rows = [
            (t, "tf", messages.tf_message(bag.new, stamp(t), p, {c: e})) for t, p, c, e in moving
        ]
        rows += [(-9, "tf_static", messages.tf_message(bag.new, 0, p, {c: e})) for p, c, e in fixed]
        rows += [
            (t, "joint_states", messages.joints_message(bag.new, stamp(t), q)) for t, q in joints
        ]
        for frame in {frame for _, frame, _ in views}:
            info = messages.camera_info_message(bag.new, 0, frame, CAMERA, (1280, 960))
            rows.append((-9, "camera_info", info))
        for time, frame, pixels in views:
            rows.append(
                (
                    time,
                    "keypoints_2d",
                    messages.keypoints_message(bag.new, stamp(time), frame, pixels),
                )
            )
        for time, topic, message in sorted(rows, key=lambda row: row[0]):
            bag.write(topic, stamp(time), message)


def table(name, poses):
    rows = [[100 + t, *p[:3, 3], *Rotation.from_matrix(p[:3, :3]).as_quat()] for t, p in poses]
    np.savetxt(name, rows)


def wrist_views(rng, times, lag=0.0, **options):
    return [(t, "optical", board_pixels(rng, board_in_camera(t - lag, **options))) for t in times]


def published(child):
    line = next(
        each for each in Path("out/transforms.sh").read_text().splitlines() if child in each
    )
    numbers = [float(each) for each in re.findall(r"--q?[xyzw] (\S+)", line)]
    return re.search(r"--frame-id (\S+)", line)[1], make_pose(
        Rotation.from_quat(numbers[3:]).as_matrix(), numbers[:3]
    )


def tracked(damp_command):
    """What the written config makes of the same bag."""
    said = damp_command("replay", "bag", "--config", "out/config.yaml", "--out", "again")
    assert all("NaN" in line for line in said.splitlines() if line.startswith("note"))
    return read_poses(Path("again/poses.tum"))


def test_a_wrist_camera_with_a_late_clock_from_tf_to_a_config_that_tracks(damp_command, rng):
    hand = [(t, "base", "tool", hand_at(t)) for t in np.arange(-50, 550) / 50]
    record(wrist_views(rng, np.arange(100) / 10, 0.08), hand, [("camera", "optical", LINK)])
    said = damp_command("calibrate", *OPTIONS, "--hand", "tool", "--solve", "time")
    assert "'optical' on 'tool'" in said and "adjusting" in said
    entry = read_setup("out/setup.yaml").sensors["optical"]
    assert entry.time_offset == pytest.approx(-0.08, abs=0.002)
    assert_near(entry.mount, MOUNT, 0.05, 5e-4)
    parent, pose = published("camera")
    assert parent == "tool"
    assert_near(pose @ LINK, MOUNT, 0.05, 5e-4)
    assert np.allclose(damp.load_camera("out/camera_optical.yaml").K, CAMERA.K)
    assert "Held out" in Path("out/report.html").read_text()
    for _, pose in tracked(damp_command):
        assert_near(pose, BOARD_POSE, 0.3, 0.002)
    assert "--overwrite" in damp_command("calibrate", *OPTIONS, "--hand", "tool", status=2)


def test_fixed_cameras_that_watch_the_hand_from_a_table_of_stops(damp_command, rng):
    times = 4 * np.arange(14.0)
    second = [(t, "other", board_pixels(rng, invert(LEVER) @ board_in_camera(t))) for t in times]
    record(wrist_views(rng, times) + second)
    table("hand.txt", [(t + 0.2, invert(hand_at(t))) for t in times])
    damp_command("calibrate", *OPTIONS, "--hand", "hand.txt")
    for name, truth in (("optical", MOUNT), ("other", MOUNT @ LEVER)):
        assert published(name)[0] == "base"
        assert_near(published(name)[1], truth, 0.05, 1e-3)
    assert_near(tracked(damp_command)[-1][1], MOUNT @ board_in_camera(times[-1]), 0.3, 0.003)


def test_the_hand_from_joint_states_and_a_urdf(damp_command, rng):
    link, times = ARM.tree.links[-1], np.arange(20) / 10

    def hand(time):
        return ARM.tree.link_poses(wiggled(time))[link]

    def wiggled(time):
        return {
            n: q + 0.1 * np.sin(time * (3 + 2 * i)) for i, (n, q) in enumerate(joints_at(0).items())
        }

    board = hand(0) @ MOUNT @ board_in_camera(0)
    views = [(t, "optical", board_pixels(rng, invert(hand(t) @ MOUNT) @ board)) for t in times]
    record(views, joints=[(t, wiggled(t)) for t in np.arange(100) / 50])
    Path("arm.urdf").write_text(joints_urdf("arm", ARM.tree))
    assert "--urdf" in damp_command("calibrate", *OPTIONS, "--hand", link, status=2)
    damp_command("calibrate", *OPTIONS, "--hand", link, "--urdf", "arm.urdf")
    assert_near(published("optical")[1], MOUNT, 0.2, 0.003)


def test_a_mount_that_tf_has_wrong_is_replaced(damp_command, rng):
    hand = [(t, "base", "tool", hand_at(t)) for t in np.arange(16.0)]
    record(wrist_views(rng, np.arange(16.0)), hand, [("tool", "optical", MOUNT @ LEVER)])
    damp_command("calibrate", *OPTIONS, "--set", "fixed_frame=base", "--set", "motion_model=static")
    assert published("optical_calibrated")[0] == "tool"
    assert_near(published("optical_calibrated")[1], MOUNT, 0.05, 5e-4)
    assert_near(tracked(damp_command)[-1][1], BOARD_POSE, 0.05, 5e-4)


def test_no_transform_is_written_that_the_motion_leaves_open(damp_command, rng):
    times, swing = np.arange(16.0), (0, 0, 1)
    hand = [(t, "base", "tool", hand_at(t, swing=swing)) for t in times]
    record(wrist_views(rng, times, swing=swing), hand)
    said = damp_command("calibrate", *OPTIONS, "--hand", "tool", status=1)
    assert "another axis" in said and not Path("out/transforms.sh").exists()


def test_a_rig_and_a_layout_from_tag_sizes_alone(damp_command, rng):
    views = [
        (t, frame, tag_pixels(rng, invert(place) @ body_at(t)))
        for t in np.arange(80) / 10
        for frame, place in (("left", np.eye(4)), ("right", LEVER))
    ]
    record(views)
    Path("board.yaml").write_text(f"tags: {[{'id': tag, 'size': 0.08} for tag in range(6)]}")
    assert "tag 5" in damp_command("calibrate", *OPTIONS, status=1)
    corners = damp.load_model("out/model.yaml").keypoints
    assert (
        np.abs(transform(fit_points(corners, BODY.keypoints), corners) - BODY.keypoints).max()
        < 5e-4
    )
    assert_near(read_setup("out/setup.yaml").sensors["right"].mount, LEVER, 0.05, 1e-3)
    assert len(tracked(damp_command)) >= 80


def test_a_truth_moves_the_model_and_the_camera_onto_it(damp_command, rng):
    times, origin = np.arange(120) / 10, make_pose(turn((0, 0.03, 0)), (0.01, 0, 0))
    off = make_pose(turn((0.02, 0, 0)), (0, 0.01, 0))
    record(wrist_views(rng, times), fixed=[("world", "optical", MOUNT)])
    table("truth.txt", [(t, MOUNT @ off @ board_in_camera(t) @ origin) for t in times])
    damp_command("calibrate", *OPTIONS, "--truth", "truth.txt", "--set", "fixed_frame=world")
    pairs = zip(tracked(damp_command), read_poses(Path("truth.txt")), strict=True)
    errors = np.median([np.abs(difference(found[1], truth[1])) for found, truth in pairs], 0)
    assert (errors < [3e-4] * 3 + [2e-3] * 3).all()
    assert damp.load_config("out/config.yaml").origin_rotation_sigma < 0.005


def test_a_robot_in_view_gives_its_camera_and_its_clock(damp_command):
    damp_command("simulate", "arm", "bag", "--duration", 3)
    options = "--config", "arm", "--topic", "/keypoints_2d", "--solve", "time"
    damp_command("calibrate", "bag", "--model", "arm", *options, "--out", "out")
    assert published("camera")[0] == ARM.tree.root
    assert abs(read_setup("out/setup.yaml").sensors["camera"].time_offset) < 0.03
    assert damp.load_model("out/model.yaml").joint_names == ARM.joint_names


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--solve", "lens"], "mounts, layout"),
        (["--hand", "wrist"], "no moving TF frame"),
        (["--hand", "late.txt"], "one clock"),
        (["--base", "base"], "need --hand"),
        (["--set", "fixed_frame=map"], "does not connect"),
        (["--truth", "late.txt"], "does not overlap"),
    ],
)
def test_bad_options_are_explained_and_nothing_is_written(damp_command, rng, options, words):
    record(wrist_views(rng, np.arange(5.0)))
    table("late.txt", [(1000 + t, hand_at(t)) for t in range(5)])
    assert words in damp_command("calibrate", *OPTIONS, *options, status=2)
    assert not Path("out").exists()

import json
from pathlib import Path

import numpy as np
import pytest
from hand_eye import MOUNT
from pictures import BOARDS, LENS, SIZE, cv2, facing, picture, printed
from scipy.spatial.transform import Rotation

import damp_ros as damp
from damp_ros.geometry.files.write import write_camera
from damp_ros.geometry.poses import invert
from damp_ros.tracking.unknowns.setup_file import read_setup
from support import assert_near

BOARD = damp.Model(board=BOARDS["even"], name="board")
POSES = [
    facing(
        BOARD,
        (0.5 * np.sin(i), 0.5 * np.cos(1.7 * i), 0),
        0.9 * i,
        (0.05 * np.sin(2 * i), 0.03 * np.cos(i), 0.5),
    )
    for i in range(12)
]
HANDS = np.array([invert(MOUNT @ pose) for pose in POSES])
QUATERNIONS = np.column_stack([HANDS[:, :3, 3], Rotation.from_matrix(HANDS[:, :3, :3]).as_quat()])


@pytest.fixture(scope="module")
def photographs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photographs")
    pattern = printed(BOARD, folder)
    for index, pose in enumerate(POSES):
        cv2.imwrite(str(folder / f"{index}.png"), picture(pattern, pose))
    damp.save_model(BOARD, folder / "board.yaml")
    write_camera(folder / "lens.yaml", "lens", LENS, SIZE)
    return folder


@pytest.mark.parametrize(
    ("table", "header", "calibrated", "with_model"),
    [
        (QUATERNIONS, "", True, True),
        (QUATERNIONS[:, [6, 3, 4, 5, 0, 1, 2]], "qw qx qy qz x y z", False, True),
        (HANDS.reshape(-1, 16), "", False, False),
    ],
)
def test_photographs_and_a_table_calibrate_in_two_commands(
    damp_command, photographs, table, header, calibrated, with_model
):
    np.savetxt("poses.txt", table, header=header, comments="")
    model = "--model", photographs / "board.yaml"
    options = ("--calibration", photographs / "lens.yaml") * calibrated + model * with_model
    damp_command("detect", photographs, "bag", "--poses", "poses.txt", *options)
    said = damp_command("calibrate", "bag", *model, "--out", "out")
    assert ("had no calibration" in said) != calibrated
    assert np.abs(damp.load_camera("out/camera_camera.yaml").K - LENS.K).max() < 2
    assert_near(read_setup("out/setup.yaml").sensors["camera"].mount, MOUNT, 0.2, 0.002)
    said = damp_command("replay", "bag", "--config", "out/config.yaml", "--out", "again")
    assert (
        json.loads(Path("again/metrics.json").read_text())["tracked"] == 12 and "note" not in said
    )


def test_a_video_is_replayed_from_its_pictures_with_debug_images(damp_command, photographs):
    video = cv2.VideoWriter("clip.avi", cv2.VideoWriter_fourcc(*"MJPG"), 20, SIZE)
    for _ in range(6):
        video.write(cv2.imread(str(photographs / "1.png")))
    video.release()
    damp_command("detect", "clip.avi", "bag", "--calibration", photographs / "lens.yaml")
    damp_command(
        "replay", "bag", "--model", photographs / "board.yaml", "--out", "out", "--debug-images"
    )
    rows = np.loadtxt("out/poses.tum")
    assert np.allclose(np.diff(rows[:, 0]), [0.05] * 5, atol=1e-5)
    assert "debug_image" in Path("out/bag/metadata.yaml").read_text()
    assert "focal length" in damp_command("detect", "clip.avi", "raw") + damp_command(
        "calibrate", "raw", "--model", photographs / "board.yaml", "--out", "lens", status=2
    )


def test_what_cannot_be_used_is_named_and_leaves_no_bag(damp_command, photographs):
    np.savetxt("short.txt", QUATERNIONS[:5])
    write_camera(Path("small.yaml"), "lens", LENS, (640, 480))
    Path("empty").mkdir()
    Path("clip.mp4").write_text("no video")
    for arguments, words in (
        ((photographs, "--poses", "short.txt"), "12 pictures and 5 poses"),
        ((photographs, "--calibration", "small.yaml"), "0.png: it is 800x600"),
        ((photographs, "--model", "tags"), "none of the tags"),
        (("empty",), "holds no pictures"),
        (("clip.mp4",), "as a video"),
    ):
        assert words in damp_command("detect", arguments[0], "bag", *arguments[1:], status=2)
        assert not Path("bag").exists()

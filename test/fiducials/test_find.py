import pickle
import subprocess
import sys

import numpy as np
import pytest
import yaml
from pictures import BOARDS, LENS, cv2, facing, pages, picture, printed

import damp_ros as damp
from damp_ros.fiducials import opencv
from damp_ros.geometry.poses import transform
from support import assert_near, data

SHEET = [
    {
        "id": i,
        "size": 0.05,
        "xyz": [0.07 * (i % 2), 0.07 * (i // 2), 0],
        "rpy": [0, 0, np.pi / 2 * i],
    }
    for i in range(6)
]


def model_of(folder, document):
    (folder / "model.yaml").write_text(yaml.safe_dump(document))
    return damp.load_model(folder / "model.yaml")


def pixel_errors(model, seen, pose):
    return np.linalg.norm(
        LENS.project(transform(pose, model.keypoints[model.rows(seen.ids)])) - seen.seen, axis=1
    )


@pytest.mark.parametrize(
    "document",
    [{"board": board} for board in BOARDS.values()]
    + [
        {"tags": SHEET, "tag_family": family}
        for family in ("", "tag25h9", "DICT_4X4_50", "ARUCO_ORIGINAL")
    ],
    ids=[*BOARDS, "36h11", "25h9", "4X4", "original"],
)
def test_a_printed_sheet_gives_the_right_pose_however_it_is_turned(tmp_path, rng, document):
    model = model_of(tmp_path, document)
    pattern = printed(model, tmp_path)
    for roll in (0.2, 1.9, 3.0, -1.2):
        seen = damp.find_keypoints(
            picture(pattern, pose := facing(model, roll=roll), rng), model, LENS
        )
        found = damp.estimate(model, seen).pose
        if document.get("board") in (BOARDS["even"], BOARDS["circles"]) and roll != 0.2:
            pose = model.symmetry.nearest(pose, found)
        assert len(seen.seen) == len(model.keypoints)
        assert pixel_errors(model, seen, pose).mean() < 0.25
        assert_near(found, pose, 0.2, 6e-4)


def test_the_ruler_is_ten_centimetres_and_a_solids_tags_come_apart(damp_command, tmp_path):
    assert "3 pages of 210 x 297 mm" in damp_command("model", "print", "tags")
    found = [damp.find_keypoints(page, damp.load_model("tags"), LENS) for page in pages("tags.pdf")]
    corners = np.vstack([each.seen for each in found]).reshape(6, 4, 2)
    assert np.allclose(corners[:, 1] - corners[:, 0], (400, 0), atol=0.5)
    ticks = np.flatnonzero(pages("tags.pdf")[0][-65, :560] < 200)
    assert np.ptp(ticks) == pytest.approx(500, abs=2)
    assert "no board or tags" in damp_command("model", "print", "satellite", status=2)


def test_apriltags_come_as_their_own_library_has_them(tmp_path, rng):
    library = pytest.importorskip("pupil_apriltags").Detector(quad_decimate=1)
    model = model_of(tmp_path, {"tags": SHEET})
    image = picture(printed(model, tmp_path), facing(model), rng)
    theirs = np.vstack([each.corners - 0.5 for each in library.detect(image)])
    library.tag_detector_ptr = None  # its destructor frees the tag families, and then uses them
    assert np.abs(damp.find_keypoints(image, model, LENS).seen - theirs).max() < 0.3


def test_opencvs_own_charuco_board_in_any_release_and_partly_hidden():
    model, codes = damp.Model(board=BOARDS["charuco"]), opencv.dictionary("5X5_100")
    if hasattr(cv2.aruco, "CharucoBoard_create"):
        images = [cv2.aruco.CharucoBoard_create(5, 6, 0.034, 0.022, codes).draw((500, 600))]
    else:
        board, images = cv2.aruco.CharucoBoard((5, 6), 0.034, 0.022, codes), []
        for legacy in (False, True):
            board.setLegacyPattern(legacy)
            images.append(board.generateImage((500, 600)))
    for image in images:
        image[:230, :230] = 128
        seen = damp.find_keypoints(
            cv2.GaussianBlur(np.pad(image, 20, constant_values=255), (0, 0), 1), model, LENS
        )
        assert 11 <= len(seen.ids) <= 16
        assert np.abs(seen.seen - 19.5 - model.keypoints[seen.ids, :2] * 100 / 0.034).max() < 0.2


def test_edges_that_the_lens_bends_and_any_kind_of_array(tmp_path):
    model, lens = (
        model_of(tmp_path, {"tags": [{"id": 3, "size": 0.15}]}),
        damp.Camera(LENS.K, [-0.3, 0.1, 0, 0, 0]),
    )
    pose = facing(model, place=(0.08, 0.03, 0.45))
    straight = LENS.project(lens.rays(np.mgrid[:600, :800][::-1].reshape(2, -1).T))
    image = cv2.remap(
        picture(printed(model, tmp_path), pose),
        np.float32(straight).reshape(600, 800, 2),
        None,
        cv2.INTER_LINEAR,
    )
    for each in (
        image,
        image / 255,
        np.uint16(image) * 16,
        np.dstack([image] * 3),
        np.dstack([image] * 4),
        image[..., None],
    ):
        seen = damp.find_keypoints(each, model, lens)
        assert np.abs(seen.seen - lens.project(transform(pose, model.keypoints))).max() < 0.25


@pytest.mark.parametrize(("name", "equal"), zip(BOARDS, (2, 2, 4, 1, 1), strict=True))
def test_a_board_knows_its_symmetry_and_survives_saving(tmp_path, name, equal):
    damp.save_model(model := damp.Model(board=BOARDS[name], sigma=1e-4), tmp_path / "board.yaml")
    assert "keypoints" not in (tmp_path / "board.yaml").read_text()
    for again in (damp.load_model(tmp_path / "board.yaml"), pickle.loads(pickle.dumps(model))):
        assert again.board == model.board and np.array_equal(
            again.keypoint_sigmas, model.keypoint_sigmas
        )
        assert len(again.symmetry.rotations) == equal


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"board": BOARDS["even"] | {"size": [1, 5]}}, "from 3 to"),
        ({"board": BOARDS["even"] | {"type": "checkers"}}, "chessboard"),
        ({"board": BOARDS["even"] | {"marker": 0.01}}, "only a charuco"),
        ({"board": BOARDS["charuco"] | {"marker": 0.04}}, "less than spacing"),
        ({"board": BOARDS["charuco"] | {"dictionary": "aruco"}}, "4X4_50"),
        ({"board": BOARDS["even"], "tags": SHEET}, "no other keypoints"),
        ({"tags": SHEET, "tag_family": "41h12"}, "does not have the tag family"),
        ({"keypoints": np.eye(3).tolist()}, "no board or tags"),
    ],
)
def test_a_model_that_cannot_be_looked_for(tmp_path, document, words):
    with pytest.raises(damp.DampError, match=words):
        damp.find_keypoints(np.zeros((50, 50)), model_of(tmp_path, document), LENS)


@pytest.mark.parametrize("name", BOARDS)
def test_an_image_with_no_board_and_one_that_is_none(rng, name):
    model = damp.Model(board=BOARDS[name])
    for image in (
        np.zeros((120, 160), np.uint8),
        rng.integers(255, size=(60, 80)),
        np.zeros((2, 2)),
    ):
        with pytest.warns(damp.DampWarning, match="the image shows no"):
            assert damp.estimate(model, damp.find_keypoints(image, model, LENS)).pose is None
    for image in (None, np.zeros(9), "board.png"):
        with pytest.raises(damp.DampError, match="image"):
            damp.find_keypoints(image, model, LENS)


def test_opencv_is_imported_only_to_look_at_a_picture():
    code = "import sys, damp_ros.cli, damp_ros.pipeline.pipeline; sys.exit('cv2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("name", "board"),
    [
        ("circles", {"type": "circles", "size": [10, 10]}),
        ("ur3e", {"type": "chessboard", "size": [9, 7]}),
    ],
)
def test_real_boards(name, board):
    stored, model = np.load(data(f"hand_eye/{name}.npz")), damp.Model(board=board | {"spacing": 1})
    for file in sorted(data(f"hand_eye/{name}_images").iterdir())[::3]:
        seen = damp.find_keypoints(cv2.imread(str(file)), model, LENS).seen
        gaps = np.linalg.norm(seen[:, None] - stored["pixels"][int(file.stem), 0], axis=2)
        assert gaps.min(0).max() < 1


@pytest.mark.parametrize("spacing, fits", [(0.032, True), (0.036, False)])
def test_a_board_that_outgrows_the_paper_is_named(damp_command, tmp_path, spacing, fits):
    board = {"type": "chessboard", "size": [4, 6], "spacing": spacing}
    (tmp_path / "board.yaml").write_text(yaml.safe_dump({"format": 3, "board": board}))
    said = damp_command("model", "print", "board.yaml", "--paper", "letter")
    assert ("does not fit on Letter" not in said) == fits

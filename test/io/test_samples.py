"""The files in one folder of test/samples all say the same, each in its tool's format."""

import shutil
import warnings

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.bags.detection_files import Options, read_detections
from damp_ros.bags.reader import Bag
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.replay.scoring.pose_files import read_poses
from readers import SAMPLES, read, samples

CORNERS = np.array([[0, 0, 0], [0.1, 0, 0], [0, 0.2, 0], [0, 0, 0.3]])
BINARY = ("part.stl", "part.ply", "part.glb")


def check(kind, found):
    if kind == "calibration":
        assert found.k == (400.5, 0, 640, 0, 410, 480, 0, 0, 1) and found.size == (1280, 960)
        assert np.trim_zeros(list(found.d)) == [-0.3, 0.1, 0.001, -0.002]
        assert found.camera(rectified=False).model == "plumb_bob"
    elif kind == "shapes":
        assert np.allclose(found.shapes, [CORNERS * (1.005, 1, 1)]) and found.ids == [0, 1, 2, 3]
    elif kind == "detections":
        assert found == {
            (10**8, ""): [[0, 10.5, 20, 0.9], [1, 30, 40, 0.8]],
            (2 * 10**8, ""): [[0, 11, 21, 0.7], [1, 31, 41, 0.6]],
        }
    elif kind == "truth":
        assert [stamp for stamp, _ in found] == [15 * 10**8, 25 * 10**8]
        assert np.allclose(
            found[1][1], make_pose(turn((2 * np.arcsin(0.6), 0, 0)), (0.1, 0.2, 0.4))
        )
    elif kind == "meshes":
        faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
        assert np.allclose(found.vertices[found.faces], CORNERS[faces], atol=1e-7)
    else:
        assert [s.type for s in found.surfaces] == ["box", "cylinder", *["sphere"] * 3, "mesh"]


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "samples")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", damp.DampWarning)
        yield lambda path: tmp_path / "samples" / path.relative_to(SAMPLES)


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parent.name}/{p.name}")


@each(samples())
def test_it_is_read_right_and_without_needless_warnings(path, recwarn):
    check(path.parent.name, read(path))
    said = [warning for warning in recwarn if warning.category is damp.DampWarning]
    assert len(said) == (path.name in ("deeplabcut.csv", "crane.urdf"))


@each([path for path in samples() if path.name not in BINARY])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends_change_nothing(copy, path, encoding):
    copy(path).write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    check(path.parent.name, read(copy(path)))


@each([path for path in samples() if path.suffix == ".csv" and ";" not in path.read_text()])
@pytest.mark.parametrize("delimiter", ";\t")
def test_separators_decimal_commas_and_capitals_change_nothing(copy, path, delimiter):
    head, _, body = path.read_text().upper().replace(",", delimiter).partition("\n")
    copy(path).write_text(f"{head}\n{body.replace('.', ',')}")
    check(path.parent.name, read(copy(path)))


@each(
    [
        p
        for p in samples()
        if p.suffix in (".xml", ".json", ".pp", ".urdf") or p.parent.name == "meshes"
    ]
)
def test_a_cut_off_file_is_refused(copy, path):
    data = path.read_bytes()
    cuts = (len(data) - 4, len(data) - 6) if path.suffix == ".obj" else range(1, len(data) - 12, 7)
    for cut in cuts:  # OBJ has no count and no end mark, so only a cut inside a line shows
        copy(path).write_bytes(data[:cut])
        with pytest.raises(damp.DampError):
            read(copy(path))


@each(samples())
def test_damage_ends_in_a_result_or_our_error(copy, path, rng):
    data, refused = path.read_bytes(), 0
    for _ in range(60):
        a, b = np.sort(rng.integers(0, len(data), 2))
        junk = rng.choice([b"", b"-", b"1e999", b"\0", b"[[", b'"', b"nan", b"\n", data[a:b]])
        copy(path).write_bytes(data[:a] + bytes(junk) + data[min(b, a + 5) :])
        try:
            read(copy(path))
        except damp.DampError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("calibration/ros.yaml", "distortion_coefficients", "lens_coefs", "'lens_coefs' is not"),
        ("calibration/ros.yaml", ", 0.001, -0.002, 0.]", "]", "list of 5 numbers"),
        ("calibration/ros.yaml", "camera_name", "K", "'K' and 'camera_matrix' mean the same"),
        ("calibration/camchain.yaml", "pinhole", "omni", "'omni' is not supported"),
        ("calibration/camchain.yaml", "  distortion_coeffs", "#", "has no distortion_coeff"),
        ("calibration/ost.ini", "-0.300000 0.100000 0.001000 -0.002000 0.000000", "", "cut off"),
        ("truth/bare.txt", "1.5 ", "# quaternion (wxyz)\n1.5 ", "puts w first"),
        ("meshes/part.dae", "<p>", "<ph></ph><p>", "holes"),
        ("shapes/units.csv", "(mm)", "(furlongs)", "unit 'furlongs'"),
        ("shapes/units.csv", "tail", "Left_Wing", "repeats the keypoint 'Left_Wing'"),
        ("shapes/units.csv", "300,0,0\n", "30", "line 5 is cut off"),
        ("shapes/units.json", '"tail"', '"Nose"', "repeats the keypoint 'Nose'"),
        ("shapes/units.json", '"tail"', '"nose"', "repeats the key 'nose'"),
        ("shapes/cloudcompare_header.txt", "//X Y Z", "id u v", "heads the columns id, u, v"),
        ("detections/rows.csv", "(px)", "(mm)", "unit 'mm'"),
        ("detections/coco.json", '2, "category_id": 1', '2, "category_id": 5', "--category"),
        ("truth/tum.txt", "qw", "w", "qx, qy, qz and qw"),
        ("truth/spreadsheet.csv", " (deg)", "", "look like degrees"),
        ("meshes/part.gltf", '"asset"', '"extensionsUsed":["KHR_draco"],"asset"', "compression"),
        ("meshes/text.ply", "element face 4", "element face 6000000", "5,000,000 triangles"),
        ("robots/crane.urdf", 'joint="first"', 'joint="third"', "mimics itself"),
        ("robots/crane.urdf", "<sphere", "<superellipsoid", "not supported; .* capsule"),
        ("robots/crane.urdf", "part.dae", "../robots/crane.urdf", "'.urdf' is not supported"),
    ],
)
def test_what_cannot_be_read_right_is_refused_with_its_cause(copy, name, old, new, words):
    copy(SAMPLES / name).write_text((SAMPLES / name).read_text().replace(old, new))
    with pytest.raises(damp.DampError, match=words):
        read(copy(SAMPLES / name))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("calibration/ros.yaml", "camera_name", "skewness", "not used: skewness"),
        ("calibration/tutorial.json", "-0.002, 0]", "0]", "for a fisheye"),
        ("calibration/camchain.yaml", "cam0:", "cam1: {K: [1,0,0,0,1,0,0,0,1]}\ncam0:", "#cam0"),
        ("calibration/ros.yaml", "camera_name: narrow_stereo", "model: IMX219", "not used: model"),
        ("shapes/cloudcompare_header.txt", "//", "Units: mm\n", "unit in 'Units: mm' is not"),
        ("robots/crane.urdf", "<gazebo>", "<wheel/><gazebo>", "not used: wheel"),
        ("shapes/units.csv", "Name", "Weight", "not used: Weight"),
        ("shapes/units.csv", "tail", "#tail", "start with '#'"),
        ("shapes/units.csv", "fin", "Total", "spreadsheet's total"),
        ("shapes/units.json", '"units"', '"scale"', "not used: scale"),
        ("shapes/meshlab.pp", '"1" name="3"', '"0" name="3"', "'3' is not active"),
        ("detections/coco.json", '"image_id": 2', '"image_id": 1', "left out 1 detections"),
        ("robots/crane.urdf", 'rpy="0 0 0"', 'RPY="0 0 1"', "'RPY' of <origin> is not used"),
        ("robots/crane.urdf", 'rpy="0 0 0"', 'rpy="0 0 90"', "looks like degrees"),
        ("robots/crane.urdf", "<limit", "<limits", "did you mean <limit>"),
    ],
)
def test_what_is_left_out_is_named(copy, name, old, new, words):
    copy(SAMPLES / name).write_text((SAMPLES / name).read_text().replace(old, new))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        read(copy(SAMPLES / name))
    assert any(words in str(warning.message) for warning in said)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("part.obj", lambda data: b"o W\xfcrfel\n" + data + b"\0\0\x1a"),
        ("text.stl", lambda data: data.replace(b"solid", b"solid W\xfcrfel vertex", 1) + b"\0"),
        ("text.stl", lambda data: data.upper()),
        ("part.stl", lambda data: b"solid W\xfcrfel".ljust(80) + data[80:] + b"\r\n"),
        ("part.glb", lambda data: data.replace(b"geometry", b"g\xe9ometry")),
        ("part.ply", lambda data: data.replace(b"comment", b"comment W\xfcrfel")),
    ],
)
def test_stray_bytes_and_latin_1_names_in_meshes(tmp_path, name, change):
    (tmp_path / name).write_bytes(change((SAMPLES / "meshes" / name).read_bytes()))
    check("meshes", read(tmp_path / name, "meshes"))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("opencv.yml", "fisheye_model: 0", "fisheye_model: 1"),
        ("camchain.yaml", "radtan", "equidistant"),
        ("orb_slam.yaml", "PinHole", "KannalaBrandt8"),
    ],
)
def test_each_tools_fisheye_flag(tmp_path, name, old, new):
    text = (SAMPLES / "calibration" / name).read_text().replace(old, new)
    (tmp_path / name).write_text(text.replace(".p1", ".k3").replace(".p2", ".k4"))
    camera = damp.load_camera(tmp_path / name)
    assert (camera.model, camera.distortion[3]) == ("equidistant", -0.002)


def test_one_of_several_cameras_is_chosen_by_name(tmp_path):
    text = (SAMPLES / "calibration/camchain.yaml").read_text()
    (tmp_path / "rig.yaml").write_text(text + text.replace("cam0", "cam1").replace("410", "999"))
    assert damp.load_camera(f"{tmp_path}/rig.yaml#cam1").K[1, 1] == 999
    np.savez(tmp_path / "pair.npz", M1=np.eye(3), D1=[0.1] * 5, M2=np.diag([2, 2, 1]), D2=[0.2] * 5)
    assert damp.load_camera(f"{tmp_path}/pair.npz#2").distortion[0] == 0.2


def test_deeplabcuts_individuals_and_names_reach_the_bag(tmp_path, damp_command):
    scorer, rest = (SAMPLES / "detections/deeplabcut.csv").read_text().split("\n", 1)
    (tmp_path / "d.csv").write_text(f"{scorer}\nindividuals,a,a,a,b,b,b\n{rest}")
    damp.save_model(damp.Model(CORNERS, names=["fin", "tail", "wing", "nose"]), "model.yaml")
    calibration = SAMPLES / "calibration/ost.ini"
    damp_command("convert", "d.csv", "bag", "--model", "model.yaml", "--calibration", calibration)
    with Bag(tmp_path / "bag") as bag:
        found = [bag.decode(record) for record in bag.records(["/keypoints_2d"])]
        info = bag.decode(next(bag.records(["/camera_info"])))
    assert [(m.instance, *m.ids) for m in found] == [("a", 3), ("b", 1)] * 2 and info.width == 1280


@pytest.mark.parametrize("head", ["", "0,1,2\n", "My part\n"])
def test_a_missing_first_keypoint_keeps_its_place(tmp_path, recwarn, head):
    (path := tmp_path / "a.csv").write_text(head + "nan,nan,nan\n0.5,0,0\n")
    assert np.array_equal(
        read(path, "shapes").shapes, [[[np.nan] * 3, [0.5, 0, 0]]], equal_nan=True
    )


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("truth/tum.txt", "# timestamp", "# format: timestamp"),
        ("truth/tum.txt", "timestamp tx ty tz qx qy qz qw", "ts, tx, ty, tz, qx, qy, qz, qw"),
        ("shapes/cloudcompare_header.txt", "Z\n", "Z\n4\n"),
        ("shapes/meshlab.pp", 'name="2"', 'name="tail"'),
        ("meshes/part.obj", "tetrahedron", "C:\\parts\\"),
        ("meshes/part.dae", "<asset>", '<asset><!-- <unit meter="5"/> -->'),
        (
            "meshes/part.dae",
            "</translate>",
            "</translate><rotate>0 0 2 90</rotate><rotate>0 0 1 -90</rotate>",
        ),
        ("meshes/part.gltf", '"mesh":0', '"mesh":0,"camera":0'),
        ("detections/coco.json", '"image_id": 2', '"Image_ID": 2.0'),
    ],
)
def test_other_spellings_read_the_same(copy, name, old, new):
    text = (SAMPLES / name).read_text()
    assert old in text
    copy(SAMPLES / name).write_text(text.replace(old, new))
    check(name.split("/")[0], read(copy(SAMPLES / name)))


@pytest.mark.parametrize(
    "text",
    [
        "camera: {fx: 4, fy: 4, cx: 6, cy: 4}\ndist_coeffs: [0.3, 0, 0, 0]\nfisheye: true",
        "K0: [4,0,6,0,4,4,0,0,1]\nD0: [0.3,0,0,0]\nK1: [9,0,6,0,9,4,0,0,1]\nfisheye_model: 1",
        "model_type: fisheye\ndistortion_parameters: {k1: 0.3}\nlens: {fx: 4, fy: 4, cx: 6, cy: 4}",
    ],
)
def test_the_keys_around_a_camera_count(copy, tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    camera = damp.load_camera(tmp_path / "c.yaml")
    assert (camera.K[0, 0], camera.distortion[0], camera.model) == (4, 0.3, "equidistant")


def test_the_landmarks_of_a_deeplabcut_scene_are_left_out(tmp_path):
    heads = "scorer,n,n,n,n", "individuals,a,a,single,single", "bodyparts,tip,tip,wall,wall"
    (path := tmp_path / "d.csv").write_text("\n".join([*heads, "coords,x,y,x,y", "0,1,2,3,4"]))
    with pytest.warns(damp.DampWarning, match="single"):
        groups = read_detections(path, Options(30, damp.Model(np.eye(3), names=["tip", "b", "c"])))
    assert [*groups] == [(0, "a")]


def test_a_truth_line_with_an_empty_cell_is_left_out(tmp_path):
    rows = "stamp,x,y,z,qx,qy,qz,qw", "1,0,0,0,0,0,0,1", "2,0,,0,0,0,0,1", "3,0,0,0,0,0,0,1"
    (path := tmp_path / "t.csv").write_text("\n".join(rows))
    with pytest.warns(damp.DampWarning, match="from line 3"):
        assert [stamp for stamp, _ in read_poses(path)] == [10**9, 3 * 10**9]

import json

import numpy as np
import pytest
import scipy.io

import damp_ros as damp
from damp_ros.geometry.poses import transform
from damp_ros.model.files.shape_library import read_library
from damp_ros.simulation import cars
from support import assert_near, random_pose

SHAPES = cars.library()[:5, :6].round(4)


def test_ellipsoids_are_the_papers_and_hold_their_confidence(rng):
    shapes = rng.normal(size=(4, 3)) + rng.normal(0, 0.05, (4000, 4, 3)) @ rng.normal(size=(3, 3))
    model = damp.build_category_model(shapes, confidence=0.8)
    assert np.allclose(model.covariances[0], np.cov(shapes[:, 0].T, bias=True))
    row = model.ellipsoids.table[0]
    inside = (
        np.sum(((shapes[:, 0] - row[:3]) @ row[3:12].reshape(3, 3).T) ** 2 / row[12:], axis=1) <= 1
    )
    assert inside.mean() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("count", [1, 2, 3, 30])
@pytest.mark.parametrize("method", ["auto", "ellipsoids"])
def test_tiny_singular_and_gappy_libraries_still_track_their_own_shapes(rng, count, method):
    shapes = cars.library()[:count] + np.array([50, 0, 0])
    shapes[:, :2] = shapes[0, :2]
    shapes[1:3, 5] = np.nan
    model, truth = damp.build_category_model(shapes), random_pose(rng)
    config = damp.Config(category_method=method if count > 1 else "auto")
    found = damp.estimate(model, damp.SpatialKeypoints(transform(truth, shapes[0])), config=config)
    assert_near(found.pose, truth, 2, 2)


def test_a_library_in_scattered_frames_can_be_aligned(rng):
    shapes = cars.library()[:40]
    scattered = [transform(random_pose(rng), shape) for shape in shapes]
    aligned, plain = (
        damp.build_category_model(scattered, frame="aligned"),
        damp.build_category_model(shapes),
    )
    assert np.allclose(aligned.keypoints.mean(0), 0)
    assert np.einsum("nii", aligned.covariances).sum() <= np.einsum("nii", plain.covariances).sum()


def test_the_shipped_car_is_what_the_command_builds(tmp_path, damp_command):
    np.savez(
        tmp_path / "cars.npz", shapes=cars.library(), keypoint_names=cars.NAMES, edges=cars.EDGES
    )
    damp_command("model", "build", "cars.npz", "--max-modes", 8, "-o", "car.yaml")
    built, shipped = damp.load_model("car.yaml"), damp.load_model("car")
    assert built.names == shipped.names and np.allclose(
        np.abs(built.modes), np.abs(shipped.modes), atol=1e-8
    )
    assert np.allclose(built.residual_covariances, shipped.residual_covariances)
    assert "--overwrite" in damp_command("model", "build", "cars.npz", "-o", "car.yaml", status=2)
    assert "8 shape modes" in damp_command("model", "check", "car.yaml")
    damp_command("model", "show", "car.yaml")
    assert (tmp_path / "car.png").read_bytes().startswith(b"\x89PNG")


def as_csv(delimiter=",", mark="."):
    rows = [
        (k, i, *(str(v).replace(".", mark) for v in p))
        for k, s in enumerate(SHAPES)
        for i, p in enumerate(s)
    ]
    return "\r\n".join(
        delimiter.join(map(str, row)) for row in [("Shape", "ID", "X", "Y", "Z"), *rows[::-1]]
    )


WRITERS = {
    "a.npz": lambda path: np.savez(path, anything=SHAPES),
    "a.npy": lambda path: np.save(path, SHAPES),
    "a.mat": lambda path: scipy.io.savemat(path, {"shapes": SHAPES.T}),
    "lists.json": lambda path: path.write_text(json.dumps(SHAPES.tolist())),
    "named.json": lambda path: path.write_text(
        json.dumps(
            {"shapes": [dict(zip("abcdef", shape, strict=True)) for shape in SHAPES.tolist()]}
        )
    ),
    "plain.csv": lambda path: path.write_text(as_csv()),
    "excel.csv": lambda path: path.write_text(
        "Meine Autos;;;;\n\n" + as_csv(";", ","), "utf-8-sig"
    ),
    "unicode.txt": lambda path: path.write_text(as_csv("\t", ","), "utf-16"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_file_type_gives_the_same_library(tmp_path, name):
    WRITERS[name](tmp_path / name)
    shapes = read_library([tmp_path / name]).shapes
    assert np.array_equal(shapes[::-1] if name.endswith(("csv", "txt")) else shapes, SHAPES)


def test_a_folder_of_bare_files_with_a_gap(tmp_path):
    for index, shape in enumerate(SHAPES):
        np.savetxt(tmp_path / f"{index}.csv", shape[: 5 if index == 2 else 6], delimiter=",")
    shapes = read_library([tmp_path]).shapes
    assert np.isnan(shapes[2, 5]).all() and np.array_equal(shapes[:, :5], SHAPES[:, :5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (as_csv(",", ","), "line 2 .* semicolons"),
        ("x;y;z\n1,234;2.5;3", "line 2: the comma in '1,234'"),
        ("x,y,z\n1,2,three", "line 2: z is 'three'"),
        ("id,x,y,z\n0,1,2,3\n0,1,2,4", "line 3 repeats"),
        ("a,b\n1,2", "add a header"),
    ],
)
def test_doubtful_csv_is_refused_with_its_line(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(damp.DampError, match=words):
        read_library([tmp_path / "a.csv"])

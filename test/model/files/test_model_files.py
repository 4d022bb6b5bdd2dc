import pickle

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.model import lint

TEXT = """format: 1
name: probe
units: mm
keypoints:
  - {name: tip, position: [370, -390, 1e2]}
  - {id: 7, position: [0, 0, 1e-3], covariance: [4, 0, 0, 0, 4, 0, 0, 0, 9]}
tags:
  - {id: 3, size: 50, xyz: [0, 0, 10]}
surfaces:
  - {type: cylinder, radius: 100, length: 400, xyz: [0, 0, 200], rpy: [0, 1.5707963267948966, 0]}
  - {type: cone, radius: 100, top_radius: 20, length: 400}
edges: [[0, 7]]
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.yaml").write_bytes(text.encode(encoding))
    return damp.load_model(tmp_path / "model.yaml")


def assert_same(model, other):
    for name in ("keypoints", "ids", "edges", "covariances", "modes", "residual_covariances"):
        ours, theirs = getattr(model, name), getattr(other, name)
        assert ours is theirs or np.allclose(ours, theirs, atol=1e-10), name
    assert np.allclose(model.triangles(), other.triangles())


def test_the_format(tmp_path):
    model = load(tmp_path, TEXT)
    assert model.ids.tolist() == [0, 7, 12, 13, 14, 15]
    assert np.allclose(
        model.keypoints[:3], [(0.37, -0.39, 0.1), (0, 0, 1e-6), (-0.025, -0.025, 0.01)]
    )
    assert np.allclose(model.covariances[1], np.diag([4e-6, 4e-6, 9e-6]), atol=0)
    assert model.surfaces[1].profile == (0.1, 0.02, 0.2)
    assert np.allclose(model.surfaces[0].pose[:3, 2:], [(1, 0), (0, 0), (0, 0.2)])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_load_alike_however_they_were_saved(tmp_path, encoding):
    assert_same(load(tmp_path, TEXT.upper().replace("\n", "\r\n"), encoding), load(tmp_path, TEXT))


@pytest.mark.parametrize("name", ["satellite", "car", "robot", None])
def test_models_survive_saving_and_pickling(tmp_path, name):
    model = damp.load_model(name) if name else load(tmp_path, TEXT)
    assert name is None or lint.warnings(model) == []
    damp.save_model(model, tmp_path / "saved.yaml")
    assert_same(damp.load_model(tmp_path / "saved.yaml"), model)
    damp.Tracker(model)
    assert_same(pickle.loads(pickle.dumps(model)), model)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("keypoints", "keypionts", "unknown key 'keypionts'; did you mean 'keypoints'"),
        ("position: [370", "positon: [370", "keypoint 0: .* did you mean 'position'"),
        ("cylinder", "cilinder", "surface 0: .* did you mean 'cylinder'"),
        ("format: 1", "format: 4\nnovelty: 1", "upgrade"),
        ("mm", "inch", "m, cm, mm"),
        ("1e2", "1,5", "3 numbers"),
        ("1e2", ".nan", "finite"),
        ("id: 7", "id: 12", "used twice"),
        ("[[0, 7]]", "[[0, 8]]", "id 8"),
        ("radius: 100, length", "radius: -1, length", "positive"),
        (", length: 400}", "}", "'length' is missing"),
        ("[4, 0, 0,", "[-4, 0, 0,", "negative variance"),
        ("name: probe", "units: m", "line 3 repeats"),
        ("edges: [[", "edges: [[[", "not valid YAML"),
        (TEXT, "", "expected"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, words):
    with pytest.raises(damp.DampError, match=f"model.yaml: .*{words}"):
        load(tmp_path, TEXT.replace(old, new))


def test_a_missing_file_lists_the_shipped_models():
    with pytest.raises(damp.DampError, match="car, dock, robot, satellite"):
        damp.load_model("satelite")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (damp.Model(np.outer(range(5), (1, 2, 3))), "collinear"),
        (damp.Model([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)]), "coplanar"),
        (damp.Model([(0, 0, 0)]), "too few"),
        (damp.Model(np.vstack([np.eye(3)] * 2)), "coincide"),
        (damp.Model(1000 * damp.load_model("satellite").keypoints), "millimetres"),
        (damp.Model(surfaces=[{"type": "cone", "radius": 1, "length": 2}]), "symmetry"),
    ],
)
def test_doubtful_geometry_is_warned_of(model, words):
    assert words in " ".join(lint.warnings(model))


def test_a_sigma_is_in_the_files_units_and_a_keypoints_own_wins(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(
        "format: 2\nunits: mm\nsigma: 2\n"
        "keypoints: [[0, 0, 0], {position: [90, 0, 0], sigma: 5}, {position: [0, 90, 0], sigma: 0}]"
    )
    for _ in range(2):
        model = damp.load_model(path)
        assert model.sigma == 0.002 and np.allclose(model.keypoint_sigmas, (0.002, 0.005, 0))
        damp.save_model(model, path)
        assert path.read_text().startswith("format: 2")
    damp.save_model(damp.Model(model.keypoints), path)
    assert path.read_text().startswith("format: 1") and "sigma" not in path.read_text()


@pytest.mark.parametrize("sigma", [-1, np.nan, np.inf, [1, 2], [0, 0, -1]])
def test_a_bad_sigma_is_refused(sigma):
    with pytest.raises(damp.DampError, match="sigma"):
        damp.Model(np.eye(3), sigma=sigma)

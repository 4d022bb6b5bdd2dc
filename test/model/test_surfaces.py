import numpy as np
import pytest
import trimesh

import damp_ros as damp
from damp_ros.model.files.meshes import read_mesh
from damp_ros.model.files.urdf_geometry import read_urdf
from support import data

SURFACES = [
    {"type": "plane", "size": [1, 2]},
    {"type": "box", "size": [1, 2, 0.5]},
    {"type": "sphere", "radius": 0.7},
    {"type": "ellipsoid", "radii": [0.3, 1, 0.6]},
    {"type": "cylinder", "radius": 0.5, "length": 1.5},
    {"type": "cone", "radius": 0.5, "length": 1.5},
    {"type": "frustum", "radius": 0.3, "top_radius": 0.8, "length": 1},
]
each_surface = pytest.mark.parametrize("entry", SURFACES, ids=lambda entry: entry["type"])
URDF = """<?xml version="1.0"?><robot name="arm">
<link name="base"><collision><geometry><box size="1 1 0.2"/></geometry></collision></link>
<link name="arm"><collision>
  <origin xyz="1 0 0"/><geometry><sphere radius="0.1"/></geometry></collision></link>
<link name="tool"><collision><geometry>
  <mesh filename="package://parts/tool.stl" scale="2 2 2"/></geometry></collision></link>
<joint name="turn" type="revolute"><parent link="base"/><child link="arm"/>
  <origin xyz="0 0 1"/><axis xyz="0 0 1"/></joint>
<joint name="slide" type="prismatic"><parent link="arm"/><child link="tool"/>
  <mimic joint="turn" multiplier="2"/></joint>
</robot>"""


def placed(entry):
    return damp.Model(surfaces=[entry | {"xyz": [0.1, 0.2, 0.3], "rpy": [0.5, 1, 2]}])


@each_surface
def test_the_nearest_point_agrees_with_a_fine_mesh(rng, entry):
    model, points = placed(entry), rng.normal(0, 0.6, (25, 3))
    corners = model.triangles(96)
    reference = [
        np.linalg.norm(
            trimesh.triangles.closest_point(corners, np.tile(p, (len(corners), 1))) - p, axis=1
        ).min()
        for p in points
    ]
    assert np.allclose(model.shell.distances(points, 10), reference, atol=2e-3)


@each_surface
def test_rays_stop_where_they_first_touch(rng, entry):
    shell, viewpoint = placed(entry).shell, np.array([1.0, 3, 2])
    directions = rng.normal(0, 0.4, (200, 3)) - viewpoint
    ranges = shell.patches.cast(viewpoint, directions)
    hit = np.isfinite(ranges)
    assert 20 < hit.sum() < 200
    assert shell.distances(viewpoint + ranges[hit, None] * directions[hit], 1).max() < 1e-6
    normals = shell.patches.nearest(viewpoint + ranges[hit, None] * directions[hit], 1)[:, 3:]
    assert entry["type"] == "plane" or (np.einsum("ij,ij->i", normals, directions[hit]) < 0).all()


@pytest.mark.parametrize("count", [1, 2, 5, 9, 17, 70])
@pytest.mark.parametrize("size, centre, away", [(1, 0, 3), (1e-3, 0, 1e5), (50, 5e6, 0.1)])
def test_a_shell_answers_as_the_best_of_its_parts(rng, count, size, centre, away):
    """The search tree is in single precision, which must lose nothing at any scale or range."""
    places = centre + size * rng.uniform(-1, 1, (count, 3))
    tiles = [{"type": "plane", "size": [size / 4] * 2, "xyz": each} for each in places]
    whole, parts = damp.Model(surfaces=tiles).shell, [damp.Model(surfaces=[t]).shell for t in tiles]
    points = centre + size * away * rng.normal(size=(50, 3))
    nearest = np.min([each.distances(points, np.inf) for each in parts], 0)
    assert np.allclose(whole.distances(points, np.inf), nearest, rtol=1e-12, atol=0)
    corners = places + 0.124999 * size * np.array([1, -1, 0])
    for viewpoint in (*points[:5], corners[0] + [0, 0, size * away]):
        first = np.min([each.patches.cast(viewpoint, corners - viewpoint) for each in parts], 0)
        assert (first < 1 + 1e-6).all()
        assert np.array_equal(whole.patches.cast(viewpoint, corners - viewpoint), first)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_query_that_is_not_finite_finds_nothing(bad):
    patches, wild = damp.load_model("car").shell.patches, np.array([[bad, 0, bad]])
    assert np.isnan(patches.nearest(wild, 1.0, np.ones(3))).all()
    assert np.isinf(patches.cast(wild[0], np.ones((1, 3)))).all()
    assert np.isinf(patches.cast(np.full(3, 9.0), np.vstack([wild, np.zeros(3)]))).all()


def test_an_unlimited_reach_finds_the_side_that_faces_the_sensor():
    cube = damp.Model(surfaces=[{"type": "box", "size": [2, 2, 2]}])
    found = cube.shell.patches.nearest(np.array([[0, 0, -5.0]]), np.inf, np.array([0, 0, 9.0]))
    assert found[0] == pytest.approx([0, 0, 1, 0, 0, 1])


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "STL"])
def test_an_imported_mesh_stands_without_its_source(tmp_path, damp_command, suffix):
    source = tmp_path / f"part.{suffix}"
    trimesh.creation.box((100, 200, 300)).export(source, suffix.lower())
    damp_command("model", "import", source, "--units", "mm", "-o", "part.yaml")
    source.unlink()
    assert damp.load_model("part.yaml").shell.distances(
        np.array([[0, 0, 0.2]]), 1
    ) == pytest.approx(0.05)
    assert "no such file" in damp_command("model", "import", source, "-o", "other.yaml", status=2)


@pytest.mark.parametrize("encoding", ["ascii", "binary", "ply"])
def test_cloud_files(tmp_path, rng, encoding):
    table, path = rng.normal(size=(30, 5)).astype("<f4"), tmp_path / "cloud.pcd"
    table[0] = np.nan
    header = (
        "FIELDS pad z y x\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 2 1 1 1\nWIDTH "
        f"15\nHEIGHT 2\nDATA {encoding}\n"
    )
    body = (
        table.tobytes()
        if encoding == "binary"
        else "\n".join(" ".join(map(str, r)) for r in table).encode()
    )
    path.write_bytes(header.encode() + body)
    if encoding == "ply":
        trimesh.PointCloud(table[1:, :1:-1]).export(path := tmp_path / "cloud.ply")
    assert np.allclose(read_mesh(path).vertices, np.unique(table[1:, :1:-1], axis=0))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(damp.DampError, match="damaged"):
        read_mesh(path)


def test_a_urdf_is_frozen_at_its_joint_positions(tmp_path, damp_command):
    (tmp_path / "arm.urdf").write_text(URDF)
    assert "--package" in damp_command("model", "import", "arm.urdf", "-o", "arm.yaml", status=2)
    assert "left out" in damp_command(
        "model", "import", "arm.urdf", "-o", "bare.yaml", "--skip-missing"
    )
    (tmp_path / "far" / "away").mkdir(parents=True)
    trimesh.creation.box((1, 1, 1)).export(tmp_path / "far" / "away" / "tool.stl")
    options = (
        "model",
        "import",
        "arm.urdf",
        "-o",
        "arm.yaml",
        "--package",
        "parts=far/away",
        "--joint",
    )
    assert "turn, slide" in damp_command(*options, "trun=1", status=2)
    damp_command(*options, f"turn={np.pi / 2}")
    _, ball, tool = damp.load_model("arm.yaml").surfaces
    assert np.allclose([ball.pose[:3, 3], tool.pose[:3, 3]], [(0, 1, 1), (0, np.pi, 1)])
    assert np.ptp(tool.mesh.vertices) == 2


def test_real_urdfs():
    assert {s.type for s in read_urdf(data("urdf/a1.urdf")).surfaces} == {
        "box",
        "cylinder",
        "sphere",
    }
    assert 1 < read_urdf(data("urdf/panda_collision.urdf")).shell.high[2] < 1.3
    assert len(read_urdf(data("urdf/turtlebot3_burger.urdf")).surfaces) == 5
    with pytest.raises(damp.DampError, match="--skip-missing"):
        read_urdf(data("urdf/07-physics.urdf"))

import json
import struct

import numpy as np
import pytest
import trimesh

import damp_ros as damp
from damp_ros.geometry.poses import transform
from damp_ros.model.files.mesh_formats.polygons import triangulated
from damp_ros.model.files.meshes import read_mesh
from support import random_pose

ELL = np.array([[3, 0, 0], [3, 1, 0], [1, 1, 0], [1, 3, 0], [0, 3, 0], [0, 0, 0]], float)
LINK = """<robot name="r"><link name="a"><collision><geometry><mesh filename="m.glb"/></geometry>
</collision></link></robot>"""


def area(mesh):
    return np.linalg.norm(mesh.area_vectors(), axis=1).sum()


@pytest.mark.parametrize("count", [4, 5, 9, 40])
def test_a_polygon_keeps_its_area_and_its_side(seeded, count):
    angles = (np.arange(count) + seeded.uniform(0, 0.9, count)) * 2 * np.pi / count
    x, y = seeded.uniform(0.05, 1, count) * [np.cos(angles), np.sin(angles)]
    pose, truth = random_pose(seeded), np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2
    mesh = triangulated(transform(pose, np.c_[x, y, 0 * x]), np.arange(count), [count])
    assert area(mesh) == pytest.approx(truth)
    assert (mesh.area_vectors() @ pose[:3, 2] >= 0).all()


@pytest.mark.parametrize("order", ["little", "big"])
def test_a_binary_ply_may_mix_polygons_and_hold_other_data(tmp_path, order):
    sign, faces = "<" if order == "little" else ">", [[0, 1, 2], range(6), [0, 1, 2], [0, 1, 2]]
    header = (
        f"ply\nformat binary_{order}_endian 1.0\nelement vertex 6\nproperty double z\n"
        "property double y\nproperty double x\nelement face 4\n"
        "property list uint8 int32 vertex_indices\nproperty uchar red\nend_header\n"
    )
    data = header.encode() + ELL[:, ::-1].astype(f"{sign}f8").tobytes()
    data += b"".join(struct.pack(f"{sign}B{len(f)}iB", len(f), *f, 9) for f in faces)
    (path := tmp_path / "m.ply").write_bytes(data)
    assert area(read_mesh(path)) == pytest.approx(8)
    path.write_bytes(data[:-5])
    with pytest.raises(damp.DampError, match="cut off"):
        read_mesh(path)


def test_a_gltf_scene_is_placed_as_another_reader_places_it(tmp_path, rng):
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box((1, 2, 3)), "a", transform=random_pose(rng))
    scene.add_geometry(trimesh.creation.cone(1, 2), "b", None, "a", random_pose(rng))
    files = scene.export(file_type="gltf")
    tree = json.loads(files["model.gltf"])
    node = next(each for each in tree["nodes"] if each["name"] == "a")
    del node["matrix"]
    node |= {"rotation": [0.5, 0.5, -0.5, 0.5], "scale": [1, 2, 3], "translation": [1, 0, 2]}
    for name, data in (files | {"model.gltf": json.dumps(tree).encode()}).items():
        (tmp_path / name).write_bytes(data)
    ours, theirs = read_mesh(tmp_path / "model.gltf"), trimesh.load_mesh(tmp_path / "model.gltf")
    assert area(ours) == pytest.approx(theirs.area)
    assert np.allclose([ours.vertices.min(0), ours.vertices.max(0)], theirs.bounds)


@pytest.mark.parametrize(
    ("text", "turned"),
    [("", True), ("format: 3", True), ("format: 3\nup: z", False), ("format: 2\nup: y", True)],
)
def test_a_gltf_link_has_y_up_unless_the_model_says_otherwise(tmp_path, text, turned):
    trimesh.creation.box((1, 2, 3)).export(tmp_path / "m.glb")
    (tmp_path / "r.urdf").write_text(LINK)
    (tmp_path / "r.yaml").write_text(f"urdf: r.urdf\n{text}")
    size = np.ptp(damp.load_model(tmp_path / ("r.yaml" if text else "r.urdf")).bounds, axis=0)
    assert np.allclose(size, (1, 3, 2) if turned else (1, 2, 3))


@pytest.mark.parametrize("text", ["", "format: 2"])
def test_a_stored_model_keeps_its_gltf_links_as_they_were(tmp_path, text):
    trimesh.creation.box((1, 2, 3)).export(tmp_path / "m.glb")
    (tmp_path / "r.urdf").write_text(LINK)
    (tmp_path / "r.yaml").write_text(f"urdf: r.urdf\n{text}")
    with pytest.warns(damp.DampWarning, match="format: 3"):
        assert np.allclose(np.ptp(damp.load_model(tmp_path / "r.yaml").bounds, axis=0), (1, 2, 3))

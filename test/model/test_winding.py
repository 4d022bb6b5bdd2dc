import numpy as np
import pytest

from damp_ros.model.mesh import Mesh, join
from damp_ros.model.surfaces import parse_surface
from damp_ros.model.winding import wound_outwards

BOX = parse_surface({"type": "box", "size": [1, 1, 1]}).triangles()


def boxes(*flipped, step=2.0):
    shifts = [np.eye(4) + step * i * np.eye(4, k=3) for i in range(len(flipped))]
    return join(
        (Mesh(BOX.vertices, BOX.faces[:, :: -1 if f else 1]), s)
        for f, s in zip(flipped, shifts, strict=True)
    )


def volume(mesh):
    return np.sum(mesh.vertices[mesh.faces[:, 0]] * mesh.area_vectors()) / 3


@pytest.mark.parametrize("flipped", [[0], [1], [0, 1], [1, 0, 1], [1, 1]])
@pytest.mark.parametrize("step", [2.0, 0.5])
def test_each_body_is_turned_outwards(flipped, step):
    mesh, has_outside = wound_outwards(boxes(*flipped, step=step))
    assert has_outside and volume(mesh) == pytest.approx(len(flipped))


def test_the_wall_of_a_hole_keeps_facing_its_axis():
    tube = parse_surface({"type": "cylinder", "radius": 0.1, "length": 0.9}).triangles()
    wall = tube.faces[np.abs(tube.area_vectors()[:, 2]) < 1e-12, ::-1]
    lid = Mesh(BOX.vertices + 1e-4, BOX.faces[:2])  # as CAD writes patches that share no corner
    parts = lid, Mesh(BOX.vertices, BOX.faces[2:]), Mesh(tube.vertices, wall)
    given = join((part, np.eye(4)) for part in parts)
    assert np.array_equal(wound_outwards(given)[0].faces, given.faces)


@pytest.mark.parametrize("faces", [np.vstack([BOX.faces[:6], BOX.faces[6:, ::-1]]), BOX.faces[:2]])
def test_a_mesh_that_is_open_or_unevenly_wound_has_no_outside(faces):
    assert not wound_outwards(Mesh(BOX.vertices, faces))[1]

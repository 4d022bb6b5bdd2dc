import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, transform
from support import degrees, random_pose

PLACED = {"xyz": [0.1, -0.2, 0.3], "rpy": [0.3, 0.2, 1]}
PRIMITIVES = {
    "brick": ({"type": "box", "size": [0.1, 0.2, 0.3]}, 4, 0),
    "square pillar": ({"type": "box", "size": [0.1, 0.1, 0.3]}, 8, 0),
    "cube": ({"type": "box", "size": [0.1, 0.1, 0.1]}, 24, 0),
    "cylinder": ({"type": "cylinder", "radius": 0.1, "length": 0.3}, 8, 1),
    "cone": ({"type": "cone", "radius": 0.1, "length": 0.3}, 4, 1),
    "sphere": ({"type": "sphere", "radius": 0.1}, 24, 3),
}


@pytest.mark.parametrize("name", PRIMITIVES)
def test_the_nearest_equal_pose_has_the_same_surface_and_the_least_angle(rng, name):
    surface, turns, axes = PRIMITIVES[name]
    model = damp.Model(surfaces=[surface | PLACED])
    symmetry = model.symmetry
    assert (len(symmetry.rotations), len(symmetry.axes)) == (turns, axes)
    for _ in range(10):
        pose, other = random_pose(rng), random_pose(rng)
        equal = symmetry.nearest(pose, other)
        moved = transform(invert(pose) @ equal, model.shell.samples)
        assert model.shell.distances(moved, 1).max() < 1e-6
        least = np.degrees(symmetry.angles(pose[None], other)[0])
        assert degrees(equal, other) == pytest.approx(least, abs=1e-4)
        assert least <= degrees(pose, other) + 1e-6


def test_keypoints_or_a_second_surface_end_a_symmetry():
    cube = PRIMITIVES["cube"][0]
    assert not damp.Model(np.diag([1, 2, 3]), surfaces=[cube]).symmetry
    assert not damp.Model(surfaces=[cube, cube | PLACED]).symmetry

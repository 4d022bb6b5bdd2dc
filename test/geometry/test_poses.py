import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import damp_ros as damp
from damp_ros.geometry import poses
from support import assert_near, random_pose


def test_a_pose_times_its_inverse_is_the_identity(seeded):
    pose = random_pose(seeded)
    assert np.allclose(pose @ poses.invert(pose), np.eye(4))


@pytest.mark.parametrize("pitch", [0.3, np.pi / 2, -np.pi / 2])
def test_rpy_is_urdfs_and_round_trips_through_gimbal_lock(pitch):
    pose = poses.pose_from_xyz_rpy((1, 2, 3), (0.4, pitch, -2))
    assert np.allclose(pose[:3, :3], Rotation.from_euler("xyz", (0.4, pitch, -2)).as_matrix())
    assert_near(poses.pose_from_xyz_rpy((1, 2, 3), poses.rpy_from_pose(pose)), pose)


def test_interpolation_moves_at_a_steady_rate(seeded):
    first, second = random_pose(seeded), random_pose(seeded)
    between = poses.interpolate(first, second, 0.25)
    assert np.allclose(poses.difference(between, first), poses.difference(second, first) / 4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: damp.Points([[1, 2]]), "shape"),
        (lambda: damp.Points([[1, 2, np.nan]]), "NaN"),
        (lambda: damp.Lines((0, 0, 0), (0, 0, 0)), "zero vector"),
        (lambda: damp.Spheres(np.zeros((3, 3)), [1, 2]), "lengths"),
        (lambda: damp.Cylinders((0, 0, 0), (0, 0, 1), -1), "positive"),
        (lambda: damp.Cones((0, 0, 0), (0, 0, 1), 30), "radians"),
        (lambda: damp.Ellipsoids((0, 0, 0), np.diag([1, 1, 0])), "positive definite"),
    ],
)
def test_bad_primitives_are_refused(make, words):
    with pytest.raises(damp.DampError, match=words):
        make()

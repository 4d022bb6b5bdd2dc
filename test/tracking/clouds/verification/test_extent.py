"""An object that is longer or shorter than its model is another object."""

import numpy as np
import pytest
from depth_video import in_video
from tabletop import BOX, box, cloud_of, standing

import damp_ros as damp
from damp_ros.geometry.poses import make_pose
from support import assert_near, data

SIZE = np.array([0.16, 0.06, 0.24])
# The front box of the real scene, by a fit to its labelled points.
REAL_SIZE = np.array([0.15, 0.06, 0.247])
REAL_POSE = make_pose(
    np.array([[0.9945, -0.1048, 0.0006], [-0.0627, -0.5995, -0.7979], [0.0839, 0.7935, -0.6027]]),
    (-0.058, 0.105, 0.678),
)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("yaw", [0, 0.5])
def test_a_box_of_another_length_does_not_pass(rng, axis, yaw):
    pose = standing(box(*SIZE), 0, -0.05, yaw)
    cloud = cloud_of(rng, (box(*SIZE), pose))
    for excess, passes in ((-0.03, False), (-0.006, True), (0.008, True), (0.03, False)):
        found = damp.estimate(box(*SIZE + excess * np.eye(3)[axis]), cloud, pose)
        assert (found.pose is not None) == passes, (excess, found.reason)


@pytest.mark.parametrize("excess", [-0.03, 0.03])
def test_nor_does_a_small_one(rng, excess):
    other = box(0.16 + excess, 0.1, 0.07)
    pose = standing(other, 0, 0, 0.5)
    cloud = cloud_of(rng, (other, pose))
    assert damp.estimate(other, cloud, pose).state == "tracking"
    assert damp.estimate(BOX, cloud, pose).pose is None


@pytest.mark.parametrize("axis", range(3))
def test_nor_does_it_in_a_real_scene(axis):
    cloud = damp.PointCloud(np.load(data("tabletop/learn0.npz"))["points"])
    for excess, passes in ((-0.03, False), (0.005, True), (0.03, False)):
        found = damp.estimate(box(*REAL_SIZE + excess * np.eye(3)[axis]), cloud, REAL_POSE)
        assert (found.pose is not None) == passes, (excess, found.reason)


def test_a_real_can_whose_round_sides_give_no_returns_is_not_too_narrow():
    points = np.load(data("tabletop/test31.npz"))["points"]
    can = damp.Model(surfaces=[{"type": "cylinder", "radius": 0.0576, "length": 0.2089}])
    found = damp.estimate(can, damp.PointCloud(points))
    assert found.pose is not None, found.reason
    assert found.pose[:3, 3] == pytest.approx((-0.171, 0.057, 0.785), abs=0.01)


def test_the_reason_gives_the_length_and_a_sigma_admits_it(rng):
    pose = standing(box(*SIZE), 0, -0.05, 0)
    cloud, surfaces = cloud_of(rng, (box(*SIZE), pose)), box(0.16, 0.09, 0.24).surfaces
    words = damp.estimate(damp.Model(surfaces=surfaces), cloud, pose).reason.split()
    assert float(words[3]) == pytest.approx(0.03, abs=0.005)
    assert " ".join(words[4:13]) == "m shorter than the model along its y axis;"
    assert_near(
        damp.estimate(damp.Model(surfaces=surfaces, sigma=0.01), cloud, pose).pose, pose, 3, 0.02
    )


def test_a_model_may_not_reach_into_what_the_object_stands_on(rng):
    plinth, post = box(0.2, 0.2, 0.08), box(0.07, 0.07, 0.16)
    pose = standing(post, 0, -0.05, 0.6) @ make_pose(None, (0, 0, 0.08))
    cloud = cloud_of(rng, (plinth, standing(plinth, 0, -0.05, 0.2)), (post, pose))
    assert_near(damp.estimate(post, cloud, pose).pose, pose, 3, 0.005)
    assert damp.estimate(box(0.07, 0.07, 0.19), cloud, pose).pose is None


@pytest.mark.parametrize(
    ("other", "x", "y"),
    [(box(0.12, 0.08, 0.035), 0, -0.095), (box(0.06, 0.05, 0.15), 0.08, -0.12), (BOX, 0.19, 0)],
    ids=["low in front", "hiding an end", "in line, with a gap"],
)
def test_a_neighbour_does_not_change_its_length(rng, other, x, y):
    pose = standing(BOX, 0, 0, 0)
    cloud = cloud_of(rng, (BOX, pose), (other, standing(other, x, y, 0)))
    assert_near(damp.estimate(BOX, cloud, pose).pose, pose, 3, 0.01)


@pytest.mark.parametrize("frame", [0, 2, 7])
def test_a_real_block_is_not_shortened_by_the_table_along_its_side(frame):
    model, image, truth = in_video("ycb_2", "036_wood_block", frame)
    assert_near(damp.estimate(model, image, truth).pose, truth, 5, 0.01)


@pytest.mark.parametrize("frame", [1, 7])
def test_a_real_can_is_not_lengthened_by_a_face_that_crosses_its_sides(frame):
    model, image, truth = in_video("ycb_2", "010_potted_meat_can", frame)
    found = damp.estimate(model, image).pose  # which may have the can turned round
    assert (
        found is not None and np.linalg.norm((found - truth)[:3] @ [*model.shell.centre, 1]) < 0.01
    )


def test_a_real_cube_is_not_taken_for_one_end_of_a_long_block():
    """Much of the missing end lies in the cube's shadow, where the camera has no returns."""
    model, image, _ = in_video("desk", "036_wood_block", 0, "cube")
    assert damp.estimate(model, image).pose is None

"""Finding an object among others, and holding on to it."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
from depth_video import in_video
from tabletop import BOX, CAN, CLUTTER, WEDGE, box, cloud_of, standing

import damp_ros as damp
from damp_ros.geometry.poses import make_pose
from damp_ros.model.mesh import NO_FACES, Mesh
from damp_ros.model.surfaces import mesh_surface
from damp_ros.tracking.clouds.global_search import GlobalSearch
from damp_ros.tracking.clouds.icp import USUAL, Icp
from damp_ros.tracking.clouds.multistart import around, rivals
from damp_ros.tracking.clouds.support_plane import SupportPlane
from damp_ros.tracking.clouds.verification.prior import SEARCHED
from support import assert_near, data, degrees


def assert_same(model, pose, truth):
    assert pose is not None
    assert_near(model.symmetry.nearest(pose, truth), truth, 3, 0.005)


@pytest.mark.parametrize("model", [BOX, CAN, WEDGE], ids=["box", "can", "mesh"])
def test_it_is_found_in_clutter_with_no_guess_and_not_when_absent(rng, model):
    pose = standing(model, 0.02, -0.03, 0.7)
    assert_same(model, damp.estimate(model, cloud_of(rng, (model, pose), *CLUTTER)).pose, pose)
    assert "found nothing" in damp.estimate(model, cloud_of(rng, *CLUTTER)).reason


def test_the_real_milk_carton_is_found_with_no_guess():
    arrays = np.load(data("clutter/milk_scene.npz"))
    scan = mesh_surface(Mesh(arrays["carton"].astype(float), NO_FACES), np.eye(4))
    found = damp.estimate(damp.Model(surfaces=[scan]), damp.PointCloud(arrays["points"]))
    assert_near(found.pose, make_pose(arrays["R_gt"], arrays["t_gt"]), 1, 0.02)


def test_a_box_that_is_seen_face_on_is_not_flung_sideways(rng):
    for yaw in np.linspace(-0.05, 0.05, 40):
        pose = standing(BOX, 0, 0, yaw)
        icp = Icp(BOX, BOX.rigid, [cloud_of(rng, (BOX, pose))], damp.Config())
        assert_near(icp.settle(pose, USUAL, SEARCHED).fit.pose, pose, 3, 0.01)


def test_nor_does_its_new_track_wander_sideways():
    tall, rng = box(0.145, 0.063, 0.246), np.random.default_rng(19)  # few draws tilt it enough
    tracker, pose = damp.Tracker(tall), standing(tall, -0.065, 0, 0)
    tracker.reset(pose)
    for frame in range(4):
        assert_near(tracker.update(frame / 10, cloud_of(rng, (tall, pose))).pose, pose, 3, 0.01)


def test_a_model_stands_only_on_a_side_that_would_bear_it():
    table, lifted = SupportPlane(np.array([0, 0, 1.0]), 0, 0.005), make_pose(None, (0, 0, 0.05))
    assert table.under(BOX.shell, lifted).pose[2, 3] == pytest.approx(0.035)
    askew = damp.Model(surfaces=[{"type": "box", "size": [0.16, 0.1, 0.07], "rpy": [0, 0.3, 0]}])
    assert table.under(askew.shell, lifted) is None


def test_a_patch_of_table_does_not_pass(seeded):
    plane_penetration = standing(BOX, *seeded.uniform(-0.1, 0.1, 3)) @ make_pose(
        None, (0, 0, -0.06)
    )
    assert damp.estimate(BOX, cloud_of(seeded), plane_penetration).pose is None


@pytest.mark.parametrize("neighbour", [box(0.17, 0.09, 0.08), BOX], ids=["similar", "equal"])
def test_while_it_is_away_its_neighbour_is_not_tracked(rng, neighbour):
    pose, tracker = standing(BOX, -0.08, 0, 1.2), damp.Tracker(BOX)
    others = (neighbour, standing(neighbour, 0.08, 0.02, 1.3)), *CLUTTER
    there, gone = cloud_of(rng, (BOX, pose), *others), cloud_of(rng, *others)
    tracker.reset(pose)
    frames = [there] * 3 + [gone] * 13 + [there] * 4
    found = [tracker.update(index / 10, cloud) for index, cloud in enumerate(frames)]
    assert [each.state for each in found[3:16]] == ["coasting"] * 10 + ["lost"] * 3
    assert found[-1].state == "tracking"
    assert_near(found[-1].pose, pose, 3, 0.005)


def test_two_equal_objects_are_an_ambiguity(rng):
    poses = standing(BOX, -0.11, 0, 0.9), standing(BOX, 0.11, 0.02, 0.8)
    found = damp.estimate(BOX, cloud_of(rng, *((BOX, pose) for pose in poses)))
    assert found.ambiguity > 0.2
    reported = sorted([found.pose, found.alternative], key=lambda pose: pose[0, 3])
    for pose, truth in zip(reported, poses, strict=True):
        assert_same(BOX, pose, truth)
    assert damp.estimate(BOX, cloud_of(rng, (BOX, poses[0]))).ambiguity == 0


@pytest.mark.parametrize("model", [BOX, CAN], ids=["box", "can"])
def test_a_symmetric_object_that_is_found_elsewhere_has_not_turned(rng, model):
    first, second = standing(model, -0.15, -0.05, 0.5), standing(model, 0.15, -0.05, 0.5)
    tracker = damp.Tracker(model)
    tracker.reset(first)
    for index, pose in enumerate([first] * 3 + [second] * 5):
        found = tracker.update(index / 10, cloud_of(rng, (model, pose)))
    assert found.state == "tracking"
    assert_same(model, found.pose, second)
    assert degrees(found.pose, first) < 5


@pytest.mark.parametrize("start", ["none", "guess", "region", "track"])
def test_a_cloud_in_millimetres_gets_its_hint(rng, start):
    pose = standing(BOX, 0, 0, 0.5)
    cloud = cloud_of(rng, (BOX, pose), *CLUTTER)
    tracker = damp.Tracker(
        BOX, damp.Config(cloud_region=[-2] * 3 + [2] * 3 if start == "region" else [0] * 6)
    )
    tracker.reset(pose if start in ("guess", "track") else None)
    if start == "track":
        assert tracker.update(0, cloud).state == "tracking"
    assert "mm/m" in tracker.update(0.1, damp.PointCloud(1000 * cloud.xyz)).reason


def test_with_an_executor_an_update_does_not_wait_for_the_search(rng):
    pose, release = standing(BOX, 0, 0, 0.5), Event()
    cloud = cloud_of(rng, (BOX, pose), *CLUTTER)
    with ThreadPoolExecutor(1) as executor:
        executor.submit(release.wait, 30)  # the search must queue behind this
        tracker = damp.Tracker(BOX, executor=executor)
        assert [tracker.update(t, cloud).reason for t in (0, 0.1)] == ["searching the cloud"] * 2
        release.set()
    assert_same(BOX, tracker.update(0.2, cloud).pose, pose)


def test_a_search_gives_the_same_pose_with_any_number_of_threads(rng, monkeypatch):
    cloud, poses = cloud_of(rng, (WEDGE, standing(WEDGE, 0, 0, 2)), *CLUTTER), []
    for count in 1, 2, 5:
        monkeypatch.setattr("damp_ros.tracking.threads.thread_count", lambda count=count: count)
        poses.append(damp.Tracker(WEDGE).update(0, cloud).pose + 0)
    assert np.array_equal(poses[0], poses[1]) and np.array_equal(poses[0], poses[2])


def test_further_starts_put_a_wrong_fit_right_with_any_number_of_threads(rng, monkeypatch):
    pose = standing(BOX, 0, 0, 0.7)
    icp = Icp(BOX, BOX.rigid, [cloud_of(rng, (BOX, pose), *CLUTTER)], damp.Config())
    wrong, found = icp.settle(pose @ make_pose(None, (0, 0, 1)), USUAL, SEARCHED), []
    for count in 1, 2:
        monkeypatch.setattr("damp_ros.tracking.threads.thread_count", lambda count=count: count)
        found.append([each.fit.pose for each in rivals(icp, wrong, around(BOX, pose), SEARCHED)])
    assert wrong.fault and np.array_equal(*found)
    assert_same(BOX, found[0][0], pose)
    assert len(found[0]) < 3  # of six starts, since most fall into one minimum


def linemod(number):
    arrays = np.load(data(f"clutter/linemod_{number}.npz"))
    mesh = mesh_surface(Mesh(arrays["vertices"].astype(float), arrays["faces"]), np.eye(4))
    points = np.load(data("clutter/linemod_scene.npz"))["points"]
    return damp.Model(surfaces=[mesh]), points, make_pose(arrays["R_gt"], arrays["t_gt"])


def test_starts_that_find_no_points_get_no_full_fit(rng):
    icp = Icp(BOX, BOX.rigid, [cloud_of(rng)], damp.Config())
    first = icp.settle(pose := standing(BOX, 0, 0, 0), USUAL, SEARCHED)
    assert first.fault and not rivals(icp, first, around(BOX, pose), SEARCHED)


@pytest.mark.parametrize("number", [9, 11])
def test_real_objects_are_found_in_a_whole_scene(number):
    model, points, truth = linemod(number)
    assert_near(damp.estimate(model, damp.PointCloud(points)).pose, truth, 10, 0.02)


@pytest.mark.parametrize("frame", [5, 16, 21])
def test_a_small_real_object_is_found_before_a_far_background(frame):
    model, image, truth = in_video("desk", "dragon", frame)
    assert_near(damp.estimate(model, image).pose, truth, 15, 0.02)


def test_all_eight_ways_round_of_a_real_square_brick_are_in_doubt():
    model, image, _ = in_video("ycb_0", "061_foam_brick", 1)
    assert damp.estimate(model, image).ambiguity > 0.8  # four would give at most 0.75


def test_a_real_object_that_scores_about_the_threshold_is_still_the_best_candidate():
    model, points, truth = linemod(6)
    search = GlobalSearch(Icp(model, model.rigid, [damp.PointCloud(points)], damp.Config()), None)
    assert_near(max(search.candidates()[0], key=lambda each: each.score).fit.pose, truth, 10, 0.02)


def test_a_real_object_on_uneven_ground_is_not_tilted_to_stand_on_what_lies_farther_off(rng):
    model, points, truth = linemod(6)
    for _ in range(6):
        cloud = damp.PointCloud(points[rng.uniform(size=len(points)) < 0.95])
        assert_near(damp.estimate(model, cloud, truth).pose, truth, 8, 0.01)

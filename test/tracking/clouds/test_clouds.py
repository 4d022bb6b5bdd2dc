import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface
from damp_ros.simulation.scenes import Room
from damp_ros.simulation.sensors import DepthCamera, Faults, look_at
from damp_ros.tracking.clouds.crop import crop_cloud
from damp_ros.tracking.noise.cloud_roughness import roughness
from support import (
    CAMERA,
    EXACT,
    TABLE_CAMERA,
    assert_near,
    data,
    degrees,
    depth_of,
    nudged,
    pixels_of,
    random_pose,
)

ROBOT, SENSOR = damp.load_model("robot"), DepthCamera(160, 120, 180)
CAN = damp.Model(surfaces=[{"type": "cylinder", "radius": 0.15, "length": 0.4}])


def scan(rng, model, pose):
    return damp.PointCloud(SENSOR.cloud(rng, SENSOR.ranges(model, pose), Faults(0.5, 0, 0)))


def room_at(scene, time):
    return damp.PointCloud(scene.at(time).cloud, sensor_pose=scene.world_from_camera)


def test_floor_clutter_and_an_occluder_do_not_drag_the_pose(seeded):
    scene, time = Room(), seeded.uniform(0, 20)
    found = damp.estimate(
        ROBOT, room_at(scene, time), initial=nudged(seeded, scene.pose(time), 6, 0.06)
    )
    assert_near(found.pose, scene.pose(time), 0.5, 0.004)
    assert found.inliers.shape == (240 * 180,)


def test_a_whole_room_is_searched_or_only_a_region():
    scene = Room()
    assert_near(damp.estimate(ROBOT, room_at(scene, 0)).pose, scene.pose(0), 0.5, 0.004)
    config = damp.Config(cloud_region=(0.9, -3, -0.2, 3, 3, 1.4))
    assert damp.estimate(ROBOT, room_at(scene, 0), config=config).pose is None
    config = damp.Config(cloud_region=(-0.8, -0.8, -0.2, 0.8, 0.8, 1.4))  # with the floor in it
    assert_near(
        damp.estimate(ROBOT, room_at(scene, 0), config=config).pose, scene.pose(0), 0.5, 0.004
    )


def test_a_segmented_cloud_needs_no_guess(seeded):
    azimuth = seeded.uniform(0, 2 * np.pi)
    truth = invert(look_at((2.5 * np.cos(azimuth), 2.5 * np.sin(azimuth), 1.5), (0, 0, 0.6)))
    assert_near(damp.estimate(ROBOT, scan(seeded, ROBOT, truth)).pose, truth, 1, 0.01)


def test_labelled_points_are_used_as_labelled(rng):
    truth, parts = (
        random_pose(rng),
        [damp.Model(surfaces=[s]).shell.samples[::25] for s in ROBOT.surfaces],
    )
    labels = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    points = transform(truth, np.vstack(parts)) + rng.normal(0, 0.002, (len(labels), 3))
    background = rng.uniform(-5, 5, (500, 3))
    found = damp.estimate(
        ROBOT, damp.PointCloud(np.vstack([points, background]), [*labels, *[-1] * 500])
    )
    assert_near(found.pose, truth, 1, 0.01)
    assert (
        damp.estimate(ROBOT, damp.PointCloud(points, rng.permutation(labels)), initial=truth).pose
        is None
    )


def test_the_robot_is_tracked_and_its_absence_noticed(rng):
    scene, tracker = Room(), damp.Tracker(ROBOT, damp.load_config("robot"))
    tracker.reset(scene.pose(0))
    for time in np.arange(45) / 15:
        assert_near(tracker.update(time, room_at(scene, time)).pose, scene.pose(time), 0.6, 0.005)
    scene.pose = lambda time: make_pose(None, (0, 50, 0))
    assert [tracker.update(time, room_at(scene, time)).state for time in (3.1, 3.2, 4, 5)] == [
        "coasting"
    ] * 2 + ["lost"] * 2


def test_another_object_or_other_units_give_no_pose(rng):
    truth = invert(look_at((2.5, 0, 1.5), (0, 0, 0.6)))
    crate = damp.Model(surfaces=[{"type": "box", "size": [0.6, 0.6, 1.2], "xyz": [0, 0, 0.6]}])
    assert damp.estimate(ROBOT, scan(rng, crate, truth), initial=truth).pose is None
    assert (
        "mm/m" in damp.estimate(ROBOT, damp.PointCloud(1000 * scan(rng, ROBOT, truth).xyz)).reason
    )
    assert (
        "too few" in damp.estimate(ROBOT, damp.PointCloud(np.zeros((500, 3))), initial=truth).reason
    )
    assert "no surfaces" in damp.estimate(damp.Model(np.eye(3)), scan(rng, ROBOT, truth)).reason


CRATE = damp.Model(surfaces=[{"type": "box", "size": [0.6, 0.4, 0.3]}])


@pytest.mark.parametrize("size", [(9, 9, 0.3), (0.6, 1.8, 0.3)], ids=["wall", "pillar"])
def test_a_face_flush_with_something_larger_is_not_the_object(rng, size):
    pose, larger = (
        make_pose(turn((0.1, 0, 0)), (0, 0, 2.5)),
        damp.Model(surfaces=[{"type": "box", "size": size}]),
    )
    assert damp.estimate(CRATE, scan(rng, CRATE, pose), initial=pose).state == "tracking"
    assert "runs on past" in damp.estimate(CRATE, scan(rng, larger, pose), initial=pose).reason


def test_surfaces_buried_in_others_do_not_pull(rng):
    filled = damp.Model(surfaces=[*CRATE.surfaces, {"type": "box", "size": [0.59, 0.39, 0.29]}])
    truth = make_pose(turn((0.6, 0.7, 0)), (0, 0, 2))
    cloud = damp.PointCloud(SENSOR.cloud(rng, SENSOR.ranges(CRATE, truth), Faults(2, 0, 0)))
    poses = [damp.estimate(model, cloud, initial=truth).pose for model in (CRATE, filled)]
    assert_near(*poses, 0.03, 2e-4)


def test_a_symmetric_object_stays_steady_and_shows_its_free_axis(rng):
    start, tracker = make_pose(turn((2.2, 0.3, 0)), (0, 0, 1.2)), damp.Tracker(CAN, EXACT)
    tracker.reset(start)
    for frame in range(100):
        truth = make_pose(None, (0.002 * frame, 0, 0)) @ start
        found = tracker.update(frame / 30, scan(rng, CAN, truth))
        assert_near(found.pose, truth, 0.5, 0.002)
    axis, [free] = truth[:3, 2], found.unobservable
    assert abs(free[3:] @ axis) > 0.99
    assert axis @ found.covariance[3:, 3:] @ axis > 1 and found.covariance[:3, :3].max() < 1e-5


def test_keypoints_start_the_cloud_and_both_update_one_body_at_their_own_rates(rng):
    scene, errors = Room(), {}
    camera_from_world = invert(scene.world_from_camera)
    for with_clouds in (False, True):
        tracker, errors[with_clouds] = damp.Tracker(ROBOT), []
        for frame, time in enumerate(np.arange(60) / 30):
            truth = camera_from_world @ scene.pose(time)
            found = tracker.update(
                time, damp.ImageKeypoints(pixels_of(truth, rng, 3, ROBOT.keypoints), CAMERA)
            )
            errors[with_clouds].append(np.linalg.norm(found.pose[:3, 3] - truth[:3, 3]))
            if with_clouds and frame % 3 == 0:
                assert (
                    tracker.update(time + 0.01, damp.PointCloud(scene.at(time + 0.01).cloud)).state
                    == "tracking"
                )
    assert np.mean(errors[True]) < 0.6 * np.mean(errors[False])


def test_keypoints_carry_a_frame_whose_cloud_is_useless(rng):
    truth = random_pose(rng)
    seen = (
        damp.PointCloud(np.full((5, 3), np.nan)),
        damp.ImageKeypoints(pixels_of(truth, points=ROBOT.keypoints), CAMERA),
    )
    found = damp.estimate(ROBOT, *seen)
    assert_near(found.pose, truth)
    assert found.inliers.tolist() == [False] * 5 + [True] * 8


@pytest.mark.parametrize("name", ["bun000", "bun045"])
def test_real_scans_of_the_bunny(rng, name):
    model, scans = (
        damp.load_model(data("bunny/bun_zipper_res2.ply")),
        np.load(data("bunny/scans.npz")),
    )
    cloud, truth = damp.PointCloud(scans[name]), scans[f"{name}_pose"]
    assert_near(
        damp.estimate(model, cloud, initial=nudged(rng, truth, 5, 0.01)).pose, truth, 0.15, 5e-4
    )
    assert degrees(damp.estimate(model, cloud).pose, truth) < 1


def test_a_scan_serves_as_a_model(rng):
    model, truth = (
        damp.load_model(data("tabletop/milk.pcd")),
        make_pose(turn((0.02, 0.05, 0)), (0.03, 0, 0.02)),
    )
    points = transform(truth, model.surfaces[0].mesh.vertices[::3])
    found = damp.estimate(
        model, damp.PointCloud(points + rng.normal(0, 5e-4, points.shape)), initial=np.eye(4)
    )
    assert_near(found.pose, truth, 0.5, 0.006)


def on_a_table(rng, size, noise):
    """A box's pose, and a cloud of it on a table, or of the bare table."""
    table = invert(look_at((0.3, -0.6, 0.55), (0, 0, 0)))
    pose, sensor = table @ make_pose(None, (0, 0, 0.045)), DepthCamera(160, 120, 320)
    ranges = sensor.ranges(damp.Model(surfaces=[{"type": "plane", "size": [3, 3]}]), table)
    if size:
        box = damp.Model(surfaces=[{"type": "box", "size": size}])
        ranges = np.minimum(ranges, sensor.ranges(box, pose))
    return pose, damp.PointCloud(sensor.cloud(rng, ranges, Faults(noise / 0.003, 0, 0)))


def test_the_sensors_noise_is_measured_and_hides_no_absence(seeded):
    size = [0.08, 0.06, 0.09]
    model = damp.Model(surfaces=[{"type": "box", "size": size}])
    pose, cloud = on_a_table(seeded, size, 0.003)
    assert_near(damp.estimate(model, cloud, initial=pose).pose, pose, 3, 0.004)
    assert damp.estimate(model, on_a_table(seeded, None, 0.003)[1], initial=pose).pose is None


@pytest.mark.parametrize("sigma", [0.001, 0.004])
def test_roughness_is_the_noise_across_a_surface(rng, sigma):
    points = np.column_stack([rng.uniform(0, 0.5, (1000, 2)), rng.normal(0, sigma, 1000)])
    assert roughness(points @ turn((1, 2, 0))) == pytest.approx(sigma, rel=0.15)


@pytest.mark.parametrize("number", [6, 9, 11])
def test_real_objects_in_clutter_from_a_rough_guess(rng, number):
    arrays, scene = (np.load(data(f"clutter/linemod_{name}.npz")) for name in (number, "scene"))
    mesh = Mesh(arrays["vertices"].astype(float), arrays["faces"])
    model, truth = (
        damp.Model(surfaces=[mesh_surface(mesh, np.eye(4))]),
        make_pose(arrays["R_gt"], arrays["t_gt"]),
    )
    for _ in range(3):
        guess = nudged(rng, truth, 15, 0.03)
        assert_near(
            damp.estimate(model, damp.PointCloud(scene["points"]), guess).pose, truth, 10, 0.02
        )


def test_thinning_leaves_no_stripe_of_an_image_empty():
    box = np.outer((-9, 9), np.ones(3))
    for width in range(100, 200):
        rows, columns = np.divmod(np.arange(120 * width), width)
        cloud = damp.PointCloud(np.column_stack([columns / width, rows / 120, np.ones(len(rows))]))
        points = crop_cloud(cloud, CAN.shell, np.eye(4), box, 1000, True).points
        assert np.histogram2d(*points.T[:2], 7)[0].min() > 3, width


def test_a_box_that_is_all_but_open_on_one_side_crops_exactly_on_the_other():
    points = np.outer(np.linspace(0.005, 1.995, 200), np.ones(3)).astype(np.float32)
    box = np.outer((-1e9, 1), np.ones(3))
    rows = crop_cloud(damp.PointCloud(points), CAN.shell, np.eye(4), box, 1000, True).rows
    assert sorted(rows) == list(range(100))


def test_two_named_depth_cameras_each_have_their_own_lasting_error():
    """Their errors are independent, so together they know the pose better than one does."""
    box = damp.Model(surfaces=[{"type": "box", "size": [0.3, 0.2, 0.1]}], sigma=0.002)
    pose = make_pose(turn((0.5, 0.6, 0.2)), (0, 0, 1))
    metres, spreads = depth_of(box, pose), []
    for names in ("", ""), ("left", "right"):
        tracker = damp.Tracker(box, damp.Config(motion_model="static", setup_uncertainty=0))
        tracker.reset(pose)
        for frame in range(12):
            seen = damp.DepthImage(metres, TABLE_CAMERA, sensor=names[frame % 2])
            found = tracker.update(frame / 10, seen)
        spreads.append(np.trace(found.covariance))
    assert spreads[1] == pytest.approx(spreads[0] / 2, rel=0.15)


def test_stray_points_around_an_object_make_no_ground(rng):
    truth, sensor = invert(look_at((2, 0.5, 1.2), (0, 0, 0.6))), DepthCamera(640, 480, 512)
    cloud = damp.PointCloud(sensor.cloud(rng, np.minimum(sensor.ranges(ROBOT, truth), 4), Faults()))
    for _ in range(10):
        found = damp.estimate(ROBOT, cloud, nudged(rng, truth, 2, 0.02))
        assert found.inliers.sum() > 600

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.simulation import cars
from damp_ros.simulation.sensors import Faults, Lidar, look_at
from support import CAMERA, assert_near, coverage, data, degrees, nudged

CAR, LIDAR = damp.load_model("car"), Lidar()
ROAD = make_pose(None, (0, 0, -1.7))
BARE_ROAD = LIDAR.ranges(damp.Model(surfaces=[{"type": "plane", "size": [200, 200]}]), ROAD)


def driving(time):
    return ROAD @ make_pose(turn((0, 0, 0.5 - 0.1 * time)), (9 + 2 * time, -3 + time, 0))


def scan(rng, shape, pose):
    """Half of the rays that meet the cabin pass through its windows."""
    parts = cars.body(shape)
    opaque = [part for part in parts if part["name"] not in ("cabin", "windscreen", "rear_window")]
    whole, glazed = (LIDAR.ranges(damp.Model(surfaces=each), pose) for each in (parts, opaque))
    ranges = np.where(rng.uniform(size=len(whole)) < 0.5, whole, glazed)
    return damp.PointCloud(LIDAR.cloud(rng, np.minimum(ranges, BARE_ROAD), Faults(7, 0, 0.05)))


def test_the_shipped_surface_is_the_mean_cars():
    built = damp.Model(surfaces=cars.body(CAR.keypoints))
    assert built.triangles() == pytest.approx(CAR.triangles(), abs=3e-3)


def test_a_car_that_only_resembles_the_model_is_tracked_by_lidar_alone(seeded):
    shape, tracker = (
        cars.random_car(seeded),
        damp.Tracker(CAR, replace(damp.load_config("car"), setup_uncertainty=0)),
    )
    tracker.reset(nudged(seeded, driving(0), 5, 0.3))
    for time in np.arange(15) / 10:
        found = tracker.update(time, scan(seeded, shape, driving(time)))
        assert found.state == "tracking", found.reason
        assert_near(found.pose, driving(time), 5, 0.5)


def test_a_lidar_gives_a_camera_the_range(rng):
    mount, errors = look_at((0, 0, 0), (1, 0, 0)), {False: [], True: []}
    estimates, truths = [], []
    for _ in range(6):
        shape = cars.random_car(rng)
        for fused in errors:
            tracker = damp.Tracker(CAR, replace(damp.load_config("car"), setup_uncertainty=0))
            for time in np.arange(20) / 10:
                points = transform(driving(time), shape) @ mount[:3, :3]
                pixels = CAMERA.project(points) + rng.normal(size=(len(shape), 2))
                found = tracker.update(time, damp.ImageKeypoints(pixels, CAMERA, sensor_pose=mount))
                if fused:
                    found = tracker.update(time + 0.05, scan(rng, shape, driving(time + 0.05)))
                    estimates.append(found)
                    truths.append(driving(time + 0.05))
                assert found.state == "tracking", found.reason
            truth = driving(time + 0.05 * fused)
            errors[fused].append(np.linalg.norm(found.pose[:3, 3] - truth[:3, 3]))
    assert np.mean(errors[True]) < 0.6 * np.mean(errors[False])
    assert coverage(estimates, truths) > 0.8


def real_car(car):
    arrays = np.load(data("clutter/kitti_lidar.npz"))
    size, truth = arrays["sizes_lwh"][car], make_pose(arrays["R_gt"][car], arrays["t_gt"][car])
    parts = ((1, 1, 0.6), (0, 0, -0.2)), ((0.5, 0.85, 0.4), (-0.08, 0, 0.3))
    boxes = [{"type": "box", "size": size * share, "xyz": size * at} for share, at in parts]
    return damp.Model(surfaces=boxes), damp.PointCloud(arrays["points"]), truth


@pytest.mark.parametrize("car", [1, 3, 5])
def test_real_cars_as_two_boxes(rng, car):
    model, cloud, truth = real_car(car)
    assert_near(damp.estimate(model, cloud, nudged(rng, truth, 10, 0.3)).pose, truth, 10, 0.5)


def test_a_car_too_near_for_the_road_under_it_to_show_stands_on_the_road(rng):
    model, cloud, truth = real_car(0)
    poses = [damp.estimate(model, cloud, nudged(rng, truth, 5, 0.1)).pose for _ in range(8)]
    errors = [degrees(pose, truth) for pose in poses if pose is not None]
    assert len(errors) >= 5 and np.median(errors) < 4


@pytest.mark.parametrize("car", [1, 3, 5])
def test_a_wall_that_shows_through_a_gap_is_not_a_car(car):
    model, cloud, _ = real_car(car)
    pose = damp.estimate(model, cloud).pose
    assert pose is None or min(math.dist(pose[:3, 3], real_car(i)[2][:3, 3]) for i in range(6)) < 1


@pytest.mark.parametrize("sign", [-1, 1], ids=["small", "large"])
def test_a_categorys_surfaces_stretch_to_the_instance(rng, sign):
    shapes = sorted(cars.library(), key=lambda shape: sign * np.prod(np.ptp(shape, axis=0)))
    tracker = damp.Tracker(CAR, damp.load_config("car"))
    tracker.reset(driving(0))
    for time in np.arange(15) / 10:
        found = tracker.update(time, scan(rng, shapes[-1], driving(time)))
    ours, mean = (np.ptp(each[:, 0]) for each in (CAR.shaped(found.shape), CAR.keypoints))
    assert abs(ours - np.ptp(shapes[-1][:, 0])) < 0.5 * abs(mean - np.ptp(shapes[-1][:, 0]))
    assert_near(found.pose, driving(time), 2, 0.2)


def test_a_low_car_does_not_pull_the_model_into_the_road(seeded):
    shape = min(cars.library(), key=lambda shape: np.prod(np.ptp(shape, axis=0)))
    tracker = damp.Tracker(CAR, damp.load_config("car"))
    tracker.reset(driving(0))
    found = tracker.update(0, scan(seeded, shape, driving(0)))
    assert found.pose[2, 3] == pytest.approx(ROAD[2, 3], abs=0.05)


@pytest.mark.parametrize("speed", [-30, 12])
def test_the_second_scan_looks_as_far_as_a_car_can_have_moved(rng, speed):
    tracker = damp.Tracker(CAR, replace(damp.load_config("car"), cloud_search=False))
    poses = [driving(3) @ make_pose(None, (speed * i / 10, 0, 0)) for i in range(4)]
    tracker.reset(poses[0])
    for index, pose in enumerate(poses):
        assert_near(tracker.update(index / 10, scan(rng, CAR.keypoints, pose)).pose, pose, 4, 0.4)


def test_a_lost_car_resumes_only_where_it_can_have_gone(rng):
    def after_a_gap(pose):
        tracker = damp.Tracker(CAR, damp.load_config("car"))
        tracker.reset(driving(0))
        for time in np.arange(5) / 10:
            tracker.update(time, scan(rng, CAR.keypoints, driving(time)))
        tracker.update(1, damp.PointCloud(np.empty((0, 3))))
        return tracker.update(1.6, scan(rng, CAR.keypoints, pose))

    assert_near(after_a_gap(driving(1.6)).pose, driving(1.6), 4, 0.4)
    assert after_a_gap(ROAD @ make_pose(turn((0, 0, 2)), (-6, 5, 0))).pose is None


def test_the_next_car_of_a_row_is_not_taken_for_the_one_that_has_passed(rng):
    tracker = damp.Tracker(CAR, damp.load_config("car"))
    poses = [driving(0) @ make_pose(None, (i, 0, 0)) for i in range(6)]
    tracker.reset(poses[0])
    for index, pose in enumerate(poses):
        assert tracker.update(index / 10, scan(rng, CAR.keypoints, pose)).state == "tracking"
    tracker.update(0.7, damp.PointCloud(np.empty((0, 3))))
    found = tracker.update(1, scan(rng, CAR.keypoints, poses[-1]))
    assert found.state == "coasting"


def real_drive(name, order, odometry):
    """Each estimate of a vehicle as two boxes, with its truth. The points are shuffled."""
    arrays, rng = dict(np.load(data("lidar_drive/street.npz"))), np.random.default_rng(order)
    scans = np.split(arrays["points_cm"].astype("f4") / 100, np.cumsum(arrays["counts"])[:-1])
    scans, car = [rng.permutation(each) for each in scans], list(arrays["names"]).index(name)
    size, frames = arrays["sizes_lwh"][car], np.flatnonzero(arrays["returns"][:, car] >= 50)
    parts = ((1, 1, 0.55), (0, 0, -0.225)), ((0.55, 0.9, 0.45), (-0.05, 0, 0.275))
    boxes = [{"type": "box", "size": size * share, "xyz": size * at} for share, at in parts]
    tracker = damp.Tracker(damp.Model(surfaces=boxes), damp.load_config("car"))
    lidars = arrays["world_from_lidar"] if odometry else [np.eye(4)] * len(scans)
    truths = lidars @ arrays["poses"][:, car]
    tracker.reset(truths[frames[0]])
    for frame in frames:
        cloud = damp.PointCloud(scans[frame], sensor_pose=lidars[frame])
        yield tracker.update(arrays["stamps"][frame], cloud), truths[frame]


@pytest.mark.parametrize(("name", "order"), [("Car_10", 3), ("Car_7", 1)])
def test_a_real_parked_car_is_not_traded_for_the_one_beside_it(name, order):
    """The first is seen worse than its neighbour, and the second's fit slides along its side."""
    for found, truth in islice(real_drive(name, order, odometry=True), 18):
        assert_near(found.pose, truth, 10, 2)


def test_a_real_van_keeps_its_speed_through_scans_that_leave_a_direction_free():
    tracked = list(real_drive("Van_0", 1, odometry=False))
    assert any(len(found.unobservable) for found, _ in tracked)
    for found, truth in tracked:
        assert math.dist(found.pose[:3, 3], truth[:3, 3]) < 1.5

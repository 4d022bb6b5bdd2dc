import numpy as np
import pytest
from arm import ARM, BASE, arm_seen, joints_at, without

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform
from damp_ros.simulation.sensors import DepthCamera, Faults
from damp_ros.tracking.joints.interpolation import JointHistory
from support import TABLE_CAMERA, assert_near, data, depth_of, nudged

WHEEL = damp.load_model(
    "robot_description",
    description='<robot name="r"><link name="a"/><link name="b"/><joint name="axle" '
    'type="continuous"><parent link="a"/><child link="b"/><origin xyz="1 0 0"/></joint></robot>',
)


def test_measured_joints_pose_the_model():
    found = damp.estimate(ARM, arm_seen(3), damp.Joints(joints_at(3)))
    assert_near(found.pose, BASE)
    assert found.joints == joints_at(3) and not found.joint_sigmas


def test_joints_that_come_apart_from_the_image_are_interpolated():
    tracker = damp.Tracker(ARM)
    for stamp in 0.99, 1.01:
        tracker.update(stamp, damp.Joints(joints_at(stamp)))
    assert_near(tracker.update(1.0, arm_seen(1.0)).pose, BASE, 0.02, 1e-3)


def test_a_continuous_joint_wraps_and_a_long_gap_is_not_bridged():
    history = JointHistory(WHEEL)
    for stamp, position in (0.1, -3.1), (0, 3.1), (5, 0.0):
        history.add(stamp, {"axle": position})
    assert history.at(0.05, ["axle"])["axle"] == pytest.approx(np.pi)
    assert history.at(2, ["axle"]) == history.at(6, ["axle"]) == {}


def test_an_unmeasured_joint_is_estimated_and_an_unseen_one_is_free(rng):
    tracker, errors = damp.Tracker(ARM), []
    for time in np.arange(40) / 30:
        truth = joints_at(time)
        points = transform(BASE, ARM.posed(truth).keypoints)[:6]  # all but the finger
        seen = damp.SpatialKeypoints(points + rng.normal(0, 1e-3, points.shape))
        found = tracker.update(time, seen, damp.Joints(without(truth, "elbow", "wrist")))
        errors.append((found.joints["elbow"] - truth["elbow"]) / found.joint_sigmas["elbow"])
        assert found.free_joints == ("wrist",) and "wrist" not in found.joints
    assert 0.4 < np.std(errors) < 1.6 and found.joint_sigmas["elbow"] < 0.02


@pytest.mark.parametrize("joint", ["shoulder", "elbow"])
def test_one_frame_finds_a_joint_that_splits_the_keypoints(seeded, joint):
    truth = joints_at(seeded.uniform(0, 100))
    seen = damp.SpatialKeypoints(transform(BASE, ARM.posed(truth).keypoints))
    found = damp.estimate(ARM, seen, damp.Joints(without(truth, joint)))
    assert_near(found.pose, BASE, 0.01, 1e-4)
    assert found.joints[joint] == pytest.approx(truth[joint], abs=1e-3)


def test_exact_keypoints_do_not_snap_off_a_moving_joint():
    tracker = damp.Tracker(ARM)
    for time in np.arange(30) / 10:
        truth = joints_at(time)
        seen = damp.SpatialKeypoints(transform(BASE, ARM.posed(truth).keypoints))
        found = tracker.update(time, seen, damp.Joints(without(truth, "elbow")))
        assert found.joints == pytest.approx(truth, abs=1e-3)


def test_depth_finds_two_unmeasured_joints():
    truth, tracker = joints_at(2), damp.Tracker(ARM)
    tracker.reset(BASE)
    image = damp.DepthImage(depth_of(ARM.posed(truth), BASE), TABLE_CAMERA)
    found = tracker.update(0, image, damp.Joints(without(truth, "shoulder", "elbow")))
    assert found.joints == pytest.approx(truth, abs=0.005)


def test_depth_nearly_always_finds_a_wrist_that_carries_only_a_small_flange(rng):
    real, sensor = np.load(data("robot_arm/zed.npz")), DepthCamera(480, 270, 267)
    arm, base = (
        damp.load_model(data("robot_arm/med7.urdf")),
        make_pose(real["R_hydra"], real["t_hydra"]),
    )
    wrong = 0
    for angles in rng.uniform(-1, 1, (40, 7)) * (1.2, 0.6, 1, 0.5, 1.2, 0.9, 1.5):
        truth = dict(zip(arm.joint_names, angles - (0, 0.3, 0, 1.3, 0, 0, 0), strict=True))
        cloud = damp.PointCloud(sensor.cloud(rng, sensor.ranges(arm.posed(truth), base), Faults()))
        joints = damp.Joints(without(truth, "lbr_A4", "lbr_A6"))
        found = damp.estimate(arm, cloud, joints, initial=nudged(rng, base, 3, 0.02))
        wrong += found.joints != pytest.approx(truth, abs=0.1)
    assert wrong <= 3


def test_an_estimated_joint_stays_within_its_limits():
    bent = joints_at(0) | {"wrist": 2.0}
    points = ARM.posed(bent).keypoints.copy()
    points[6] += 0.1 * (points[6] - ARM.posed(bent | {"wrist": 1.9}).keypoints[6])
    seen = damp.SpatialKeypoints(points, sigma=0.002)
    found = damp.estimate(ARM, seen, damp.Joints(without(bent, "wrist")), initial=np.eye(4))
    assert found.joints["wrist"] == pytest.approx(2.0, abs=1e-6)


def test_joints_in_degrees_or_for_a_rigid_model_are_refused():
    with pytest.raises(damp.DampError, match="give radians"):
        damp.estimate(ARM, arm_seen(0), damp.Joints({"elbow": 63}))
    with pytest.raises(damp.DampError, match="has no joints"):
        damp.estimate(damp.load_model("satellite"), arm_seen(0), damp.Joints({"elbow": 1}))


def test_a_real_arm_calibrates_its_camera_from_whole_depth_images():
    real = np.load(data("robot_arm/zed.npz"))
    arm = damp.load_model(data("robot_arm/med7.urdf"))
    tracker = damp.Tracker(arm, damp.Config(motion_model="static"))
    for stamp, depth in enumerate(real["depth_mm"]):
        joints = dict(zip(real["joint_names"], real["joint_positions"][stamp], strict=True))
        image = damp.DepthImage(depth / 1000, damp.Camera(real["K"]))
        found = tracker.update(stamp, image, damp.Joints(joints))
    assert_near(found.pose, make_pose(real["R_hydra"], real["t_hydra"]), 0.8, 0.012)

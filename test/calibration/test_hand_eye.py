import numpy as np
import pytest
from hand_eye import BOARD, BOARD_POSE, MOUNT, STATIC, board_pixels, hand_at, wrist_frames

import damp_ros as damp
from damp_ros.calibration.interpolation import stencil
from damp_ros.calibration.recording import Samples
from damp_ros.geometry.poses import difference, invert, make_pose, transform, turn
from damp_ros.replay.scoring.metrics import nees
from support import CAMERA, assert_near, data, nudged

TIMES = np.arange(16.0)


def test_a_wrist_camera_and_its_board_are_found_with_no_guess(seeded):
    found = damp.calibrate(BOARD, wrist_frames(seeded, TIMES), config=STATIC)
    assert_near(found.mounts["wrist"], MOUNT, 0.05, 5e-4)
    assert_near(found.pose, BOARD_POSE, 0.05, 5e-4)
    assert found.model is BOARD and found.cameras["wrist"] is CAMERA
    assert not found.undetermined and not found.notes
    errors = found.errors["wrist"]
    assert errors.after < errors.held_out < 0.4


def test_the_robots_noise_is_learnt_and_the_covariance_allows_for_it(rng):
    distances, sigmas = [], []
    for _ in range(8):
        frames = wrist_frames(rng, TIMES, hand=lambda time: nudged(rng, hand_at(time), 0.2, 0.002))
        found = damp.calibrate(BOARD, frames, config=STATIC)
        error = difference(invert(found.mounts["wrist"]) @ MOUNT, np.eye(4))
        distances.append(nees(error, found.mount_covariances["wrist"]))
        sigmas.append(found.robot_sigmas)
    assert 1 < np.median(distances) < 10
    assert np.allclose(np.median(sigmas, 0), np.array([0.002, np.radians(0.2)]) / 3**0.5, 0.5)


def test_views_that_do_not_fit_are_set_aside_and_named(rng):
    frames = wrist_frames(rng, TIMES, hand=lambda time: hand_at(time + (time in (3, 11))))
    found = damp.calibrate(BOARD, frames, config=STATIC)
    assert_near(found.mounts["wrist"], MOUNT, 0.05, 5e-4)
    assert [view.frame for view in found.views if view.set_aside] == [3, 11]
    assert "3 (at 3.000 s), 11" in found.notes[0]


def test_a_board_may_be_numbered_from_its_other_end(seeded):
    frames = wrist_frames(seeded, TIMES)
    for row in seeded.permutation(16)[:6]:
        frames[row][1].seen = frames[row][1].seen[::-1]
    found = damp.calibrate(BOARD, frames, config=STATIC)
    assert_near(found.mounts["wrist"], MOUNT, 0.05, 5e-4)
    assert_near(found.pose, BOARD_POSE, 0.05, 5e-4)
    assert "6 views" in found.notes[0] and not any(view.set_aside for view in found.views)


def test_poses_in_the_wrong_order_are_not_taken_for_too_little_turning(seeded):
    frames = wrist_frames(seeded, TIMES)
    poses = [frame[1].sensor_pose for frame in frames]
    for frame, row in zip(frames, sorted(range(len(frames)), key=str), strict=True):
        frame[1].sensor_pose = poses[row]
    with pytest.warns(damp.DampWarning, match="belong to these views"):
        assert damp.calibrate(BOARD, frames, config=STATIC).undetermined


def test_turns_about_one_axis_leave_the_position_along_it_open(rng):
    with pytest.warns(damp.DampWarning, match="position along.*another axis"):
        found = damp.calibrate(BOARD, wrist_frames(rng, TIMES, swing=(0, 0, 1)), config=STATIC)
    error = difference(invert(found.mounts["wrist"]) @ MOUNT, np.eye(4))
    assert np.abs(np.delete(error, 2)).max() < 0.005
    assert found.mount_covariances["wrist"][2, 2] > error[2] ** 2


@pytest.mark.parametrize("times", [TIMES[:1], TIMES[:2], TIMES])
def test_a_robot_that_hardly_turns_determines_no_mount(rng, times):
    frames = wrist_frames(rng, times, swing=(0, 0, 0) if len(times) > 2 else (0.4, 0.4, 0.6))
    with pytest.warns(damp.DampWarning, match="determine"):
        assert damp.calibrate(BOARD, frames, config=STATIC).undetermined


def test_a_wrong_size_and_focal_length_are_learnt(rng):
    real = damp.Camera(CAMERA.K * [[1.03], [1.03], [1]])

    def pixels(rng, pose):
        return board_pixels(rng, pose, 0.96 * BOARD.keypoints, real)

    found = damp.calibrate(BOARD, wrist_frames(rng, TIMES, pixels=pixels), config=STATIC)
    assert found.scale == pytest.approx(0.96, abs=0.002)
    assert np.abs(found.cameras["wrist"].K - real.K).max() < 5
    assert_near(found.mounts["wrist"], MOUNT, 0.2, 0.002)


@pytest.mark.parametrize("lag", [-0.04, 0.6])
def test_a_time_offset_is_found_with_the_mount(rng, lag):
    frames = wrist_frames(rng, np.arange(100) / 10, lag)
    found = damp.calibrate(BOARD, frames, ["mounts", "time"], STATIC)
    assert found.time_offsets["wrist"] == pytest.approx(-lag, abs=0.002)
    assert_near(found.mounts["wrist"], MOUNT, 0.05, 5e-4)


def test_a_truth_teaches_the_constant_offsets_and_the_uncertainty(rng):
    origin = make_pose(turn((0, 0.03, 0.02)), (0.01, 0, -0.005))  # of the model, on the true object
    off = make_pose(turn((0.02, 0, 0)), (0, 0.01, 0))
    frames = wrist_frames(rng, np.arange(150) / 10, hand=lambda time: hand_at(time) @ MOUNT @ off)
    truth = [BOARD_POSE @ invert(origin)] * len(frames)
    found = damp.calibrate(BOARD, frames, [], truth=truth)
    assert_near(found.mounts["wrist"], invert(off), 0.05, 5e-4)
    assert np.abs(found.model.keypoints - transform(origin, BOARD.keypoints)).max() < 5e-4
    assert found.config.range_sigma < 0.003 and "covers" in found.notes[-1]


@pytest.mark.parametrize(
    ("frames", "solve", "words"),
    [
        ([], "mounts", "no frame"),
        ([damp.ImageKeypoints(np.ones((24, 2)), CAMERA)], "mounts", "stamp, measurement"),
        ([(0, damp.ImageKeypoints(np.ones((24, 2)), CAMERA))], "mounts", "no frame gives a pose"),
        ([(np.nan, damp.SpatialKeypoints(BOARD.keypoints))], "mounts", "stamp"),
        ([(0, *[damp.SpatialKeypoints(BOARD.keypoints)] * 2)], "mounts", "its own name"),
        ([], "mount", "mounts"),
        ([], "joints", "no joints"),
    ],
)
def test_bad_input_is_explained(frames, solve, words):
    with pytest.raises(damp.DampError, match=words):
        damp.calibrate(BOARD, frames, solve)


def test_a_real_cameras_poses_give_its_mount_and_its_clock():
    arrays = np.load(data("hand_eye/pose_streams.npz"))
    hand = Samples(arrays["hand_stamps"], arrays["base_from_hand"])
    times, poses = arrays["camera_stamps"], np.linalg.inv(arrays["target_from_camera"])
    inside = np.flatnonzero((times > hand.stamps[5]) & (times < hand.stamps[-5]))[::6]

    def hands(at):
        return stencil(hand.stamps, at).poses(hand.values, np.zeros(3))

    frames = [
        (time, damp.PoseDetection(pose, sensor_pose=at, sensor="wrist"))
        for time, pose, at in zip(times[inside], poses[inside], hands(times[inside]), strict=True)
    ]
    target = damp.Model(surfaces=[{"type": "box", "size": [0.5, 0.5, 0.02]}])
    found = damp.calibrate(target, frames, ["mounts", "time"], damp.Config(motion_model="static"))
    others = inside[:-1] + 3
    placed = (
        hands(times[others] + found.time_offsets["wrist"]) @ found.mounts["wrist"] @ poses[others]
    )
    errors = np.array([difference(each, found.pose) for each in placed])
    assert found.model is target and (np.median(np.abs(errors), 0) < 0.007).all()
    assert abs(found.time_offsets["wrist"] + 0.0175) < 0.01

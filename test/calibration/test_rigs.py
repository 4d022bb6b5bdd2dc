import numpy as np
import pytest
from arm import ARM, BASE, arm_pixels, joints_at
from hand_eye import BODY, LEVER, STATIC, body_at, tag_pixels, tagged

import damp_ros as damp
from damp_ros.calibration.blocks import Unknowns
from damp_ros.calibration.frames import FrameReader
from damp_ros.calibration.initial.start import initialise
from damp_ros.calibration.jacobians import jacobian
from damp_ros.calibration.priors import Priors
from damp_ros.calibration.problem import Problem
from damp_ros.calibration.residuals import Residuals
from damp_ros.geometry.poses import fit_points, invert, make_pose, transform, turn
from support import CAMERA, SATELLITE, TABLE_CAMERA, assert_near, depth_of, pixels_of

UNMEASURED = tagged([np.eye(4)] * 5)


def two_cameras(rng, lag=0.0, phase=0.0, count=100):
    frames = []
    for time in np.arange(count) / 10:
        first = tag_pixels(rng, body_at(time))
        second = tag_pixels(rng, invert(LEVER) @ body_at(time + phase - lag))
        frames.append((time, damp.ImageKeypoints(first, CAMERA, sensor="first")))
        frames.append((time + phase, damp.ImageKeypoints(second, CAMERA, sensor="second")))
    return frames


def arm_frames(rng, lag=0.0, offsets=None):
    frames = []
    for time in np.arange(120) / 10:
        joints = {name: q - (offsets or {}).get(name, 0) for name, q in joints_at(time).items()}
        seen = damp.ImageKeypoints(arm_pixels(time - lag, rng), CAMERA)
        frames.append((time, seen, damp.Joints(joints)))
    return frames


@pytest.mark.parametrize(("lag", "phase"), [(0, 0), (0.07, 0.03), (-0.8, 0.05)])
def test_cameras_that_keep_no_time_with_each_other(rng, lag, phase):
    found = damp.calibrate(BODY, two_cameras(rng, lag, phase), ["mounts", "time"])
    assert np.array_equal(found.mounts["first"], np.eye(4)) and found.pose is None
    assert_near(found.mounts["second"], LEVER, 0.05, 1e-3)
    assert found.time_offsets == pytest.approx({"first": 0, "second": -lag}, abs=0.002)


def test_tags_are_laid_out_from_their_sizes_alone(rng):
    found = damp.calibrate(UNMEASURED, two_cameras(rng), ["layout", "mounts"])
    placed = transform(fit_points(found.model.keypoints, BODY.keypoints), found.model.keypoints)
    assert np.abs(placed - BODY.keypoints).max() < 3e-4
    assert_near(found.mounts["second"], LEVER, 0.05, 1e-3)


def test_a_tag_that_was_never_seen_is_named(rng):
    with pytest.warns(damp.DampWarning, match="place of tag 5 is not determined"):
        damp.calibrate(tagged([np.eye(4)] * 6), two_cameras(rng, count=40)[::2], "layout")


def test_a_rough_model_is_refined_in_its_own_frame(rng):
    stated = SATELLITE.keypoints.copy()
    stated[4] += 0.04
    poses = [make_pose(turn(rng.normal(size=3)), (0, 0, 3)) for _ in range(40)]
    frames = [(i, damp.ImageKeypoints(pixels_of(p, rng, 0.3), CAMERA)) for i, p in enumerate(poses)]
    found = damp.calibrate(damp.Model(stated), frames, ["layout"])
    assert np.abs(found.model.keypoints - SATELLITE.keypoints).max() < 0.002


def test_a_depth_camera_is_placed_against_a_colour_camera(rng):
    surfaces = [
        {"type": "box", "size": [0.3, 0.2, 0.1]},
        {"type": "box", "size": [0.08, 0.08, 0.16], "xyz": [0.09, 0.05, 0.1]},
    ]
    model, frames = damp.Model(SATELLITE.keypoints / 4, surfaces=surfaces), []
    for time in np.arange(8.0):
        pixels = pixels_of(pose := body_at(time), rng, 0.2, model.keypoints)
        depth = depth_of(model, invert(LEVER) @ pose) + rng.normal(0, 0.001, (240, 320))
        colour = damp.ImageKeypoints(pixels, CAMERA, sensor="colour")
        frames.append((time, colour, damp.DepthImage(depth, TABLE_CAMERA, sensor="depth")))
    assert_near(damp.calibrate(model, frames).mounts["depth"], LEVER, 0.2, 0.003)


def test_a_robots_joint_offsets_and_its_clock(rng):
    offsets = {"elbow": 0.03, ARM.joint_names[1]: -0.02}
    found = damp.calibrate(ARM, arm_frames(rng, 0.1, offsets), ["joints", "time"], STATIC)
    assert found.time_offsets[""] == pytest.approx(-0.1, abs=0.005)
    assert found.joint_offsets == pytest.approx(
        dict.fromkeys(ARM.joint_names, 0) | offsets, abs=0.01
    )
    assert_near(found.pose, BASE, 0.3, 0.005)


def test_an_offset_that_the_bases_pose_can_stand_in_for_stays_at_zero(rng):
    frames = arm_frames(rng)[::3]
    for _, seen, _ in frames:
        seen.seen[np.array(ARM.keypoint_links) == 0] = np.nan
    found = damp.calibrate(ARM, frames, ["joints"], STATIC)
    assert found.joint_offsets["waist"] == 0 and "waist" in found.notes[-1]
    assert_near(found.pose, BASE, 0.3, 0.005)


@pytest.mark.parametrize("robot", [False, True])
def test_every_jacobian_is_the_slope_of_the_residuals(rng, robot):
    frames = arm_frames(rng)[:20] if robot else two_cameras(rng, 0, 0.03, 20)
    for time, seen, *_ in frames if robot else ():
        seen.sensor_pose = make_pose(turn((0, 0.1 * time, 0)))
    recording = FrameReader(ARM if robot else BODY, damp.Config()).read(frames)
    table = Residuals(Problem(recording, initialise(recording, ["mounts"], robot).start, True))
    of = Priors(table)
    priors = of.of_object() | of.of_robot_noise() | of.of_mounts([0, 1]) | of.of_time()
    priors |= of.of_layout() | of.of_intrinsics() | of.of_scale() | of.of_joint_offsets()
    unknowns = Unknowns(priors)
    values = unknowns.tables(np.zeros(unknowns.size))
    slopes = jacobian(table, unknowns, values, table.evaluate(values, gradients=True))
    for block in unknowns.sigmas:
        step = 1e-4 * rng.normal(size=unknowns.size) * unknowns.flags(block)
        ahead, back = (table.evaluate(unknowns.tables(s)).residuals for s in (step, -step))
        change = (ahead - back) / 2
        assert np.linalg.norm(slopes @ step - change) < 0.05 * np.linalg.norm(change), block

import numpy as np
import pytest
from arm import ARM, BASE, arm_pixels, joints_at, without

from damp_ros.geometry.poses import invert, make_pose, turn
from damp_ros.replay.scoring.metrics import inside_95
from damp_ros.simulation.messages import joints_message
from rig import Rig, assert_tracks
from support import SECOND, assert_near

MOUNT = make_pose(turn((0.3, -1, 0.2)), (0.02, 0.05, 0))
STAND = make_pose(turn((0, 0, 1)), (1, 2, 0))


def report(rig, time, joints=None):
    message = joints_message(rig.new, round(time * SECOND), joints or joints_at(time))
    return rig.feed("joint_states", message)


def test_an_image_waits_for_joints_from_several_publishers(new):
    rig = Rig(new, ARM)
    assert report(rig, 0.995) == rig.see(1, arm_pixels(1)) == []
    late = dict(reversed(joints_at(1.005).items()))
    assert report(rig, 1.005, without(late, "elbow") | {"door": 1.0}) == []
    assert "elbow" in rig.pipeline.waiting_for
    assert_tracks(report(rig, 1.005, {"elbow": late["elbow"]}), BASE)


def test_joints_that_stop_are_reported_and_neither_held_nor_zeroed(new):
    rig, outputs = Rig(new, ARM), []
    for time in 1 + np.arange(30) / 10:
        outputs += report(rig, time, without(joints_at(time), *["elbow"] * bool(time > 2)))
        outputs += rig.see(time, arm_pixels(time))
    assert len(outputs) == 30
    assert outputs[-1].estimate.joints["elbow"] == pytest.approx(joints_at(time)["elbow"], abs=1e-3)
    assert "elbow" in rig.pipeline.setup.warnings["stale joints"]


def test_bad_joint_states_are_dropped(new):
    rig = Rig(new, ARM)
    short = joints_message(new, SECOND, joints_at(1))
    short.position = short.position[:3]
    rig.feed("joint_states", short)
    assert rig.drops == {"arrays of unequal length": 1}


@pytest.mark.parametrize(
    ("settings", "linked", "frames", "pose"),
    [
        ({"motion_model": "static"}, False, ("base_link", "mount"), invert(MOUNT @ BASE)),
        ({}, False, ("cam", "world"), BASE @ invert(STAND)),
        ({"motion_model": "static"}, True, ("cam", "base_link_estimated"), BASE),
    ],
)
def test_no_frame_gets_two_parents(new, settings, linked, frames, pose):
    rig = Rig(new, ARM, **settings)
    rig.tf(0, "mount", "cam", MOUNT, "tf_static")
    rig.tf(0, "world", "base_link", STAND, "tf_static")
    if linked:
        rig.tf(0, "world", "mount", np.eye(4), "tf_static")
    for time in 1, 1.1:
        report(rig, time)
        [output] = rig.see(time, arm_pixels(time))
        assert output.edge[:2] == frames
        assert_near(output.edge.pose, pose, 0.01, 1e-3)
        rig.tf(time, *output.edge[:3])  # as the node hears itself


def calibration(new, change=dict, stamped=True, intruder=None, first=0):
    """The last of 20 images, among joint states at 50 Hz, and the warnings."""
    rig, outputs = Rig(new, ARM, motion_model="static"), []
    for tick in range(50, 151):
        time = tick / 50
        outputs += report(rig, time * stamped, change(joints_at(time)))
        if tick % 5 == 2 and intruder:
            outputs += report(rig, time + 0.005, intruder)
        if tick % 5 == 4:
            outputs += rig.see(time, arm_pixels(time)[first:], ids=range(first, 7))
    return outputs[-1], rig.pipeline.setup.warnings


def test_a_joint_that_is_a_whole_turn_off_is_the_same_joint(new):
    output, told = calibration(new, lambda q: q | {"elbow": q["elbow"] - 2 * np.pi})
    assert_tracks([output], BASE)
    assert output.determined and not told


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"change": lambda q: q | {"elbow": np.degrees(q["elbow"])}}, "give radians"),
        ({"intruder": {"elbow": 0.0}}, "two publishers"),
    ],
)
def test_one_joint_that_cannot_be_believed_is_named_and_estimated(new, fault, words):
    output, told = calibration(new, **fault)
    assert_tracks([output], BASE)
    assert [*output.estimate.joint_sigmas] == ["elbow"]
    assert words in told["unusable joint states"] and "'elbow'" in told["unusable joint states"]


def test_a_foot_that_lands_is_not_taken_for_two_publishers(new):
    rig = Rig(new, ARM)
    for tick in range(100):
        report(rig, 1 + tick / 100, joints_at(1) | {"elbow": 0.5 + 0.08 * abs(tick % 20 - 10)})
    assert "elbow" in rig.pipeline.sensors.joints[ARM.name].at(1_900_000_000, False).positions


def test_states_without_stamps_are_named(new):
    assert "joint states without stamps" in calibration(new, stamped=False)[1]


@pytest.mark.parametrize(
    ("change", "first", "determined"),
    [
        (lambda q: {f"left_{name}": value for name, value in q.items()}, 0, False),
        (lambda q: without(q, "waist"), 1, False),  # with no keypoint on the base
        (lambda q: without(q, "waist"), 0, True),
    ],
)
def test_a_calibration_needs_the_joints_that_could_undo_it(new, change, first, determined):
    output, told = calibration(new, change, first=first)
    assert output.determined == determined
    assert inside_95(output.estimate.pose, output.estimate.covariance, BASE)
    assert ("no joint's name matches" in told) == ("left_waist" in change(joints_at(0)))

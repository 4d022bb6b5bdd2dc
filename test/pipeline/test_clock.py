"""The present pose, silence and localisation, with a clock that the test turns."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

import damp_ros as damp
from damp_ros.geometry.poses import difference, invert, make_pose, turn
from damp_ros.pipeline.output import Localisation
from damp_ros.replay.scoring.metrics import nees
from damp_ros.simulation.docking import BASE_FROM_CAMERA, CAMERA, Robot, steer
from rig import Rig
from support import SECOND, assert_near, pixels_of, tumbling

DOCK = damp.load_model("dock")


def clocked(new, offset=0.0, **settings):
    rig = Rig(new, **settings)
    rig.now = 0.0
    rig.pipeline.tracks.watchdog.clock = lambda: round((rig.now + offset) * SECOND)
    return rig


@pytest.mark.parametrize("offset", [0, 1e6], ids=["one clock", "another clock"])
def test_silence_coasts_and_loses_the_object_but_changes_no_later_pose(new, offset):
    watched, plain, said = clocked(new, offset), Rig(new), []
    for time in np.arange(10, 20) / 10:
        watched.now = time + 0.1
        watched.see(time), plain.see(time)
    for watched.now in np.arange(20, 40) / 10 + 0.05:
        said += [(watched.now, each.output) for each in watched.pipeline.silences()]
        if present := watched.pipeline.present():
            assert watched.now < 3
            assert_near(present[0].estimate.pose, tumbling(present[0].stamp / 1e9), 0.1, 0.002)
            assert present[0].stamp / 1e9 == pytest.approx(watched.now - 0.1 * bool(offset))
    assert [(round(at, 2), each.estimate.state) for at, each in said] == [
        (2.55, "coasting"),
        (3.05, "lost"),
    ]
    assert not any(each.on_tf or each.on_pose for _, each in said)
    assert np.array_equal(*(rig.see(4)[0].estimate.pose for rig in (watched, plain)))


def test_a_slow_detector_is_not_lost_between_its_frames(new):
    rig = clocked(new)
    for rig.now in 1, 3, 5:
        rig.see(rig.now)
    rig.now = 7
    assert not rig.pipeline.silences() and rig.pipeline.present()


def test_localisation_is_the_robot_in_the_objects_frame_with_its_own_covariance(new, rng):
    odom_from_base, mount = make_pose(turn((0, 0, 1)), (3, 1, 0)), BASE_FROM_CAMERA
    truth, distances = invert(mount @ tumbling(0)), []
    for _ in range(150):
        rig = Rig(new, fixed_frame="odom", object_frame="map", pixel_sigma=1, setup_uncertainty=0)
        rig.pipeline.localiser.wanted = True
        rig.tf(0, "odom", "base_link", odom_from_base, "tf_static")
        rig.tf(0, "base_link", "cam", mount, "tf_static")
        _, found = rig.see(1, pixels_of(tumbling(0), rng, 1))
        assert isinstance(found, Localisation) and found.frame == "map"
        distances.append(nees(difference(found.pose, truth), found.covariance))
    assert np.mean(distances) == pytest.approx(6, rel=0.25)


def test_a_missing_robot_base_frame_is_named(new):
    rig = Rig(new, robot_base_frame="chassis")
    rig.pipeline.localiser.wanted = True
    assert len(rig.see(1)) == 1 and "'chassis'" in rig.pipeline.localiser.missing


def test_the_map_gets_the_top_of_the_robots_tree_as_its_child(new):
    rig, odometry = Rig(new, invert_tf=True, object_frame="map"), make_pose(None, (2, 0, 0))
    for time in 1, 1.1:
        rig.tf(time, "odom", "cam", odometry)
        [output] = rig.see(time)
        assert output.edge[:2] == ("map", "odom")
        assert_near(output.edge.pose @ odometry, invert(tumbling(time)), 0.01, 1e-3)
        rig.tf(time, "map", "odom", output.edge.pose)


@pytest.mark.parametrize("invert_tf", [False, True])
def test_an_edge_that_the_user_has_made_static_is_not_sent_again(new, invert_tf):
    rig = Rig(new, motion_model="static", invert_tf=invert_tf)
    edge = rig.see(1)[0].edge
    rig.tf(0, edge.parent, edge.child, edge.pose, "tf_static")
    assert rig.see(1.1, pixels_of(tumbling(1)))[0].edge[:2] == ("cam", "satellite_estimated")


def test_replay_writes_odometry_at_the_rate(replay, bag, tmp_path):
    metrics = replay(bag, "--write-bag", "--set", "output_rate=25")
    with AnyReader([tmp_path / "out/bag"]) as reader:
        stamps = [time for each, time, _ in reader.messages() if each.topic.endswith("odometry")]
    assert set(np.diff(stamps)) == {SECOND // 25} and len(stamps) > 70
    assert metrics["frames"] == replay(bag)["frames"]


def test_a_landmark_stays_put_unseen_and_its_doubt_grows_only_with_travel(seeded):
    robot = Robot(DOCK, seeded.integers(1000))
    tracker = damp.Tracker(DOCK, damp.load_config("docking"))

    def look(time, blind):
        pixels = robot.pixels()[: 0 if blind else None]
        seen = damp.ImageKeypoints(pixels, CAMERA, sensor_pose=robot.odometry @ BASE_FROM_CAMERA)
        return tracker.update(time, seen)

    for time in np.arange(25) / 10:
        seen = look(time, blind=False)
        robot.drive(*steer(invert(seen.pose) @ robot.odometry), 0.1)
    waited = [look(time, blind=True) for time in (3, 24)]
    assert np.array_equal(*(each.pose for each in waited)) and waited[1].state == "coasting"
    assert np.allclose(*(each.covariance for each in waited), rtol=1e-4, atol=0)
    for time in 24 + np.arange(1, 40) / 10:
        robot.drive(-0.5, 0, 0.1)
        driven = look(time, blind=True)
    truth = robot.odometry @ invert(robot.pose)
    assert driven.covariance[5, 5] > waited[1].covariance[5, 5] + 1e-5
    assert nees(difference(driven.pose, truth), driven.covariance) < 22
    assert look(28, blind=False).state == "tracking"

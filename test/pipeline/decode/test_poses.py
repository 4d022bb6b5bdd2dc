"""The topic `poses`."""

import numpy as np
import pytest
from tabletop import CLUTTER, WEDGE, cloud_of, standing

import damp_ros as damp
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.pipeline import encode
from damp_ros.simulation.messages import cloud_message, pose_message
from rig import Rig
from support import SECOND, assert_near, nudged, tumbling

CAR = damp.load_model("car")


def boxes(new, time, *listed):
    """Each is a class, the pose of its box, and the result's own pose or None."""
    message = new(encode.OBJECTS)
    encode.header(message.header, round(time * SECOND), "cam")
    for name, box, own in listed:
        detection = new("vision_msgs/msg/Detection3D")
        result = new("vision_msgs/msg/ObjectHypothesisWithPose")
        result.hypothesis.class_id, result.hypothesis.score = name, 0.9
        encode.rigid(detection.bbox.center.position, detection.bbox.center.orientation, box)
        if own is not None:
            encode.rigid(result.pose.pose.position, result.pose.pose.orientation, own)
        detection.results.append(result)
        message.detections.append(detection)
    return message


def test_a_covariance_is_used_and_zeros_mean_unknown(new):
    sigmas = []
    for variance in 1e-6, 0.0, -1.0:
        message = new("geometry_msgs/msg/PoseWithCovarianceStamped")
        encode.header(message.header, SECOND, "cam")
        encode.rigid(message.pose.pose.position, message.pose.pose.orientation, tumbling(0))
        message.pose.covariance[:] = variance * np.eye(6).ravel()
        [output] = Rig(new, setup_uncertainty=0).feed("poses", message)
        assert_near(output.estimate.pose, tumbling(0))
        sigmas.append(output.estimate.covariance[3, 3] ** 0.5)
    assert sigmas == pytest.approx([1e-3, np.radians(4), np.radians(4)], rel=0.01)


def test_a_box_places_the_models_middle_and_a_results_pose_its_origin(new):
    pose = make_pose(turn((0, 0, 1)), (10, 2, -1.7))
    middle = pose @ make_pose(None, CAR.bounds.mean(0))
    for own in None, pose:
        [output] = Rig(new, CAR).feed("poses", boxes(new, 1, ("car", middle, own)))
        assert_near(output.estimate.pose, pose)


def test_cars_with_no_ids_keep_their_names_and_other_classes_are_left_out(new, rng):
    rig, names = Rig(new, CAR, pose_class="car"), {}
    for time in np.arange(10, 30) / 10:
        poses = [make_pose(None, (10 + speed * time, 4 * speed, 1)) for speed in (-2, 1, 3)]
        listed = [("car", pose, nudged(rng, pose, 2, 0.1)) for pose in rng.permutation(poses)]
        outputs = rig.feed("poses", boxes(new, time, *listed, ("person", np.eye(4), None)))
        for each in outputs:
            names.setdefault(each.instance, set()).add(round(each.estimate.pose[1, 3] / 4))
    assert sorted(map(tuple, names.values())) == [(-2,), (1,), (3,)]
    assert [each.estimate.state for each in rig.feed("poses", boxes(new, 3))] == ["coasting"] * 3


def test_a_pose_starts_an_object_that_the_cloud_then_holds(new, rng):
    rig, truth = Rig(new, WEDGE, cloud_search=False), standing(WEDGE, 0, 0, 2)
    rig.feed("poses", pose_message(new, SECOND, "cam", nudged(rng, truth, 10, 0.02)))
    for frame in range(1, 20):
        points = cloud_of(rng, (WEDGE, truth), *CLUTTER).xyz
        [output] = rig.feed("points", cloud_message(new, SECOND + frame * 10**8, "cam", points))
        assert_near(output.estimate.pose, truth, 1.5, 0.003)


def test_a_pose_that_is_not_finite_is_counted(new):
    rig, message = Rig(new), pose_message(new, SECOND, "cam", tumbling(0))
    message.pose.position.x = float("nan")
    assert not rig.feed("poses", message) and rig.drops == {"malformed poses": 1}


def test_replay_reads_only_the_topic_that_is_called_poses(replay, tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for frame in range(10):
            stamp = SECOND + frame * 10**8
            for topic in "/dope/poses", "/truth":
                bag.write(topic, stamp, pose_message(bag.new, stamp, "cam", tumbling(frame / 10)))
    metrics = replay("bag", "--truth", "/truth", "--smooth", "--write-bag")
    assert metrics["topics"] == ["/dope/poses"] and metrics["tracked"] == 10

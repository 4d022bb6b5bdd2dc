import numpy as np
import pytest
from crowd import CRATE, at, crate, places, yolo

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.pipeline.output import FrameBatch
from damp_ros.simulation.messages import cloud_message
from damp_ros.simulation.sensors import DepthCamera, Faults
from damp_ros.tracking import threads
from rig import Rig
from support import SECOND, pixels_of


@pytest.fixture(params=["one message an image", "one message an object"])
def show(request, new):
    """Shows one image, of objects that are each an id and pixels."""
    rig = Rig(new, CRATE, detector="yolo")

    def call(time, *objects):
        if "image" in request.param:
            return rig.feed("detections", yolo(time, *(("crate", *each) for each in objects)))
        return [o for given, pixels in objects for o in rig.see(time, pixels, instance=given)]

    call.rig = rig
    return call


@pytest.mark.parametrize("period", [0.1, 10])
def test_objects_with_no_ids_keep_their_frames_as_they_cross(show, rng, period):
    for frame in range(41):
        x = frame / 10 - 2
        pair = [("", crate(x, 5, rng)), ("", crate(-x, 6.5, rng))]
        outputs = show(1 + period * frame, *(pair[::-1] if frame % 3 == 1 else pair))
        assert places(outputs) == {"crate": round(x, 1), "crate_1": round(-x, 1)}
        assert [each.child_frame for each in outputs if each.on_pose] == ["crate"]


def test_objects_keep_their_frames_when_the_models_origin_is_far_from_the_body(new, rng):
    rig = Rig(new, damp.Model(np.add(CRATE.keypoints, (5, 0, 0)), name="crate"), detector="yolo")
    for frame in range(30):
        swung = [
            at(x) @ make_pose(turn((0, 0, 0.5 * np.sin(frame / 3 + x))), (0, 0, 0))
            for x in (-1, 0, 1)
        ]
        objects = [("crate", "", pixels_of(pose, rng, 0.5, CRATE.keypoints)) for pose in swung]
        outputs = rig.feed("detections", yolo(1 + frame / 10, *objects))
        assert places(outputs).keys() == {"crate", "crate_1", "crate_2"}


def test_ids_that_change_or_are_swapped_move_nothing(show):
    for frame, (a, b) in enumerate(["12", "12", "12", "21", "21", "34", "14", "56"]):
        outputs = show(1 + frame / 10, (a, crate(-1)), (b, crate(1)))
        assert places(outputs) == {"crate_1": -1, "crate_2": 1}
    assert show.rig.pipeline.tracks.names() == ["1", "2"]


def test_a_lasting_id_becomes_the_name_but_not_the_frame(show):
    outputs = [show(1 + i / 2, ("3" if i < 3 else "8", crate(0)))[0] for i in range(20)]
    assert {each.child_frame for each in outputs} == {"crate_3"}
    assert (outputs[5].instance, outputs[-1].instance) == ("3", "8")


def test_a_false_detection_neither_moves_a_missed_object_nor_lasts(show):
    for frame in range(20):
        left = crate(-0.65) if frame == 8 else crate(-1)
        stray = [("", crate(0, 9))] * (frame == 10) + [("", crate(0)[::-1])] * (frame == 11)
        found = places(show(1 + frame / 10, ("", left), ("", crate(1)), *stray))
        assert found.get("crate", -1) == -1 and found["crate_1"] == 1
    assert show.rig.pipeline.tracks.names() == ["", "1"]


def test_an_object_that_jerks_in_a_crowd_stays_itself(show):
    for frame in range(12):
        outputs = show(1 + frame / 10, ("", crate(-1 + 0.4 * (frame > 7))), ("", crate(1)))
    assert places(outputs) == {"crate": -0.6, "crate_1": 1}


def test_pose_passes_on_only_when_its_object_is_lost_and_that_one_is_forgotten(show):
    carried = []
    for frame in range(80):
        objects = [("", crate(-1))] * (frame < 10) + [("", crate(1))]
        carried += [(frame, o.child_frame) for o in show(1 + frame / 10, *objects) if o.on_pose]
    assert carried[9:11] == [(9, "crate"), (20, "crate_1")]
    assert show.rig.pipeline.tracks.names() == ["1"]


def test_the_only_object_keeps_its_frame_wherever_it_comes_back(show):
    for time, x in (1, -1), (1.1, -1), (20, 1), (20.1, 1):
        assert places(show(time, ("", crate(x)))) == {"crate": x}


def test_one_object_twice_in_an_image_is_one_object(show, rng):
    for time in 1, 1.1:
        assert len(show(time, ("", crate(0, 5, rng)), ("", crate(0, 5, rng)))) == 1


def test_each_image_gives_one_batch(show):
    show.rig.pipeline.tracks.batcher.wanted, published = True, []
    for frame in range(5):
        published += show(
            1 + frame / 10, *[("", crate(x)) for x in (-1, 0, 1) if (frame, x) != (3, 0)]
        )
    batches = [
        each for each in published + show.rig.pipeline.flush() if isinstance(each, FrameBatch)
    ]
    assert [len(each.entries) for each in batches] == [3, 3, 3, 2, 3]


def test_two_instances_never_hold_the_same_cloud_points(new, rng):
    box = damp.Model(CRATE.keypoints, surfaces=[{"type": "box", "size": [0.4, 0.4, 0.6]}])
    rig, sensor = Rig(new, box), DepthCamera(160, 120, 200)
    poses = {"a": at(0, 2), "b": at(0, 2) @ make_pose(turn((0, 0, 0)), (0.41, 0, 0))}
    for name, pose in poses.items():
        rig.see(1, transform(pose, box.keypoints), instance=name)
    for frame in range(1, 25):
        present = [sensor.ranges(box, poses[name]) for name in ("ab" if frame < 6 else "a")]
        cloud = sensor.cloud(rng, np.min(present, axis=0), Faults(0.5, 0, 0))
        outputs = rig.feed("points", cloud_message(new, SECOND + frame * 10**8, "cam", cloud))
        a, b = sorted(outputs, key=lambda each: each.instance)
        assert not (a.estimate.inliers & b.estimate.inliers).any()
        assert a.estimate.state == "tracking" and (b.estimate.state == "tracking") == (frame < 6)


def test_objects_that_lie_apart_are_fitted_at_once_with_the_same_result(new, rng, monkeypatch):
    box = damp.Model(CRATE.keypoints, surfaces=[{"type": "box", "size": [0.4, 0.4, 0.6]}])
    poses, sensor = [at(x, 5) for x in (-1.5, 0, 0.41, 1.8)], DepthCamera(320, 120, 300)
    ranges = np.min([sensor.ranges(box, pose) for pose in poses], axis=0)
    cloud = cloud_message(new, 11 * SECOND // 10, "cam", sensor.cloud(rng, ranges, Faults(1, 0, 0)))
    found, groups = [], []
    monkeypatch.setattr(
        "damp_ros.pipeline.tracks.manager.in_threads",
        lambda work, jobs: groups.append(len(jobs)) or threads.in_threads(work, jobs),
    )
    for count in 1, 2:
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        rig = Rig(new, box)
        for name, pose in enumerate(poses):
            rig.see(1, transform(pose, box.keypoints), instance=str(name))
        outputs = rig.feed("points", cloud)
        assert [each.estimate.state for each in outputs] == ["tracking"] * 4
        found.append([each.estimate.pose for each in outputs])
    assert groups == [3, 1] * 2  # the two that touch take turns
    assert np.array_equal(*found)


def test_an_instance_of_another_size_is_expected_at_that_size(new, rng):
    car, pose = damp.load_model("car"), make_pose(turn((1.5, 0, 0)), (0, 1, 10))
    rig, points = Rig(new, car), transform(pose, 0.5 * car.keypoints)
    for frame in range(3):
        rig.see(1 + frame / 10, points + rng.normal(0, 0.002, points.shape))
    [(_, expected)] = rig.pipeline.tracks.expected_keypoints(0.2)
    assert np.abs(expected - points).max() < 0.05

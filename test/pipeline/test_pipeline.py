import re
from types import SimpleNamespace as Plain

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.pipeline import encode
from damp_ros.pipeline.decode.header import pose_of
from damp_ros.pipeline.diagnostics import Diagnostics
from damp_ros.pipeline.marker_geometry import marker_geometry
from damp_ros.simulation.messages import (
    camera_info_message,
    cloud_message,
)
from damp_ros.simulation.sensors import DepthCamera, Faults
from rig import Rig, assert_tracks
from support import CAMERA, SATELLITE, SECOND, assert_near, pixels_of, tumbling


def test_quaternions_keep_their_sign_through_whole_turns(new):
    rig, poses = Rig(new), [make_pose(turn((0, 0.2 * i, 0)), (0, 0, 4)) for i in range(70)]
    found = np.array(
        [rig.see(i / 10, pixels_of(pose))[0].quaternion_xyzw for i, pose in enumerate(poses)]
    )
    assert (np.einsum("ij,ij->i", found[1:], found[:-1]) > 0.9).all() and found[:, 3].min() < -0.9


def test_camera_info_may_come_late_or_change(new):
    rig, zoomed = Rig(new, calibrated=False), damp.Camera(CAMERA.K * [[2], [2], [1]])
    assert rig.see(0) == [] and "no CameraInfo" in Diagnostics(rig.pipeline).report(1, "").message
    assert_tracks(rig.calibrate(), tumbling(0))
    rig.calibrate(zoomed)
    assert_tracks(rig.see(0.1, pixels_of(tumbling(0.1), camera=zoomed)), tumbling(0.1))
    blank = camera_info_message(new, 0, "cam", CAMERA)
    blank.k[:], blank.p[:] = 0, 0
    assert rig.feed("camera_info", blank) == rig.see(0.2) == []
    assert "calibrate" in rig.pipeline.drops.details["unusable CameraInfo"]


def test_a_calibration_file_replaces_camera_info(new, tmp_path):
    (tmp_path / "camera.yaml").write_text(
        f"camera_matrix: {{rows: 3, cols: 3, data: {CAMERA.K.ravel().tolist()}}}"
    )
    assert_tracks(
        Rig(new, calibrated=False, calibration_file=tmp_path / "camera.yaml").see(0), tumbling(0)
    )


@pytest.mark.parametrize(
    ("field", "value", "cause", "cleaned"),
    [
        ("pixels", np.zeros(7), "arrays of unequal length", False),
        ("ids", [1, 2], "arrays of unequal length", False),
        ("covariances", np.ones(11), "arrays of unequal length", False),
        ("pixels", np.zeros(40_000), "oversized message", False),
        ("instance", "x" * 999, "oversized message", False),
        ("header", Plain(stamp=Plain(sec=0, nanosec=0), frame_id=""), "empty frame_id", False),
        (
            "pixels",
            [np.inf, *pixels_of(tumbling(0)).flat[1:]],
            "keypoints that are NaN, infinite or placeholders",
            True,
        ),
        ("ids", [99, *range(1, 11)], "keypoints with ids that the model lacks", True),
        ("ids", [*range(10), 0], "keypoints with repeated ids", True),
        ("scores", [np.nan, *[1] * 10], "keypoints with an unusable score or covariance", True),
        (
            "covariances",
            [-1, 0, 0, 1, *[1, 0, 0, 1] * 10],
            "keypoints with an unusable score or covariance",
            True,
        ),
    ],
)
def test_bad_messages_are_dropped_or_cleaned_and_counted(new, field, value, cause, cleaned):
    rig = Rig(new)
    message = rig.message(0)
    setattr(message, field, value)
    assert [output.on_pose for output in rig.feed("keypoints_2d", message)] == [True] * cleaned
    assert rig.drops == {cause: 1}
    assert_tracks(rig.see(0.1), tumbling(0.1))


def test_a_pixel_that_cannot_be_undistorted_is_counted(new):
    rig, camera = Rig(new), damp.Camera(CAMERA.K, [-0.5, 0, 0, 0, 0])
    rig.calibrate(camera)
    assert_tracks(
        rig.see(0, np.vstack([pixels_of(tumbling(0), camera=camera)[:10], (1270, 950)])),
        tumbling(0),
    )
    assert rig.drops == {"pixels that cannot be undistorted": 1}


def test_random_bytes_never_raise_or_give_a_pose(new, rng):
    rig = Rig(new)
    for index in range(400):
        width, count = rng.choice((2, 3)), rng.integers(0, 12)
        junk = np.frombuffer(rng.bytes(4 * count * (width + 1)), np.float32).reshape(
            count, width + 1
        )
        outputs = rig.see(index / 10, junk[:, :width], scores=junk[:, width] if index % 2 else ())
        assert not any(output.on_pose for output in outputs)
    assert_tracks(rig.see(41), tumbling(41))


def test_a_fixed_frame_takes_out_the_sensors_own_motion(new):
    rig, still = Rig(new, fixed_frame="world"), tumbling(0)

    def camera(time):
        return make_pose(turn((0, 0.1 * time, 0)), (0.2 * time, 0, 0))

    rig.tf(0, "world", "cam", camera(0))
    for time in np.arange(1, 10) / 10:
        assert rig.see(time - 0.03, pixels_of(invert(camera(time - 0.03)) @ still)) == []
        assert_tracks(outputs := rig.tf(time, "world", "cam", camera(time)), still)
    assert outputs[0].frame == "world" and np.abs(outputs[0].estimate.twist).max() < 1e-3


def test_a_missing_transform_is_reported_and_never_taken_for_identity(new):
    rig = Rig(new, fixed_frame="world")
    assert [rig.see(time) for time in (0, 0.2, 0.4)] == [[]] * 3 and rig.drops == {
        "no transform": 1
    }
    assert "'cam' to 'world'" in Diagnostics(rig.pipeline).report(1, "").message
    assert rig.pipeline.flush() == [] and rig.pipeline.refused == 3


def test_several_sensors_feed_one_body_in_the_first_ones_frame(new):
    rig, side = Rig(new), make_pose(turn((0, -0.5, 0)), (2, 0, 0))
    rig.calibrate(frame="side")
    for child in ("side", "lidar"):
        rig.tf(0, "cam", child, side, "tf_static")
    for time in np.arange(10) / 10:
        assert_tracks(rig.see(time), tumbling(time))
        assert_tracks(
            rig.see(time + 0.06, pixels_of(invert(side) @ tumbling(time + 0.06)), "side"),
            tumbling(time + 0.06),
        )
        late = rig.see(
            time + 0.03,
            transform(invert(side) @ tumbling(time + 0.03), SATELLITE.keypoints),
            "lidar",
        )
        assert_tracks(late, tumbling(time + 0.03))
        assert late[0].frame == "cam" and not late[0].on_tf


def test_tf_never_repeats_or_steps_back_until_time_itself_does(new):
    rig = Rig(new)
    outputs = [o for time in (10, 10.1, 10.1, 10.05, 10.2, 0, 10.3, 10.2) for o in rig.see(time)]
    assert [o.stamp / SECOND for o in outputs if o.on_tf] == [10, 10.1, 10.2, 10.3]
    assert rig.drops == {"repeated stamp": 1, "stale stamp": 1}
    looped = [o for time in (1, 1.1, 1.2) for o in rig.see(time)]
    assert [o.stamp / SECOND for o in looped if o.on_tf] == [1, 1.1, 1.2] and rig.drops[
        "time jumped back"
    ] == 1


def test_a_looping_bag_restarts_the_transforms_too(new):
    rig, outputs = Rig(new, fixed_frame="world"), []
    for shift in (1, 2):
        for time in np.arange(30) / 10:
            outputs += rig.tf(time, "world", "cam", make_pose(None, (shift, 0, 0))) + rig.see(time)
    assert [round(output.estimate.pose[0, 3]) for output in outputs] == [1] * 30 + [2] * 30


def test_a_sensor_with_a_slow_clock_does_not_keep_restarting_the_others(new):
    rig = Rig(new)
    for time in np.arange(50) / 10:
        assert_tracks(rig.see(100 + time), tumbling(100 + time))
        assert rig.see(time, np.eye(3), "lidar") == []
    assert "time jumped back" not in rig.drops


@pytest.mark.parametrize("publish", [False, True])
def test_coasted_poses_stay_off_the_pose_topics_unless_asked_for(new, publish):
    rig = Rig(new, publish_coasting=publish)
    outputs = rig.see(0) + rig.see(0.1) + rig.see(0.2, np.empty((0, 2)))
    assert (
        outputs[2].estimate.state == "coasting"
        and outputs[2].on_pose == outputs[2].on_tf == publish
    )


def test_instances_have_frames_a_limit_and_an_expiry(new):
    rig = Rig(new, max_instances=2, instance_timeout=2)
    outputs = [o for name in ("a", "b c", "d") for o in rig.see(0, instance=name)]
    assert [(o.child_frame, o.on_pose, o.on_tf) for o in outputs] == [
        ("satellite_a", True, True),
        ("satellite_b_c", False, True),
    ]
    assert rig.drops == {"too many instances": 1}
    assert rig.see(3, instance="d")[0].on_pose and rig.pipeline.tracks.names() == ["d"]


def test_clouds_neither_double_an_instance_nor_hand_it_anothers_object(new, rng):
    rig, sensor = Rig(new), DepthCamera(160, 120, 300)

    def scan(time):
        cloud = sensor.cloud(rng, sensor.ranges(SATELLITE, tumbling(0)), Faults(0.3, 0, 0))
        outputs = rig.feed("points", cloud_message(new, round(time * SECOND), "cam", cloud))
        return {output.instance: output.estimate.state for output in outputs}

    assert scan(0) == {"": "tracking"}
    assert rig.see(0.1, pixels_of(tumbling(0)), instance="here")[0].on_pose
    rig.see(0.1, pixels_of(make_pose(None, (2, 0, 0)) @ tumbling(0)), instance="gone")
    assert scan(0.2) == {"here": "tracking", "gone": "coasting"}


def test_tf_can_be_inverted_or_turned_off(new):
    message = new("geometry_msgs/msg/TransformStamped")
    encode.transform(message, Rig(new, invert_tf=True).see(0)[0])
    assert (message.header.frame_id, message.child_frame_id) == ("satellite", "cam")
    assert_near(
        pose_of(message.transform.translation, message.transform.rotation),
        invert(tumbling(0)),
        0.01,
        1e-3,
    )
    assert not Rig(new, publish_tf=False).see(0)[0].on_tf


def test_the_sketch_tells_springs_from_snapped_ones(new):
    pixels = pixels_of(tumbling(0))
    pixels[4] += 90
    [output] = Rig(new).see(0, pixels)
    drawn = marker_geometry(SATELLITE, output.measurement, output.estimate)
    assert len(drawn.springs) == 10 and np.allclose(
        CAMERA.project(drawn.snapped[:, 1]), pixels[4], atol=1e-3
    )


def header(time):
    return Plain(stamp=Plain(sec=time, nanosec=0), frame_id="cam")


def test_a_bundle_of_apriltags_in_rectified_pixels(new, tmp_path):
    (tmp_path / "tags.yaml").write_text(
        "tags: [{id: 2, size: 0.2}, {id: 5, size: 0.1, xyz: [0.4, 0, 0.1]}]"
    )
    model = damp.load_model(tmp_path / "tags.yaml")
    rig = Rig(new, model, detector="apriltag")
    rig.calibrate(damp.Camera(CAMERA.K, [-0.3, 0, 0, 0, 0]))
    facing = make_pose(turn((2.6, 0.3, 0)), (0, 0, 2))
    corners = [Plain(x=u, y=v) for u, v in pixels_of(facing, points=model.keypoints) + 0.5]
    tags = [
        Plain(id=5, corners=corners[4:]),
        Plain(id=2, corners=corners[:4]),
        Plain(id=9, corners=corners[:4]),
    ]
    assert_tracks(rig.feed("detections", Plain(header=header(0), detections=tags)), facing)


@pytest.mark.parametrize("detector", ["yolo", "yolo_3d"])
def test_yolo_detections(new, detector):
    rig, base = (
        Rig(new, detector=detector, yolo_class="sat", fixed_frame="cam"),
        make_pose(None, (0, 1, 0)),
    )
    rig.tf(0, "cam", "base", base, "tf_static")
    points = transform(invert(base) @ tumbling(0), SATELLITE.keypoints)
    points[:2] = invert(base)[:3, 3]
    flat = [
        Plain(id=i + 1, score=0.9, point=Plain(x=u, y=v))
        for i, (u, v) in enumerate(pixels_of(tumbling(0)))
    ]
    solid = [
        Plain(id=i + 1, score=0.9, point=Plain(x=x, y=y, z=z)) for i, (x, y, z) in enumerate(points)
    ]
    parts = {
        "score": 0.8,
        "keypoints": Plain(data=flat[2:]),
        "keypoints3d": Plain(frame_id="base", data=solid),
    }
    found = [Plain(id="7", class_name="sat", **parts), Plain(id="8", class_name="cat", **parts)]
    outputs = rig.feed("detections", Plain(header=header(0), detections=found))
    assert_tracks(outputs, tumbling(0))
    assert (outputs[0].instance, outputs[0].estimate.measurements) == ("7", 9)
    [missed] = rig.feed("detections", Plain(header=header(1), detections=[]))
    assert (missed.instance, missed.on_pose) == ("7", False)


@pytest.mark.parametrize(
    ("detector", "name", "keypoints", "words"),
    [
        ("yolo", "Sat", 4, "no detection has the class 'sat'.* such as 'Sat'"),
        ("yolo", "sat", 0, "have no keypoints"),
        ("yolo_3d", "sat", 4, "no 3D keypoints"),
    ],
)
def test_a_detector_that_yields_nothing_gets_a_cause_until_it_does(
    new, detector, name, keypoints, words
):
    def detections(time, name, flat, solid):
        some = [Plain(id=i + 1, score=1, point=Plain(x=9 * i, y=i * i, z=1)) for i in range(4)]
        parts = Plain(data=some[:flat]), Plain(frame_id="cam", data=some[:solid])
        found = Plain(id="", class_name=name, score=1, keypoints=parts[0], keypoints3d=parts[1])
        return rig.feed("detections", Plain(header=header(time), detections=[found]))

    rig = Rig(new, detector=detector, yolo_class="sat")
    assert detections(1, name, keypoints, 0) == []
    rig.feed("detections", Plain(header=header(2), detections=[]))
    assert re.search(words, Diagnostics(rig.pipeline).report(1, "").message)
    assert detections(3, "sat", 4, 4)
    detections(4, name, keypoints, 0)
    assert not rig.pipeline.setup.warnings

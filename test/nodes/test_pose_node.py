import time
from array import array

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_srvs.srv import Trigger

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform
from damp_ros.msg import Keypoints2D, PoseEstimate
from damp_ros.pipeline import encode
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.simulation import messages
from damp_ros.simulation.messages import TOPICS, camera_info_message, keypoints_message
from damp_ros.simulation.scenes import Room
from damp_ros.simulation.sensors import DepthCamera
from support import (
    CAMERA,
    SATELLITE,
    SECOND,
    TABLE_CAMERA,
    assert_near,
    data,
    degrees,
    depth_of,
    pixels_of,
    tumbling,
)

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ESTIMATE, POSE = "damp_ros/msg/PoseEstimate", "geometry_msgs/msg/PoseStamped"


def as_matrix(pose):
    return pose_of(pose.position, pose.orientation)


def calibrate_once(graph, camera=CAMERA):
    """Sends one latched CameraInfo, before the node exists."""
    message = camera_info_message(graph.new, 0, "cam", camera)
    graph.node.create_publisher(type(message), "camera_info", LATCHED).publish(message)


def exchange(graph, send, message, estimates):
    count = len(estimates)
    send(message)
    graph.until(lambda: len(estimates) > count)
    return estimates[-1]


def test_keypoints_in_and_every_output_out(graph, rng):
    calibrate_once(graph)
    graph.start(model="satellite")
    estimates, poses, tf = (
        graph.listen("estimate", ESTIMATE),
        graph.listen("pose", POSE),
        graph.listen("/tf", TOPICS["/tf"]),
    )
    uncertain = graph.listen("pose_with_covariance", "geometry_msgs/msg/PoseWithCovarianceStamped")
    markers = graph.listen("markers", "visualization_msgs/msg/MarkerArray")
    send = {
        2: graph.talk("keypoints_2d", TOPICS["keypoints_2d"]),
        3: graph.talk("keypoints_3d", TOPICS["keypoints_3d"]),
    }
    for frame in range(20):
        truth, ids, width = tumbling(frame / 10), rng.permutation(11)[:8], 2 + frame % 2
        seen = pixels_of(truth) if width == 2 else transform(truth, SATELLITE.keypoints)
        found = exchange(
            graph,
            send[width],
            keypoints_message(graph.new, frame * 10**8, "cam", seen[ids], ids),
            estimates,
        )
        assert (found.state, found.inliers) == (PoseEstimate.TRACKING, 8)
    graph.until(lambda: len(poses) == len(uncertain) == len(tf) == 20 and markers)

    edge = tf[-1].transforms[0]
    assert poses[-1].header == uncertain[-1].header == edge.header == found.header
    assert (nanoseconds(edge.header.stamp), edge.header.frame_id, edge.child_frame_id) == (
        19 * 10**8,
        "cam",
        "satellite",
    )
    for pose in (
        as_matrix(poses[-1].pose),
        pose_of(edge.transform.translation, edge.transform.rotation),
    ):
        assert_near(pose, truth, 0.01, 1e-3)
    assert np.linalg.eigvalsh(uncertain[-1].pose.covariance.reshape(6, 6)).min() > 0
    assert found.twist.twist.angular.y == pytest.approx(0.2, abs=0.01)
    drawn = {marker.ns.split("/")[1]: len(marker.points) for marker in markers[0].markers}
    assert (drawn["model"], drawn["measurements"], drawn["springs"], drawn["snapped"]) == (
        28,
        8,
        16,
        0,
    )


def test_bad_messages_are_counted_and_the_next_good_one_tracks(graph):
    calibrate_once(graph)
    node = graph.start(model="satellite")
    estimates, send = (
        graph.listen("estimate", ESTIMATE),
        graph.talk("keypoints_2d", TOPICS["keypoints_2d"]),
    )
    for frame in range(1, 20):
        lopsided = keypoints_message(graph.new, frame, "cam", np.ones((4, 2)), ids=[1])
        send(lopsided)
        send(Keypoints2D(pixels=array("f", [1, 2])))
        nothing = exchange(
            graph,
            send,
            keypoints_message(graph.new, frame, "cam", np.full((11, 2), np.nan)),
            estimates,
        )
    assert nothing.state == PoseEstimate.SEARCHING and np.isnan(nothing.pose.pose.position.x)
    good = exchange(
        graph, send, keypoints_message(graph.new, SECOND, "cam", pixels_of(tumbling(0))), estimates
    )
    assert good.state == PoseEstimate.TRACKING
    values = graph.status()
    assert values["dropped: arrays of unequal length"] == values["dropped: empty frame_id"] == "19"
    graph.status()  # the log line follows the status
    assert node.output().count("empty frame_id") == 1


def test_diagnostics_say_why_there_is_no_pose(graph):
    graph.start(model="satellite", reliability="reliable")
    graph.status("no publisher")
    lossy = graph.node.create_publisher(Keypoints2D, "keypoints_2d", qos_profile_sensor_data)
    graph.status("incompatible QoS")
    graph.node.destroy_publisher(lossy)
    graph.talk("points", TOPICS["points"])
    graph.status("fastdds.xml")
    graph.talk("keypoints_2d", TOPICS["keypoints_2d"])(
        keypoints_message(graph.new, 0, "cam", np.ones((4, 2)))
    )
    graph.status("no CameraInfo")


def test_a_stereo_pair_is_paired_by_topic_and_a_doubtful_set_up_is_logged(graph):
    node = graph.start(
        model="satellite",
        max_model_size=0.1,
        rectified=True,
        camera_info_topics="[a,b]",
        keypoints_2d_topics="[c,d]",
    )
    estimates, truth = graph.listen("estimate", ESTIMATE), tumbling(0)
    for topic, baseline in (("a", 0), ("b", 0.3)):
        info = camera_info_message(graph.new, 0, "cam", CAMERA)
        info.p[3] = -1000 * baseline
        graph.talk(topic, TOPICS["camera_info"])(info)
    for topic, baseline in (("d", 0.3), ("c", 0)):
        pixels = pixels_of(make_pose(None, (-baseline, 0, 0)) @ truth)
        send, message = (
            graph.talk(topic, TOPICS["keypoints_2d"]),
            keypoints_message(graph.new, SECOND, "cam", pixels),
        )
        assert_near(
            as_matrix(exchange(graph, send, message, estimates).pose.pose), truth, 0.01, 1e-3
        )
    graph.status("millimetres")
    assert node.output().count("model may be in millimetres") == 1


def test_initial_pose_and_reset_with_clouds_in_a_fixed_frame(graph):
    scene = Room()
    graph.start(model="robot", fixed_frame="world", reliability="reliable", cloud_search=False)
    estimates = graph.listen("estimate", ESTIMATE)
    graph.talk("/tf_static", TOPICS["/tf"], LATCHED)(
        messages.tf_message(graph.new, 0, "world", {"cam": scene.world_from_camera})
    )
    guess, send = (
        graph.new("geometry_msgs/msg/PoseWithCovarianceStamped"),
        graph.talk("points", TOPICS["points"]),
    )

    def look(time):
        cloud = messages.cloud_message(graph.new, round(time * SECOND), "cam", scene.at(time).cloud)
        return exchange(graph, send, cloud, estimates)

    assert "initial_pose" in look(0).reason
    encode.header(guess.header, 0, "cam")
    encode.rigid(
        guess.pose.pose.position,
        guess.pose.pose.orientation,
        invert(scene.world_from_camera) @ scene.pose(0),
    )
    graph.talk("initial_pose", "geometry_msgs/msg/PoseWithCovarianceStamped")(guess)
    graph.status()
    assert_near(as_matrix(look(0.1).pose.pose), scene.pose(0.1), 1, 0.01)
    assert graph.call("reset", Trigger).success
    assert look(0.2).state == PoseEstimate.SEARCHING


def test_under_overload_the_newest_cloud_is_taken_and_the_rest_counted(graph, rng):
    graph.start(model="robot", reliability="reliable")
    estimates, send = graph.listen("estimate", ESTIMATE), graph.talk("points", TOPICS["points"])
    blob = rng.normal(0, 0.2, (2000, 3)) + np.array(
        [0, 0, 3]
    )  # searching it takes far longer than sending it
    for frame in range(1, 41):
        send(messages.cloud_message(graph.new, frame, "cam", blob))
    graph.until(lambda: estimates and nanoseconds(estimates[-1].header.stamp) == 40)
    assert len(estimates) < 20 and int(graph.status()["dropped: clouds skipped"]) > 0


@pytest.mark.parametrize("name", ["problem_01", "problem_02"])
def test_real_film_tracks(graph, tmp_path, name):
    film = dict(np.load(data(f"film_tracks/{name}.npz")))
    damp.save_model(damp.Model(film["points3d"]), tmp_path / "scene.yaml")
    calibrate_once(graph, damp.Camera(film["K"], film["dist"]))
    graph.start(model=tmp_path / "scene.yaml")
    poses, send = graph.listen("pose", POSE), graph.talk("keypoints_2d", TOPICS["keypoints_2d"])
    errors = []
    for frame, (pixels, rotation) in enumerate(zip(film["pixels"], film["R_gt"], strict=True)):
        found = exchange(
            graph, send, keypoints_message(graph.new, frame * SECOND // 24, "cam", pixels), poses
        )
        errors.append(degrees(as_matrix(found.pose), make_pose(rotation)))
    print(f"{name}: {len(poses)} poses, median {np.median(errors):.4f} deg")
    assert np.median(errors) < 0.02


def test_lost_clouds_are_counted_with_their_remedy(graph):
    """Without the profile, most large clouds overflow Fast DDS's buffers."""
    graph.start(model="robot", cloud_search=False)
    estimates = graph.listen("estimate", ESTIMATE)
    send, stamps = (
        graph.talk("points", TOPICS["points"], qos_profile_sensor_data),
        iter(range(1, 99)),
    )
    small, large = (
        messages.cloud_message(graph.new, 0, "cam", np.ones((n, 3))) for n in (9, 10**6)
    )
    for message in (small, *[large] * 10, small):
        if message is small:
            graph.status()
        encode.header(message.header, next(stamps), "cam")
        send(message)
    values = graph.status("fastdds.xml for both processes")
    counts = [
        int(values.get(f"dropped: {cause}", 0)) for cause in ("messages lost", "clouds skipped")
    ]
    assert counts[0] > 0 and sum(counts) + len(estimates) <= 12


def test_a_depth_image_gives_a_pose(graph):
    calibrate_once(graph, TABLE_CAMERA)
    graph.start(model="satellite", reliability="reliable")
    estimates, send = graph.listen("estimate", ESTIMATE), graph.talk("depth", TOPICS["depth"])
    truth = make_pose(None, (0, 0, -2)) @ tumbling(0)
    millimetres = np.nan_to_num(1000 * depth_of(SATELLITE, truth)).round().astype("u2")
    found = exchange(
        graph, send, messages.image_message(graph.new, 1, "cam", millimetres), estimates
    )
    assert_near(as_matrix(found.pose.pose), truth, 0.2, 2e-3)


def test_keypoints_go_on_while_a_cloud_is_searched_and_the_cloud_is_answered(graph):
    calibrate_once(graph)
    graph.start(model="robot", reliability="reliable")
    estimates = graph.listen("estimate", ESTIMATE)
    send_cloud, send = (graph.talk(topic, TOPICS[topic]) for topic in ("points", "keypoints_2d"))
    scene = Room()
    scene.mount(DepthCamera(200, 150, 170))
    send_cloud(messages.cloud_message(graph.new, SECOND, "cam", scene.at(0).cloud))
    time.sleep(0.05)
    send(keypoints_message(graph.new, SECOND + 1, "cam", np.empty((0, 2))))
    graph.until(lambda: len(estimates) == 2)
    assert [nanoseconds(each.header.stamp) for each in estimates] == [SECOND + 1, SECOND]
    truth = invert(scene.world_from_camera) @ scene.pose(0)
    assert_near(as_matrix(estimates[1].pose.pose), truth, 1, 0.01)

"""The node as a controller needs it: the present pose, silence, new settings and a lifecycle."""

import re
import time
from pathlib import Path

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform
from damp_ros.msg import PoseEstimate
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.simulation.messages import TOPICS, keypoints_message
from support import SATELLITE, tumbling

ESTIMATE, ODOMETRY = "damp_ros/msg/PoseEstimate", "nav_msgs/msg/Odometry"


def now(graph):
    return graph.node.get_clock().now().nanoseconds


def show(graph, send, stamp, model=SATELLITE, pose=None):
    points = transform(tumbling(0) if pose is None else pose, model.keypoints)
    send(keypoints_message(graph.new, stamp, "cam", points))


def wait(graph, seconds):
    end = time.monotonic() + seconds
    graph.until(lambda: time.monotonic() > end)


def ask(graph, client, **fields):
    future = client.call_async(client.srv_type.Request(**fields))
    graph.until(future.done)
    return future.result()


def client_of(graph, name, kind):
    client = graph.node.create_client(kind, f"pose_node/{name}")
    graph.until(client.service_is_ready)
    wait(graph, 0.5)
    return client


def setter(graph):
    client = client_of(graph, "set_parameters", SetParameters)

    def put(name, value):
        return ask(
            graph, client, parameters=[Parameter(name, value=value).to_parameter_msg()]
        ).results[0]

    return put


def megabytes(process):
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 1e6


def test_odometry_is_the_present_pose_until_silence_loses_the_object(graph):
    graph.start(model="satellite", output_rate=50.0)
    present, estimates = graph.listen("odometry", ODOMETRY), graph.listen("estimate", ESTIMATE)
    send, start = graph.talk("keypoints_3d", TOPICS["keypoints_3d"]), now(graph)

    def truth(stamp):
        return make_pose(None, (0.5 * (stamp - start) / 1e9, 0, 0)) @ tumbling(0)

    for _ in range(15):
        show(graph, send, stamp := now(graph) - 10**8, pose=truth(stamp))
        wait(graph, 0.1)
    graph.until(lambda: estimates[-1].state == PoseEstimate.LOST)
    assert [each.state for each in estimates[-3:]] == [
        *(PoseEstimate.TRACKING, PoseEstimate.COASTING, PoseEstimate.LOST)
    ]
    stamps = [nanoseconds(each.header.stamp) for each in present]
    assert np.median(np.diff(stamps)) == pytest.approx(2e7, rel=0.1) and stamps[-1] > stamp + 5e8
    for each, at in list(zip(present, stamps, strict=True))[30:]:
        pose, linear = (
            pose_of(each.pose.pose.position, each.pose.pose.orientation),
            each.twist.twist.linear,
        )
        assert np.linalg.norm((pose - truth(at))[:3, 3]) < 0.01
        assert pose[:3, :3] @ (linear.x, linear.y, linear.z) == pytest.approx((0.5, 0, 0), abs=0.03)
    count = len(present)
    wait(graph, 0.2)
    assert len(present) == count and present[0].child_frame_id == "satellite"


def test_odometry_follows_simulated_time(graph):
    graph.start(model="satellite", output_rate=10.0, use_sim_time="true")
    present, estimates = graph.listen("odometry", ODOMETRY), graph.listen("estimate", ESTIMATE)
    clock, message = graph.talk("/clock", "rosgraph_msgs/msg/Clock"), Clock()
    send = graph.talk("keypoints_3d", TOPICS["keypoints_3d"])

    def set_clock(stamp):
        message.clock.sec, message.clock.nanosec = divmod(stamp, 10**9)
        clock(message)

    set_clock(5 * 10**9)
    wait(graph, 0.2)
    show(graph, send, 5 * 10**9)
    wait(graph, 1.3)  # longer than coast_time, while the simulation stands still
    assert [each.state for each in estimates] == [PoseEstimate.TRACKING] and not present
    set_clock(5_300_000_000)
    graph.until(lambda: present)
    assert nanoseconds(present[0].header.stamp) == 5_300_000_000
    set_clock(7 * 10**9)
    graph.until(lambda: estimates[-1].state == PoseEstimate.LOST)
    assert len(present) == 1


def test_settings_and_models_change_while_it_runs_and_bad_ones_are_refused(graph, tmp_path):
    graph.start(model="satellite", coast_time=60.0)
    estimates, put = graph.listen("estimate", ESTIMATE), setter(graph)
    send, stamps = (
        graph.talk("keypoints_3d", TOPICS["keypoints_3d"]),
        iter(range(10**8, 10**10, 10**8)),
    )

    def estimate(model):
        show(graph, send, stamp := next(stamps), model)
        graph.until(lambda: any(nanoseconds(each.header.stamp) == stamp for each in estimates))
        return next(each for each in estimates if nanoseconds(each.header.stamp) == stamp)

    first = [estimate(SATELLITE) for _ in range(3)][-1]
    assert put("setup_uncertainty", 3).successful
    kept = estimate(SATELLITE)
    assert kept.pose.covariance[35] == pytest.approx(9 * first.pose.covariance[35], rel=0.2)
    assert kept.twist.covariance[0] < 1  # a new track would not know its speed
    for name, value, words in (
        ("model", "nothing.yaml", "there is no model file"),
        ("cloud_points", 3, "range"),
        ("motion_model", "flying", "constant_velocity"),
        ("category_method", "modes", "has none"),
        ("queue_depth", 5, "read-only, because the subscriptions"),
    ):
        result = put(name, value)
        assert not result.successful and words in result.reason.lower()
    assert estimate(SATELLITE).child_frame_id == "satellite"
    assert put("model", "dock").successful
    found = estimate(damp.load_model("dock"))
    assert found.child_frame_id == "dock" and found.state == PoseEstimate.TRACKING
    described = ask(
        graph, client_of(graph, "describe_parameters", DescribeParameters), names=["queue_depth"]
    )
    assert "because the subscriptions" in described.descriptors[0].additional_constraints


def test_tracking_goes_on_while_a_model_loads(graph, tmp_path):
    mesh = tmp_path / "large.stl"
    triangles = np.zeros(
        300_000, [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("end", "<u2")]
    )
    rng = np.random.default_rng(0)
    triangles["corners"] = rng.uniform(size=(len(triangles), 1, 3)) + rng.normal(
        0, 0.01, (len(triangles), 3, 3)
    )
    mesh.write_bytes(bytes(80) + np.uint32(len(triangles)).tobytes() + triangles.tobytes())
    graph.start(model="satellite")
    estimates, client = (
        graph.listen("estimate", ESTIMATE),
        client_of(graph, "set_parameters", SetParameters),
    )
    send = graph.talk("keypoints_3d", TOPICS["keypoints_3d"])
    request = SetParameters.Request(
        parameters=[Parameter("model", value=str(mesh)).to_parameter_msg()]
    )
    answer, sent = client.call_async(request), 0
    while not answer.done():
        show(graph, send, now(graph))
        sent += 1
        wait(graph, 0.02)
    assert answer.result().results[0].successful
    assert sum(each.state == PoseEstimate.TRACKING for each in estimates) > 0.6 * sent > 3


def test_changes_of_model_leave_the_memory_flat(graph):
    node, put, sizes = graph.start(model="satellite"), setter(graph), []
    for index in range(100):
        assert put("model", ("robot", "dock")[index % 2]).successful
        sizes.append(megabytes(node))
    assert max(sizes[50:]) < max(sizes[:50]) + 3


def test_a_lifecycle_manager_starts_and_stops_it_a_hundred_times(graph):
    node, sizes = graph.start("managed_pose_node", model="dock"), []
    client, estimates = (
        client_of(graph, "change_state", ChangeState),
        graph.listen("estimate", ESTIMATE),
    )

    def change(*names):
        ids = (getattr(Transition, f"TRANSITION_{name}") for name in names)
        return [ask(graph, client, transition=Transition(id=each)).success for each in ids]

    for _ in range(100):
        assert all(change("CONFIGURE", "ACTIVATE", "DEACTIVATE", "CLEANUP"))
        sizes.append(megabytes(node))
    assert max(sizes[50:]) < max(sizes[:50]) + 3
    assert setter(graph)("model", "satellite").successful and all(change("CONFIGURE", "ACTIVATE"))
    show(graph, send := graph.talk("keypoints_3d", TOPICS["keypoints_3d"]), 10**9)
    graph.until(lambda: estimates)
    assert estimates[0].child_frame_id == "satellite" and all(change("DEACTIVATE"))
    graph.until(lambda: not send.__self__.get_subscription_count())


def test_a_managed_node_stays_unconfigured_if_its_model_is_bad(graph):
    node = graph.start("managed_pose_node", model="nothing.yaml")
    client = client_of(graph, "change_state", ChangeState)
    assert not ask(graph, client, transition=Transition(id=Transition.TRANSITION_CONFIGURE)).success
    assert "there is no model file" in node.output() and node.poll() is None


def test_reset_forgets_the_calibration(graph):
    graph.start(model="satellite", motion_model="static")
    estimates = graph.listen("estimate", ESTIMATE)
    show(graph, graph.talk("keypoints_3d", TOPICS["keypoints_3d"]), 10**9)
    graph.until(lambda: estimates)
    assert graph.call("static_transform", Trigger).success and graph.call("reset", Trigger).success
    assert not graph.call("static_transform", Trigger).success


def test_a_robot_docks_on_drifting_odometry_though_blind_at_the_end(graph):
    graph.start(model="dock", config="docking")
    robot = graph.start("docking")
    graph.until(lambda: robot.poll() is not None, patience=90)
    millimetres, degrees = map(float, re.findall(r"([\d.]+) (?:mm|degrees)", robot.output()))
    assert millimetres < 25 and degrees < 2

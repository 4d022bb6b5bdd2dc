"""What the node cannot take or cannot write shows in its diagnostics."""

import signal

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.simulation.messages import TOPICS, keypoints_message, tf_message
from support import SATELLITE, SECOND, tumbling

POINTS = transform(tumbling(0), SATELLITE.keypoints)


def test_keypoints_that_overflow_the_queue_are_counted(graph):
    node = graph.start(model="satellite", reliability="reliable", queue_depth=5)
    estimates = graph.listen("estimate", "damp_ros/msg/PoseEstimate")
    senders = [graph.talk("keypoints_3d", TOPICS["keypoints_3d"], 200) for _ in range(2)]
    stamps = iter(SECOND + 10**6 * np.arange(200))

    def send(*which):
        for index in which:
            senders[index](keypoints_message(graph.new, int(next(stamps)), "cam", POINTS))

    send(0, 0, 1)
    graph.until(lambda: len(estimates) == 3)
    node.send_signal(signal.SIGSTOP)
    send(*[0] * 100)
    node.send_signal(signal.SIGCONT)
    graph.status("raise queue_depth")
    dropped = int(graph.status()["dropped"])
    assert dropped + sum(each.state == each.TRACKING for each in estimates) == 103


def test_a_backlog_of_keypoints_does_not_outrun_its_transforms(graph):
    node = graph.start(model="satellite", reliability="reliable", fixed_frame="world")
    estimates = graph.listen("estimate", "damp_ros/msg/PoseEstimate")
    see = graph.talk("keypoints_3d", TOPICS["keypoints_3d"])
    place = graph.talk("/tf", TOPICS["/tf"])
    node.send_signal(signal.SIGSTOP)
    for stamp in range(SECOND, 5 * SECOND, SECOND // 10):
        place(tf_message(graph.new, stamp, "world", {"cam": np.eye(4)}))
        see(keypoints_message(graph.new, stamp, "cam", POINTS))
    node.send_signal(signal.SIGCONT)
    graph.until(lambda: any(each.header.stamp.sec == 4 for each in estimates))
    stamps = [nanoseconds(each.header.stamp) for each in estimates[:30]]
    assert stamps == list(range(SECOND, 4 * SECOND, SECOND // 10))


def test_a_failed_write_is_reported_and_tried_again(graph, tmp_path):
    file = tmp_path / "later" / "line.sh"
    graph.start(model="satellite", motion_model="static", static_transform_file=file)
    graph.talk("keypoints_3d", TOPICS["keypoints_3d"])(
        keypoints_message(graph.new, SECOND, "cam", POINTS)
    )
    graph.status("static_transform_file is not written")
    file.parent.mkdir()
    graph.until(file.exists)
    assert "static_transform_publisher" in file.read_text()


def test_the_advice_suits_the_middleware():
    from damp_ros.nodes.ros.lost_messages import remedy

    assert "cyclonedds.xml" in remedy(True, "rmw_cyclonedds_cpp")
    assert "fastdds" not in remedy(True, "rmw_cyclonedds_cpp") + remedy(True, "rmw_zenoh_cpp")

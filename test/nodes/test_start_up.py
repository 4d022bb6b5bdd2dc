"""How the pose node starts, takes its parameters and stops."""

import signal
import time
from functools import reduce

import pytest
import yaml
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

from damp_ros.config_files import SETTINGS


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "no model"),
        ({"model": "nowhere.yaml"}, "no model file"),
        ({"model": "satellite", "coast_time": -1}, "coast_time is -1"),
        ({"model": "satellite", "coast_tme": 1}, "did you mean 'coast_time'"),
        ({"model": "satellite", "config": "nowhere.yaml"}, "no config file"),
        ({"model": "satellite", "points_topics": "'a b'"}, "cannot subscribe"),
    ],
)
def test_a_bad_start_is_one_clear_line(graph, parameters, words):
    node = graph.start(**parameters)
    assert node.wait(30) == 1
    [line] = node.output().splitlines()
    assert line.startswith("error: ") and words in line


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_end_it_cleanly(graph, number):
    node = graph.start(model="satellite")
    graph.status()
    node.send_signal(number)
    assert node.wait(10) == 0 and "Traceback" not in node.output()


def test_parameters_are_described_and_win_over_the_config_file(graph, tmp_path):
    qos = (
        "qos_overrides: "
        f"{{{graph.namespace}/keypoints_3d: {{subscription: {{reliability: reliable}}}}}}"
    )
    (tmp_path / "c.yaml").write_text(
        f"model: car\ncoast_time: 9\ntime_jump: 3\nuse_sim_time: true\n{qos}", "utf-16"
    )
    graph.start(config=tmp_path / "c.yaml", coast_time=2)
    coast, jump, clock = graph.call(
        "pose_node/get_parameters", GetParameters, names=["coast_time", "time_jump", "use_sim_time"]
    ).values
    assert (coast.double_value, jump.double_value, clock.bool_value) == (2, 3, True)
    [about] = graph.call(
        "pose_node/describe_parameters", DescribeParameters, names=["coast_time"]
    ).descriptors
    assert about.description and about.floating_point_range[0].to_value == 3600
    asked = [
        graph.node.get_subscriptions_info_by_topic(f"{graph.namespace}/keypoints_{n}d")[0]
        for n in (2, 3)
    ]
    assert [info.qos_profile.reliability.name for info in asked] == ["BEST_EFFORT", "RELIABLE"]


def test_it_passes_over_foreign_parameters_and_reads_its_own_dump(graph, tmp_path):
    def dump(node):
        names = graph.call(f"{node}/list_parameters", ListParameters).result.names
        values = graph.call(f"{node}/get_parameters", GetParameters, names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    first = graph.start(config="car", model="car", pixel_sigma=2, robot_name="r2", max_distance=3)
    before, tree = dump("pose_node"), {}
    assert "'max_distance'; did you mean" in first.output() and "robot_name" not in first.output()
    for name, value in before.items():  # nested at the dots, as `ros2 param dump` writes them
        *parents, leaf = name.split(".")
        reduce(lambda branch, key: branch.setdefault(key, {}), parents, tree)[leaf] = value
    sections = {
        f"{graph.namespace}/twin/pose_node": {"ros__parameters": tree},
        f"{graph.namespace}/pose_node": {"ros__parameters": {"pixel_sigma": 7}},
    }
    (path := tmp_path / "dump.yaml").write_text(yaml.dump(sections))
    graph.start(namespace=f"{graph.namespace}/twin", config=path)
    after = dump("twin/pose_node")
    assert all(after[name] == before[name] for name in SETTINGS) and after["pixel_sigma"] == 2


@pytest.mark.parametrize("delay", [0.15, 0.3, 0.5, 0.8])
def test_an_interrupt_during_start_up_is_quiet(graph, delay):
    node = graph.start(model="satellite")
    time.sleep(delay)
    node.send_signal(signal.SIGINT)
    assert node.wait(20) in (0, -signal.SIGINT) and "damp_ros" not in node.output()

"""The live node as a controller sees it: the present pose, silence, and a robot that docks."""

import re
import subprocess
import time
from typing import Any

import numpy as np

from benchmark.cases import PINHOLE
from benchmark.harness import Rows, measure, runs
from benchmark.live import POINTS, TRACKER, new, started
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.nodes.ros.spin import message_class, subscribe
from damp_ros.pipeline.decode.header import pose_of
from damp_ros.simulation.messages import camera_info_message, keypoints_message

_AGE, _PERIOD, _SPEED, _RATE = 0.1, 0.1, 0.5, 50  # s, s, m/s and Hz


def present_pose(effort: float) -> Rows:
    """The object passes 2.5 m from the camera, and its pixels have 1 px of noise."""
    rng, frames = np.random.default_rng(0), max(runs(50, effort), 20)
    heard: list[tuple[float, np.ndarray]] = []
    states: list[tuple[float, int]] = []

    def on_odometry(message: Any) -> None:
        pose = message.pose.pose
        heard.append((time.time(), pose_of(pose.position, pose.orientation)))

    with started([*TRACKER, "-p", f"output_rate:={_RATE}.0"]) as link:
        subscribe(link.node, message_class("nav_msgs/msg/Odometry"), "odometry", on_odometry, 100)
        estimate = message_class("damp_ros/msg/PoseEstimate")
        subscribe(
            link.node, estimate, "estimate", lambda m: states.append((time.time(), m.state)), 100
        )
        link.spin_until(time.perf_counter() + 5)
        start = time.time()

        def truth(at: float) -> np.ndarray:
            return make_pose(
                turn((0.3, 0.4, 0)), (_SPEED * (at - start - frames * _PERIOD / 2), 0, 2.5)
            )

        for _ in range(frames):
            sent, due = time.time(), time.perf_counter() + _PERIOD
            pixels = PINHOLE.project(transform(truth(sent - _AGE), POINTS)) + rng.normal(
                size=(11, 2)
            )
            link.send["camera_info"](camera_info_message(new, 0, "camera", PINHOLE))
            link.send["keypoints_2d"](
                keypoints_message(new, round(1e9 * (sent - _AGE)), "camera", pixels)
            )
            link.spin_until(due)
        link.spin_until(time.perf_counter() + 2)

    steady = [(at, pose) for at, pose in heard if start + 1 < at < sent]
    rate = (len(steady) - 1) / (steady[-1][0] - steady[0][0])
    errors = [1e3 * np.linalg.norm((pose - truth(at))[:3, 3]) for at, pose in steady]
    lost = next(at for at, state in states if state == estimate.LOST) - sent
    median, most = np.percentile(errors, (50, 95))
    yield measure(
        "control",
        "Rate of `odometry`",
        f"{rate:.1f} Hz",
        "45 to 55 Hz",
        abs(rate - _RATE) < _RATE / 10,
    )
    yield measure("control", "Median error when a message arrives", f"{median:.1f} mm")
    yield measure("control", "Its 95th percentile", f"{most:.1f} mm", "10 mm", most < 10)
    yield measure("control", "Time from silence to lost", f"{lost:.2f} s", "1.5 s", lost < 1.5)


def docking(effort: float) -> Rows:
    with started(["pose_node", "--ros-args", "-p", "model:=dock", "-p", "config:=docking"]) as link:
        command = ["docking", "--ros-args", "-r", f"__ns:={link.node.get_namespace()}"]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    millimetres, degrees = re.findall(r"\d+(?:\.\d+)?", said)[-2:]
    yield measure("control", "Distance of a docking robot from its goal", f"{millimetres} mm")
    yield measure("control", "Its error of heading", f"{degrees}°")


EXPERIMENTS = [present_pose, docking]

"""A simulated robot that docks on what the tracker publishes, and then says how well it did."""

import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node

from damp_ros.geometry.poses import invert
from damp_ros.model.files.read import load_model
from damp_ros.nodes.ros.spin import Finished, message_class, run
from damp_ros.pipeline.decode.header import pose_of
from damp_ros.simulation import messages
from damp_ros.simulation.docking import BASE_FROM_CAMERA, CAMERA, GOAL, Robot, steer

_PERIOD, _STEPS_PER_IMAGE = 0.02, 5
_STALE, _PATIENCE = 0.2, 60.0  # seconds after which the robot stops, and gives up
_ARRIVED = 0.003  # metres a second


class Docking(Node):
    def __init__(self) -> None:
        super().__init__("docking")
        self._robot, self._steps = Robot(load_model("dock")), 0
        self._send = {
            topic: self.create_publisher(message_class(messages.TOPICS[topic]), topic, 100).publish
            for topic in ("/tf", "camera_info", "keypoints_2d")
        }
        self._dock: tuple[int, np.ndarray] | None = None  # when it came, and its pose in odom
        self._start = self.get_clock().now().nanoseconds
        self.create_subscription(Odometry, "odometry", self._hear, 1)
        self.create_timer(_PERIOD, self._step)

    def _hear(self, message: Odometry) -> None:
        pose = message.pose.pose
        self._dock = self.get_clock().now().nanoseconds, pose_of(pose.position, pose.orientation)

    def _step(self) -> None:
        now, robot = self.get_clock().now().nanoseconds, self._robot
        if self._dock is not None and now - self._dock[0] < 1e9 * _STALE:
            speed, turn_rate = steer(invert(self._dock[1]) @ robot.odometry)
            if abs(speed) < _ARRIVED:
                self._finish()
            robot.drive(speed, turn_rate, _PERIOD)
        elif now - self._start > 1e9 * _PATIENCE:
            self.get_logger().error(
                "no pose comes on 'odometry'; start pose_node with config:=docking"
            )
            raise Finished(1)
        self._sense(now)

    def _sense(self, now: int) -> None:
        def new(name: str) -> Any:
            return message_class(name)()

        robot, self._steps = self._robot, self._steps + 1
        self._send["/tf"](messages.tf_message(new, now, "odom", {"base_link": robot.odometry}))
        self._send["/tf"](messages.tf_message(new, now, "base_link", {"camera": BASE_FROM_CAMERA}))
        if self._steps % _STEPS_PER_IMAGE == 0:
            self._send["camera_info"](messages.camera_info_message(new, now, "camera", CAMERA))
            self._send["keypoints_2d"](
                messages.keypoints_message(new, now, "camera", robot.pixels())
            )

    def _finish(self) -> None:
        pose = self._robot.pose
        degrees = math.degrees(math.atan2(-pose[1, 0], -pose[0, 0]))
        millimetres = 1e3 * math.hypot(pose[0, 3] - GOAL, pose[1, 3])
        print(
            f"docked {millimetres:.0f} mm and {abs(degrees):.1f} degrees from the goal", flush=True
        )
        raise Finished(0)


def main() -> int:
    return run(Docking)

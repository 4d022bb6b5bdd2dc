"""Publishes a simulated scene in real time."""

import math
import time
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from damp_ros.io import parse
from damp_ros.nodes.ros.spin import message_class, run
from damp_ros.pipeline.inputs import LARGE
from damp_ros.simulation.messages import frame_messages
from damp_ros.simulation.scenes import SCENES


class Simulator(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        name = parse.choice(self.declare_parameter("scene", "satellite").value, SCENES, "scene")
        self._scene, self._count = SCENES[name](), 0
        self._topics: dict[str, Any] = {}
        self._start = self.get_clock().now().nanoseconds
        self.create_timer(0.001, self._send_next)

    def _send_next(self) -> None:
        """Renders the next frame that is not yet due, and sends it at the instant of its stamp."""
        rate = self._scene.rate
        self._count = max(self._count + 1, math.ceil(self._elapsed() * rate))
        due = self._count / rate
        stamp, frame = self._start + round(1e9 * due), self._scene.at(due)
        messages = list(
            frame_messages(self._scene, frame, stamp, lambda name: message_class(name)())
        )
        time.sleep(max(due - self._elapsed(), 0))
        for topic, message in messages:
            if topic not in self._topics:
                qos = qos_profile_sensor_data if topic in LARGE else 100
                self._topics[topic] = self.create_publisher(type(message), topic, qos)
            self._topics[topic].publish(message)

    def _elapsed(self) -> float:
        return float(self.get_clock().now().nanoseconds - self._start) / 1e9


def main() -> int:
    return run(Simulator)

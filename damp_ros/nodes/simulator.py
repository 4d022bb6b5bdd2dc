"""Publishes a simulated scene in real time."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from damp_ros import files
from damp_ros.nodes.running import message_class, run
from damp_ros.simulation.messages import TOPICS, frame_messages
from damp_ros.simulation.scenes import SCENES


class Simulator(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        name = files.choice(self.declare_parameter("scene", "satellite").value, SCENES, "scene")
        self._scene, self._count = SCENES[name](), 0
        self._topics: dict[str, Any] = {}
        self._timer = self.create_timer(1 / self._scene.rate, self._tick)
        self._frame = self._scene.at(0.0)
        self._start = 0

    def _tick(self) -> None:
        stamp = self.get_clock().now().nanoseconds
        # A frame is rendered ahead of its tick, so the stamp is when it is sent. Stamps keep to
        # the scene's own clock, which a late tick does not stretch.
        self._start = self._start or stamp
        due = self._start + round(1e9 * self._count / self._scene.rate)
        for topic, message in frame_messages(
            self._scene, self._frame, due, lambda name: message_class(name)()
        ):
            if topic not in self._topics:
                qos = qos_profile_sensor_data if topic == "points" else 10
                self._topics[topic] = self.create_publisher(
                    message_class(TOPICS[topic]), topic, qos
                )
            self._topics[topic].publish(message)
        elapsed = (self.get_clock().now().nanoseconds - self._start) / 1e9
        self._count = max(self._count + 1, int(elapsed * self._scene.rate) + 1)
        self._frame = self._scene.at(self._count / self._scene.rate)


def main() -> int:
    return run(Simulator)

"""Plays any bag that replay can read into the live graph, with /clock."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.nodes.inputs import LATCHED
from damp_ros.nodes.running import Finished, message_class, run

_SETTLE, _PATIENCE = 1.0, 10.0  # seconds for discovery to finish, and to wait for a listener


class Player(Node):
    def __init__(self) -> None:
        super().__init__("player")
        try:
            from damp_ros.evaluation.bags import Bag
        except ImportError:
            raise DampError("playing a bag needs rosbags; run 'pip install rosbags'") from None
        loose = ParameterDescriptor(dynamic_typing=True)
        self._bag = Bag(Path(self.declare_parameter("bag", "").value).expanduser())
        self._rate = files.number(self.declare_parameter("rate", 1.0, loose).value, "rate")
        self._loop = self.declare_parameter("loop", False).value
        if self._rate <= 0:
            raise DampError("rate must be positive")
        self._outlets: dict[str, Any] = {}
        for topic, name in self._bag.types.items():
            with suppress(
                DampError, AttributeError
            ):  # a type that is not installed has no listener
                qos = LATCHED if topic.endswith("tf_static") else 100
                if topic.strip("/") != "clock":
                    self._outlets[topic] = self.create_publisher(message_class(name), topic, qos)
        self._clock_outlet = self.create_publisher(Clock, "/clock", 10)
        self._script = self._play()
        self.create_timer(0.002, lambda: next(self._script))

    def _play(self) -> Iterator[None]:
        """Yields whenever it has to wait."""
        deadline = time.monotonic() + _PATIENCE
        while time.monotonic() < deadline and not any(
            p.get_subscription_count() for p in self._outlets.values()
        ):
            yield
        yield from _until(time.monotonic() + _SETTLE)
        while True:
            start, first, last, count = time.monotonic(), None, None, 0
            for record in self._bag.records(self._outlets):
                first = record.time if first is None else first
                yield from _until(start + (record.time - first) / 1e9 / self._rate)
                if record.time != last:
                    clock, last = Clock(), record.time
                    clock.clock.sec, clock.clock.nanosec = divmod(record.time, 10**9)
                    self._clock_outlet.publish(clock)
                self._outlets[record.topic].publish(self._bag.as_cdr(record))
                count += 1
            self.get_logger().info("; ".join([f"played {count} messages", *self._bag.problems]))
            yield
            if not self._loop or not count:
                yield from _until(time.monotonic() + _SETTLE)
                self._bag.close()
                raise Finished(0)


def _until(deadline: float) -> Iterator[None]:
    while time.monotonic() < deadline:
        yield


def main() -> int:
    return run(Player)

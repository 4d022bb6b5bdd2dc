"""Publishes a bag's topics at the pace of their recording, with /clock."""

import re
import time
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import suppress
from typing import Any

import rclpy.clock
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from damp_ros.bags.reader import Bag, Record
from damp_ros.exceptions import DampError
from damp_ros.io import parse
from damp_ros.io.paths import at_home
from damp_ros.nodes.ros.spin import Finished, message_class
from damp_ros.nodes.ros.subscriptions import LATCHED

_SETTLE = 1.0  # seconds for discovery to finish, and for the last messages to arrive
_TURN = 0.02  # seconds after which a playback that is behind lets the node's other work run


class Playback:
    """Declares the parameters `bag`, `rate` and `loop`, and ends the node when it is done.

    If it holds an earlier run's `outputs`, those stay unsent.
    """

    def __init__(self, node: Node, outputs: Collection[str] = ()) -> None:
        loose = ParameterDescriptor(dynamic_typing=True)
        self._node = node
        self._rate = parse.number(node.declare_parameter("rate", 1.0, loose).value, "rate")
        self._loop = parse.flag(node.declare_parameter("loop", False, loose).value, "loop")
        if self._rate <= 0:
            raise DampError("rate must be positive")
        self.bag = Bag(at_home(str(node.declare_parameter("bag", "", loose).value)))
        self.publishers: dict[str, Any] = {}
        for topic, name in self.bag.types.items():
            with suppress(DampError, AttributeError):  # a type that is not installed goes unsent
                qos = LATCHED if topic.endswith(("tf_static", "robot_description")) else 100
                if topic.strip("/") != "clock" and topic not in outputs:
                    self.publishers[topic] = node.create_publisher(message_class(name), topic, qos)
        self._earlier_run = any(topic in self.bag.types for topic in outputs)
        self._stale: re.Pattern[str] | None = None
        self._clock = node.create_publisher(Clock, "/clock", 10)

    def hold_back(self, frames: Collection[str], tags: bool) -> None:
        """Leaves out the TF that an earlier run published for these objects."""
        if self._earlier_run:
            names = [*map(re.escape, frames), *[r"tag\w+:\d+"] * tags]
            self._stale = re.compile(f"/?({'|'.join(names)})(_.*)?")

    def start(
        self,
        heard: Callable[[], bool],
        patience: float,
        on_record: Callable[[Record | None], None] = lambda _: None,
    ) -> None:
        """Plays once somebody listens, or after `patience` seconds. None marks the bag's end."""
        script = self._play(heard, time.monotonic() + patience, on_record)
        steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
        self._node.create_timer(0.002, lambda: next(script), clock=steady)

    def _play(
        self, heard: Callable[[], bool], deadline: float, on_record: Callable[[Record | None], None]
    ) -> Iterator[None]:
        """Yields whenever it has to wait."""
        while time.monotonic() < deadline and not heard():
            yield
        yield from _until(time.monotonic() + _SETTLE)
        while True:
            count = yield from self._once(on_record)
            self._node.get_logger().info(
                "; ".join([f"played {count} messages", *self.bag.problems])
            )
            yield
            if not self._loop or not count:
                on_record(None)
                yield from _until(time.monotonic() + _SETTLE)
                self.bag.close()
                raise Finished(0)

    def _once(self, on_record: Callable[[Record], None]) -> Generator[None, None, int]:
        start = turn = time.monotonic()
        first, last, count = None, None, 0
        for record in self.bag.records(self.bag.types):
            first = record.time if first is None else first
            due = start + (record.time - first) / 1e9 / self._rate
            while (now := time.monotonic()) < due or now > turn + _TURN:
                yield
                turn = time.monotonic()
            if record.time != last:
                clock, last = Clock(), record.time
                clock.clock.sec, clock.clock.nanosec = divmod(record.time, 10**9)
                self._clock.publish(clock)
            if record.topic in self.publishers:
                self.publishers[record.topic].publish(self._message(record))
            on_record(record)
            count += 1
        return count

    def _message(self, record: Record) -> Any:
        data = self.bag.as_cdr(record)
        if self._stale is None or record.topic != "/tf":
            return data
        tree = deserialize_message(data, TFMessage)
        tree.transforms = [
            t for t in tree.transforms if not self._stale.fullmatch(t.child_frame_id)
        ]
        return tree


def _until(deadline: float) -> Iterator[None]:
    while time.monotonic() < deadline:
        yield

"""Messages that the middleware lost on their way, and what to do about it."""

import os
from bisect import bisect_left
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from damp_ros.io.paths import shipped

SOCKET_BUFFER = 4 * 2**20  # bytes, as the shipped profiles ask


def profile_setting(name: str = "fastdds") -> tuple[str, str]:
    """The variable that names a Fast DDS profile, and ours. Kilted's Fast DDS 3 renamed it."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    renamed = any(Path(prefix, "share", "fastdds").is_dir() for prefix in prefixes)
    variable = "FASTDDS_DEFAULT_PROFILES_FILE" if renamed else "FASTRTPS_DEFAULT_PROFILES_FILE"
    return variable, str(shipped("config") / f"{name}.xml")


def remedy(large: bool, middleware: str = "") -> str:
    reliable = "make the publisher reliable and set 'reliability: reliable'"
    if not large:
        return f"mend the link, or {reliable}"
    steps, lossy, where = [], f"on a lossy link, {reliable}", "between hosts, "
    middleware = middleware or rclpy.get_rmw_implementation_identifier()
    if "fastrtps" in middleware:
        steps.append("set {}={} for both processes".format(*profile_setting()))
        lossy = f"on a lossy link, use fastdds_lossy.xml instead, {reliable}"
    elif "cyclonedds" in middleware:  # it uses UDP on one host too
        steps.append(f"set CYCLONEDDS_URI=file://{shipped('config') / 'cyclonedds.xml'} here")
        where = "before that, "
    else:
        return f"enlarge the buffers of {middleware}, or {reliable}"
    with suppress(OSError, ValueError):
        if int(Path("/proc/sys/net/core/rmem_max").read_text()) < SOCKET_BUFFER:
            steps.append(f"{where}run 'sysctl -w net.core.rmem_max={SOCKET_BUFFER}' here")
    return "; ".join([*steps, lossy])


class LossCounter:
    """Counts what never arrived, and what fell out of the subscription's queue.

    It asks the message-lost event itself, since that would slow every turn of the executor. The
    queue's losses show only as gaps in the numbers that each publisher gives its messages.
    """

    def __init__(self, node: Node, subscription: Subscription) -> None:
        self._events, self._total = subscription.event_handlers, 0
        for event in self._events:
            node.remove_waitable(event)
        subscription.event_handlers = []
        self._wait_set = rclpy_implementation.WaitSet(0, 0, 0, 0, 0, 1, node.context.handle)
        self._publishers = partial(node.count_publishers, subscription.topic_name)
        self._numbers: list[int] = []  # the last of each publisher, in rising order
        self._missed = 0  # gaps that the event has not accounted for

    def add(self, info: Any, skipping: bool = False) -> None:
        """Notes a message. With `skipping`, it takes the place of the one before it."""
        self._missed += skipping
        if not (number := info.get("publication_sequence_number")):
            return
        # Nothing names its publisher, so it is the one whose last number is nearest below.
        numbers, place = self._numbers, bisect_left(self._numbers, number)
        gap = number - numbers[place - 1] - 1 if place else None
        if gap is None or (gap and len(numbers) < self._publishers()):
            numbers.insert(place, number)
            if len(numbers) > max(self._publishers(), 1):  # a publisher has started again
                numbers[:] = [number]
        else:
            numbers[place - 1] = number
            self._missed += gap

    def take(self) -> tuple[int, int]:
        """How many have been lost on their way since the last call, and how many in the queue."""
        before = self._total
        for event in self._events:
            self._wait_set.clear_entities()
            event.add_to_wait_set(self._wait_set)
            self._wait_set.wait(0)
            if event.is_ready(self._wait_set) and (status := event.take_data()):
                self._total = status.total_count
        lost = self._total - before
        # A loss is reported before the gap that it leaves has come out of the queue.
        overflowed = max(self._missed - lost * bool(self._numbers), 0)
        self._missed -= lost * bool(self._numbers) + overflowed
        return lost, overflowed

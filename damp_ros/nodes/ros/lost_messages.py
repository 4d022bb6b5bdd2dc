"""Messages that the middleware lost on their way, and what to do about it."""

import os
from contextlib import suppress
from pathlib import Path

import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from damp_ros.io.paths import shipped

SOCKET_BUFFER = 4 * 2**20  # bytes, as config/fastdds.xml asks


def profile_setting(name: str = "fastdds") -> tuple[str, str]:
    """The variable that names a Fast DDS profile, and ours. Kilted's Fast DDS 3 renamed it."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    renamed = any(Path(prefix, "share", "fastdds").is_dir() for prefix in prefixes)
    variable = "FASTDDS_DEFAULT_PROFILES_FILE" if renamed else "FASTRTPS_DEFAULT_PROFILES_FILE"
    return variable, str(shipped("config") / f"{name}.xml")


def remedy(large: bool) -> str:
    reliable = "make the publisher reliable and set 'reliability: reliable'"
    if not large:
        return f"mend the link, or {reliable}"
    steps, lossy = [], f"on a lossy link, {reliable}"
    if "fastrtps" in rclpy.get_rmw_implementation_identifier():
        steps.append("set {}={} for both processes".format(*profile_setting()))
        lossy = f"on a lossy link, use fastdds_lossy.xml instead, {reliable}"
    with suppress(OSError, ValueError):
        if int(Path("/proc/sys/net/core/rmem_max").read_text()) < SOCKET_BUFFER:
            steps.append(f"between hosts, run 'sysctl -w net.core.rmem_max={SOCKET_BUFFER}' here")
    return "; ".join([*steps, lossy])


class LossCounter:
    """Asks a subscription's message-lost event, which would slow every turn of the executor."""

    def __init__(self, node: Node, subscription: Subscription) -> None:
        self._events, self._total = subscription.event_handlers, 0
        for event in self._events:
            node.remove_waitable(event)
        subscription.event_handlers = []
        self._wait_set = rclpy_implementation.WaitSet(0, 0, 0, 0, 0, 1, node.context.handle)

    def take(self) -> int:
        """How many have been lost since the last call."""
        before = self._total
        for event in self._events:
            self._wait_set.clear_entities()
            event.add_to_wait_set(self._wait_set)
            self._wait_set.wait(0)
            if event.is_ready(self._wait_set) and (status := event.take_data()):
                self._total = status.total_count
        return self._total - before

"""Waits for the robot_description that a model needs."""

import time
from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import String

from damp_ros.exceptions import DampError, warnings_to
from damp_ros.model.files.urdf_model import DESCRIPTION
from damp_ros.nodes.ros.spin import subscribe
from damp_ros.nodes.ros.subscriptions import LATCHED

_PATIENCE = 4.0  # seconds; Fast DDS announces itself every 3 s


class Description:
    """Calls `start` with the first that serves. Unless it is `wanted`, silence ends the node."""

    def __init__(self, node: Node, wanted: bool, start: Callable[[str], None]) -> None:
        self._node, self._wanted, self._start = node, wanted, start
        self._subscription = subscribe(node, String, DESCRIPTION, self._receive, LATCHED)
        self._deadline, self._used = time.monotonic() + _PATIENCE, ""
        self._trouble = f"waiting for {self._subscription.topic_name}; start robot_state_publisher"

    def trouble(self) -> str:
        unheard = not self._node.count_publishers(self._subscription.topic_name)
        if unheard and not self._wanted and time.monotonic() > self._deadline:
            raise DampError(
                "there is no model; set the parameter 'model' to a file, or to satellite, car, "
                f"robot or arm, or publish {DESCRIPTION}"
            )
        return self._trouble

    def _receive(self, message: String) -> None:
        log = self._node.get_logger()
        if self._used:
            if message.data != self._used:
                log.warning(f"{DESCRIPTION} has changed; restart this node to use the new one")
            return
        try:
            with warnings_to(log.warning):
                self._start(message.data)
        except DampError as error:
            self._trouble = f"unusable {DESCRIPTION}: {error}"
            log.error(self._trouble)
        else:
            self._used = message.data

"""Sends the node's reports to /diagnostics, and their news to the log."""

import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from damp_ros.nodes.ros.spin import advertise
from damp_ros.pipeline.diagnostics import Report

LOG_PERIOD = 10.0  # seconds between two warnings of one cause


class Status:
    def __init__(self, node: Node) -> None:
        self._node, self._publisher = node, advertise(node, DiagnosticArray, "/diagnostics", 10)
        self.started, self._logged = time.monotonic(), dict[str, float]()

    def send(self, report: Report, subject: str) -> None:
        (level, message, values, warnings, trouble), now = report, time.monotonic()
        status = DiagnosticStatus(
            level=bytes([level]),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: tracking",
            message=message,
            hardware_id=subject,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

        if trouble and not warnings and now - self.started > 3:
            warnings = {"state": trouble}
        for cause, line in warnings.items():
            if now - self._logged.get(cause, -LOG_PERIOD) >= LOG_PERIOD:
                self._logged[cause] = now
                self._node.get_logger().warning(line)

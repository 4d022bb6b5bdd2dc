"""Compares the tracker's estimates with the simulator's truth, and gives a verdict."""

import time
from collections import OrderedDict
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from damp_ros.geometry.poses import difference
from damp_ros.msg import PoseEstimate
from damp_ros.nodes.ros.spin import Finished, run
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.simulation.messages import TRUTH_FRAME

Row = tuple[Any, Any, float]  # degrees and metres off, or NaN, and milliseconds of latency

_PATIENCE = 20.0  # seconds to wait for the first estimate
_ENOUGH_TRACKED, _MAX_DEGREES, _MAX_METRES = 0.9, 2.0, 0.6


class Monitor(Node):
    def __init__(self) -> None:
        super().__init__("monitor")
        about = ParameterDescriptor(
            description="Seconds until the verdict; 0 is never.", dynamic_typing=True
        )
        self._duration = float(self.declare_parameter("duration", 0.0, about).value)
        self._truth: OrderedDict[int, list[np.ndarray]] = OrderedDict()  # by stamp
        self._estimates: list[tuple[PoseEstimate, float]] = []
        self._rows: list[Row] = []
        self._instances: set[str] = set()
        self._start, self._first = time.monotonic(), 0.0
        self.create_subscription(TFMessage, "/tf", self._on_tf, 100)
        self.create_subscription(PoseEstimate, "estimate", self._on_estimate, 100)
        self.create_timer(1.0, self._report)

    def _on_tf(self, message: TFMessage) -> None:
        for each in message.transforms:
            if each.child_frame_id.startswith(TRUTH_FRAME):
                pose = pose_of(each.transform.translation, each.transform.rotation)
                self._truth.setdefault(nanoseconds(each.header.stamp), []).append(pose)
        while len(self._truth) > 1000:
            self._truth.popitem(last=False)

    def _on_estimate(self, message: PoseEstimate) -> None:
        self._first = self._first or time.monotonic()
        latency = (self.get_clock().now().nanoseconds - nanoseconds(message.header.stamp)) / 1e6
        self._estimates.append((message, latency))

    def _report(self) -> None:
        rows: list[Row] = []
        for message, latency in self._estimates:
            truths = self._truth.get(nanoseconds(message.header.stamp))
            if truths and message.state == PoseEstimate.TRACKING:
                pose = pose_of(message.pose.pose.position, message.pose.pose.orientation)
                error = min(
                    (difference(pose, each) for each in truths), key=lambda e: e[:3] @ e[:3]
                )
                rows.append(
                    (np.degrees(np.linalg.norm(error[3:])), np.linalg.norm(error[:3]), latency)
                )
                self._instances.add(message.child_frame_id)
            elif truths:
                rows.append((np.nan, np.nan, latency))
        self._estimates.clear()
        if rows:
            print(_summary(np.array(rows)), flush=True)
        if self._duration:
            self._rows += rows
            if time.monotonic() > (
                self._first + self._duration if self._first else self._start + _PATIENCE
            ):
                raise Finished(self._verdict())

    def _verdict(self) -> int:
        rows = np.array(self._rows).reshape(-1, 3)
        tracked = rows[np.isfinite(rows[:, 0])]
        good = len(tracked) >= max(_ENOUGH_TRACKED * len(rows), 5 * self._duration)
        good = (
            good
            and np.median(tracked[:, 0]) < _MAX_DEGREES
            and np.median(tracked[:, 1]) < _MAX_METRES
        )
        print("Tracked" if good else "FAILED to track", ", ".join(sorted(self._instances)))
        print(_summary(rows), flush=True)
        return 0 if good else 1


def _summary(rows: np.ndarray) -> str:
    tracked = rows[np.isfinite(rows[:, 0])]
    text = f"{len(tracked):4d} of {len(rows):4d} frames tracked"
    if not len(tracked):
        return text
    degrees, metres, latency = np.median(tracked, axis=0)
    return (
        f"{text}; median error {degrees:.2f} deg, {1e3 * metres:.1f} mm; latency {latency:.1f} ms"
    )


def main() -> int:
    return run(Monitor)

"""The node's subscriptions, and what the ROS graph says when they are silent."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    QoSCompatibility,
    QoSProfile,
    ReliabilityPolicy,
    qos_check_compatible,
)
from rclpy.qos_overriding_options import QoSOverridingOptions, QoSPolicyKind
from rclpy.serialization import deserialize_message
from rclpy.subscription import Subscription
from tf2_msgs.msg import TFMessage

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.nodes.running import message_class, subscribe
from damp_ros.pipeline.pipeline import Pipeline, input_types

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_CLOUD_DEPTH = 5
_OVERRIDABLE = (
    QoSPolicyKind.RELIABILITY,
    QoSPolicyKind.DURABILITY,
    QoSPolicyKind.HISTORY,
    QoSPolicyKind.DEPTH,
)


class Inputs:
    def __init__(self, node: Node, pipeline: Pipeline, feed: Callable[[str, Any], None]) -> None:
        self._node, self._pipeline, self._feed = node, pipeline, feed
        self._types = input_types(pipeline.config)
        self._sensors: dict[tuple[str, str], Subscription] = {}  # by input and topic
        self._latched: set[str] = set()
        self._cloud_numbers: dict[str, int] = {}
        self._delivered: set[str] = set()
        subscribe(node, TFMessage, "/tf_static", partial(feed, "tf_static"), LATCHED)
        subscribe(node, TFMessage, "/tf", partial(feed, "tf"), 100)
        subscribe(node, PoseWithCovarianceStamped, "initial_pose", partial(feed, "initial_pose"), 1)
        for kind in self._types:
            for topic in getattr(pipeline.config, f"{kind}_topics"):
                self._sensors[kind, topic] = self._subscribe(kind, topic)

    def _subscribe(self, kind: str, topic: str) -> Subscription:
        config, cloud = self._pipeline.config, kind == "points"
        message = message_class(self._types[kind])
        try:
            return subscribe(
                self._node,
                message,
                topic,
                partial(self._newest_cloud, topic) if cloud else partial(self._feed, kind),
                QoSProfile(
                    depth=_CLOUD_DEPTH if cloud else config.queue_depth,
                    reliability=ReliabilityPolicy[config.reliability.upper()],
                ),
                qos_overriding_options=QoSOverridingOptions(_OVERRIDABLE),
                raw=cloud,
            )
        except Exception as error:  # rclpy's errors for names and QoS share no base class
            reason = " ".join(str(error).split())
            raise DampError(
                f"cannot subscribe to '{topic}' ({reason}); check the name and its qos_overrides"
            ) from None

    def _newest_cloud(self, topic: str, data: bytes) -> None:
        """Skips to the newest queued cloud, so that latency stays bounded under overload."""
        subscription = self._sensors["points", topic]
        self._delivered.add(topic)
        skipped, number = 0, self._cloud_numbers.get(topic)
        number = None if number is None else number + 1
        with subscription.handle:
            while skipped < 100 and (
                taken := subscription.handle.take_message(subscription.msg_type, True)
            ):
                # The publisher's numbering also shows the clouds that fell out of the queue.
                latest = taken[1].get("publication_sequence_number")
                alone = self._node.count_publishers(subscription.topic_name) == 1
                skipped += latest - number if alone and latest and number and latest > number else 1
                data, number = taken[0], latest
        if number:
            self._cloud_numbers[topic] = number
        if skipped:
            detail = "they arrive faster than they are fitted; lower cloud_points or the rate"
            self._pipeline.drops.add("clouds skipped", detail, skipped)
        self._feed("points", deserialize_message(data, subscription.msg_type))

    def fetch_latched_calibrations(self) -> None:
        """A CameraInfo that was sent once reaches only a subscriber that asks for old messages."""
        for (kind, topic), subscription in self._sensors.items():
            if kind == "camera_info" and topic not in self._latched:
                for publisher in self._node.get_publishers_info_by_topic(subscription.topic_name):
                    offered = publisher.qos_profile
                    if (
                        offered.durability == DurabilityPolicy.TRANSIENT_LOCAL
                        and topic not in self._latched
                    ):
                        self._latched.add(topic)
                        qos = QoSProfile(
                            depth=16, durability=offered.durability, reliability=offered.reliability
                        )
                        subscribe(
                            self._node, subscription.msg_type, topic, subscription.callback, qos
                        )

    def silence(self) -> str:
        """Why no measurement arrives."""
        measuring = {key: sub for key, sub in self._sensors.items() if key[0] != "camera_info"}
        causes = {self._why_silent(*key, sub): 0 for key, sub in measuring.items()}
        topics = ", ".join(subscription.topic_name for subscription in measuring.values())
        return (
            "; ".join(filter(None, causes))
            or f"no publisher on {topics}; start the detector, or remap a topic"
        )

    def starved_clouds(self) -> str:
        """The same for cloud topics that have never delivered, while other inputs may."""
        starved = (
            self._why_silent(kind, topic, subscription)
            for (kind, topic), subscription in self._sensors.items()
            if kind == "points" and topic not in self._delivered
        )
        return "; ".join(filter(None, starved))

    def _why_silent(self, kind: str, topic: str, subscription: Subscription) -> str:
        name = subscription.topic_name
        for publisher in self._node.get_publishers_info_by_topic(name):
            if publisher.topic_type != self._types[kind]:
                return (
                    f"wrong type on {name}: it carries "
                    f"{publisher.topic_type}, not {self._types[kind]}"
                )
            verdict, detail = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                return (
                    f"incompatible QoS on {name} ({detail.strip(' ;')}); change "
                    "reliability or qos_overrides"
                )
            if kind == "points" and topic not in self._delivered:
                return (
                    f"{name} has a publisher but delivers nothing; Fast DDS loses "
                    "large best-effort clouds "
                    "unless both processes set "
                    f"FASTRTPS_DEFAULT_PROFILES_FILE={files.shipped('config') / 'fastdds.xml'}"
                )
            return f"the publisher on {name} is silent"
        return ""

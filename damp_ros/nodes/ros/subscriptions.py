"""The node's subscriptions, and what the ROS graph says when they are silent."""

import time
from collections.abc import Callable, Collection, Sequence
from functools import partial
from importlib.util import find_spec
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

from damp_ros.exceptions import DampError
from damp_ros.nodes.ros import lost_messages
from damp_ros.nodes.ros.spin import message_class, subscribe
from damp_ros.nodes.ros.throttled_group import ThrottledCallbackGroup
from damp_ros.pipeline.inputs import DENSE, LARGE, MEASUREMENTS, input_types
from damp_ros.pipeline.pipeline import Pipeline

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_DEPTHS = {"points": 5, "depth": 5, "image": 5, "joint_states": 1000}
_BACKLOG = 0.002  # seconds for which one callback goes on to further messages
_OVERDUE = 3  # times the last gap between two clouds, or seconds
_OVERFLOWS = {
    **dict.fromkeys(
        DENSE,
        (
            "clouds skipped",
            "they arrive faster than they are fitted; lower cloud_points or the rate",
        ),
    ),
    "image": ("images skipped", "they arrive on {} faster than they are read; lower the rate"),
    "": ("queue overflowed", "more arrive at once on {} than it holds; raise queue_depth"),
}
_OVERRIDABLE = (
    QoSPolicyKind.RELIABILITY,
    QoSPolicyKind.DURABILITY,
    QoSPolicyKind.HISTORY,
    QoSPolicyKind.DEPTH,
)


def _take(subscription: Subscription, raw: bool) -> Any:
    """The next message with its information, or None."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, raw)


class Subscriptions:
    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        feed: Callable[[str, str, Any], None],
        left_out: Collection[str],
    ) -> None:
        self._node, self._feed = node, feed
        self._sensors: dict[tuple[str, str], Subscription] = {}  # by input and topic
        self._latched: set[str] = set()
        self._heard: set[tuple[str, str]] = set()  # of the measurements, but for clouds
        self._overdue_at: dict[str, float] = {}  # when each cloud topic has been silent too long
        self._cloud_at: dict[str, float] = {}
        for kind, message, topic, qos in (
            ("tf_static", TFMessage, "/tf_static", LATCHED),
            ("tf", TFMessage, "/tf", 100),
            ("initial_pose", PoseWithCovarianceStamped, "initial_pose", 1),
        ):
            if kind not in left_out:
                subscribe(node, message, topic, partial(feed, kind, topic), qos)
        self._supplied, self._lacking = left_out, ""
        self._losses: dict[tuple[str, str], lost_messages.LossCounter] = {}
        self._carried: dict[tuple[str, str], str] = {}  # each subscription's type
        self.serve(pipeline)

    def serve(self, pipeline: Pipeline) -> None:
        """Subscribes only to what its models need, as each subscription slows the executor."""
        self._pipeline, self._left_out = pipeline, set(self._supplied)
        if not any(model.surfaces for model in pipeline.registry.models):
            self._left_out |= {"depth", "mask"}
        if not pipeline.sensors.joints:
            self._left_out.add("joint_states")
        self._types = input_types(pipeline.config)
        for kind, topic in [key for key in self._sensors if key[0] in self._left_out]:
            self._disconnect(kind, topic)
        for kind, types in self._types.items():
            for topic in self._topics(kind) if len(types) == 1 else ():
                if (kind, topic) not in self._sensors:
                    self._connect(kind, topic, types[0])
        self.follow_publishers()

    def close(self) -> None:
        """A subscription lives on for as long as its counter of losses does."""
        for key in list(self._sensors):
            self._disconnect(*key)

    def _topics(self, kind: str) -> Sequence[str]:
        return () if kind in self._left_out else getattr(self._pipeline.config, f"{kind}_topics")

    def follow_publishers(self) -> None:
        """Images, tags and poses come in several types, and a topic's publisher says in which."""
        pipeline = self._pipeline
        tagged = pipeline.config.detector == "apriltag" or any(
            m.tags for m in pipeline.registry.models
        )
        for kind, wanted in (
            ("image", pipeline.finds_fiducials or pipeline.debug_images.wanted),
            ("detections", tagged),
            ("poses", True),
            ("depth", True),
        ):
            for topic in self._topics(kind) if len(self._types[kind]) > 1 else ():
                if (name := self._type_of(kind, topic) if wanted else "") != self._carried.get(
                    (kind, topic), ""
                ):
                    self._disconnect(kind, topic)
                    if name:
                        self._connect(kind, topic, name)

    def _type_of(self, kind: str, topic: str) -> str:
        """Empty while there is nothing to subscribe to."""
        try:
            name, types = self._node.resolve_topic_name(topic), self._types[kind]
        except Exception:  # subscribing says what is wrong with the name
            return self._types[kind][0]
        offered = [each.topic_type for each in self._node.get_publishers_info_by_topic(name)]
        if known := [each for each in offered if each in types]:
            self._lacking = ""
            try:
                message_class(known[0])
            except DampError as error:
                self._lacking = f"cannot read {name}: {error}"
                return ""
            return known[0]
        if kind in ("image", "depth"):
            compressed = name.endswith(("compressed", "compressedDepth"))
            return self._carried.get((kind, topic), types[compressed])
        optional = kind == "poses" or self._pipeline.config.detector == "none"
        if (kind, topic) in self._carried or optional:
            return self._carried.get((kind, topic), "")
        return next((each for each in types if find_spec(each.partition("/")[0])), types[0])

    def _connect(self, kind: str, topic: str, type_name: str) -> None:
        subscription = self._sensors[kind, topic] = self._subscribe(kind, topic, type_name)
        self._carried[kind, topic] = type_name
        self._pipeline.sensors.cameras.names[topic] = subscription.topic_name
        if kind in MEASUREMENTS:
            self._losses[kind, topic] = lost_messages.LossCounter(self._node, subscription)

    def _disconnect(self, kind: str, topic: str) -> None:
        if subscription := self._sensors.pop((kind, topic), None):
            del self._carried[kind, topic]
            self._losses.pop((kind, topic), None)
            self._node.destroy_subscription(subscription)

    def _subscribe(self, kind: str, topic: str, type_name: str) -> Subscription:
        config, cloud, message = self._pipeline.config, kind in DENSE, message_class(type_name)
        try:
            return subscribe(
                self._node,
                message,
                topic,
                self._callback(kind, topic),
                QoSProfile(
                    depth=_DEPTHS.get(kind, config.queue_depth),
                    reliability=ReliabilityPolicy[config.reliability.upper()],
                ),
                qos_overriding_options=QoSOverridingOptions(_OVERRIDABLE),
                raw=cloud,
                count_lost=kind in MEASUREMENTS,
            )
        except Exception as error:  # rclpy's errors for names and QoS share no base class
            reason = " ".join(str(error).split())
            raise DampError(
                f"cannot subscribe to '{topic}' ({reason}); check the name and its qos_overrides"
            ) from None

    def _callback(self, kind: str, topic: str) -> Callable[..., None]:
        if kind not in MEASUREMENTS:
            return partial(self._feed, kind, topic)
        receive = partial(self._newest_cloud if kind in DENSE else self._receive, kind, topic)
        # Humble's callbacks get no information about a message.
        return receive if hasattr(Subscription, "CallbackType") else partial(receive, info={})

    def _receive(self, kind: str, topic: str, message: Any, info: Any) -> None:
        """Also takes a few that have queued up, as a turn of the executor costs more than a fit.

        Whatever a measurement waits for can only come in such a turn, and so can other sensors.
        """
        subscription, losses = self._sensors[kind, topic], self._losses[kind, topic]
        self._heard.add((kind, topic))
        alone = len(self._heard) == 1 and not self._cloud_at
        end, taken = time.monotonic() + _BACKLOG, (message, info)
        while taken:
            losses.add(taken[1])
            self._feed(kind, topic, taken[0])
            if not alone or self._pipeline.waiting_for or time.monotonic() > end:
                return
            taken = _take(subscription, raw=False)

    def _newest_cloud(self, kind: str, topic: str, data: bytes, info: Any) -> None:
        """Skips to the newest cloud or depth image, so that overload adds no latency."""
        subscription, losses = self._sensors[kind, topic], self._losses[kind, topic]
        now = time.monotonic()
        gap, self._cloud_at[topic] = now - self._cloud_at.get(topic, now), now
        self._overdue_at[topic] = now + _OVERDUE * max(gap, 1.0)
        losses.add(info)
        for _ in range(100):
            if not (taken := _take(subscription, raw=True)):
                break
            data = taken[0]
            losses.add(taken[1], skipping=True)
        self._feed(kind, topic, deserialize_message(data, subscription.msg_type))

    def throttle_unused(self, throttled: ThrottledCallbackGroup) -> None:
        """A topic of measurements rests until it has a publisher."""
        for (kind, _), each in self._sensors.items():
            if kind in (*MEASUREMENTS, "mask") and self._node.count_publishers(each.topic_name):
                each.callback_group = self._node.default_callback_group
            elif kind in (*MEASUREMENTS, "mask"):
                throttled.add(each)

    def count_losses(self) -> None:
        drops = self._pipeline.drops
        for (kind, topic), counter in self._losses.items():
            (lost, overflowed), name = counter.take(), self._sensors[kind, topic].topic_name
            if lost:
                detail = f"on the way to {name}; {lost_messages.remedy(large=kind in LARGE)}"
                drops.add("messages lost", detail, lost)
            if overflowed:
                cause, detail = _OVERFLOWS.get(kind) or _OVERFLOWS[""]
                drops.add(cause, detail.format(name), overflowed)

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
        measuring = {key: sub for key, sub in self._sensors.items() if key[0] in MEASUREMENTS}
        causes = {self._why_silent(*key, sub): 0 for key, sub in measuring.items()}
        topics = ", ".join(subscription.topic_name for subscription in measuring.values())
        if not topics:
            return "no measurement has come"
        return (
            "; ".join(filter(None, [self._lacking, *causes]))
            or f"no publisher on {topics}; start the detector, or remap a topic"
        )

    def starved_clouds(self) -> str:
        """The same for cloud topics that have stopped or never begun, while other inputs may."""
        starved = (
            self._why_silent(kind, topic, subscription)
            for (kind, topic), subscription in self._sensors.items()
            if kind in DENSE and time.monotonic() > self._overdue_at.get(topic, 0)
        )
        return "; ".join(filter(None, starved))

    def _why_silent(self, kind: str, topic: str, subscription: Subscription) -> str:
        name = subscription.topic_name
        for publisher in self._node.get_publishers_info_by_topic(name):
            if publisher.topic_type not in self._types[kind]:
                return (
                    f"wrong type on {name}: it carries "
                    f"{publisher.topic_type}, not {' or '.join(self._types[kind])}"
                )
            verdict, detail = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                return (
                    f"incompatible QoS on {name} ({detail.strip(' ;')}); change "
                    "reliability or qos_overrides"
                )
            if kind in LARGE and time.monotonic() > self._overdue_at.get(topic, 0):
                remedy = lost_messages.remedy(large=True)
                return f"{name} has a publisher but delivers nothing; {remedy}"
            return f"the publisher on {name} is silent"
        return ""

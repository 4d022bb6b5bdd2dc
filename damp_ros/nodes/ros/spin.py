"""How the nodes here start, connect and stop."""

import gc
import importlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.publisher import Publisher, PublisherEventCallbacks
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription, SubscriptionEventCallbacks

from damp_ros import extras
from damp_ros.exceptions import DampError, warnings_to
from damp_ros.shutdown import ending_on_signals, exit_now, last_step

_COUNTING = ("fastrtps", "cyclonedds", "connext", "zenoh")  # middleware with a message-lost event


class Finished(Exception):
    """Raised from a callback to end the process with an exit status."""


def run(make_node: Callable[[], Node]) -> int:
    """Spins a node until SIGINT or SIGTERM, which let a short callback finish."""
    stop: list[int] = []
    with ending_on_signals(stop.append, 0):
        status = _spin(make_node, stop)
        if any(not each.daemon for each in threading.enumerate()[1:]):  # such as a search
            exit_now(status)
    return status


def _spin(make_node: Callable[[], Node], stop: list[int]) -> int:
    node, status = None, 1
    try:
        try:
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise DampError(
                f"ROS cannot read the arguments: {' '.join(str(error).split())}"
            ) from None
        with warnings_to(get_logger("damp_ros").warning):
            node = make_node()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        _keep_callbacks_short()
        while not stop:
            executor.spin_once()  # each node has a timer, so this returns often
        status = 0
    except Finished as finished:
        status = int(finished.args[0])
    except DampError as error:
        print(f"error: {error}", file=sys.stderr)
    except ModuleNotFoundError as error:
        print(f"error: {extras.explain(error)}", file=sys.stderr)
    finally:
        with last_step(status):  # Fast DDS can spin for ever if a peer leaves at the same moment
            if node is not None:
                node.destroy_node()
            rclpy.try_shutdown()
    return status


def _keep_callbacks_short() -> None:
    """A callback lets go of the interpreter several times, and must get it back from any worker.

    The collector of cycles also need not walk through all that start-up has built.
    """
    sys.setswitchinterval(1e-4)
    gc.collect()
    gc.freeze()


@cache
def message_class(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/CameraInfo`. Only now is it imported."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError:
        raise DampError(
            f"the package {package} is missing; install it and source its workspace"
        ) from None


def advertise(node: Node, kind: Any, topic: str, qos: Any) -> Publisher:
    """A publisher without rclpy's event handlers, which slow every turn of the executor."""
    quiet = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, qos, event_callbacks=quiet)


def subscribe(
    node: Node,
    kind: Any,
    topic: str,
    callback: Any,
    qos: Any,
    count_lost: bool = False,
    **options: Any,
) -> Subscription:
    """Likewise. Incompatible QoS is reported in diagnostics instead."""
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    if count_lost and any(name in rclpy.get_rmw_implementation_identifier() for name in _COUNTING):
        quiet.message_lost = lambda _: None
    return node.create_subscription(kind, topic, callback, qos, event_callbacks=quiet, **options)

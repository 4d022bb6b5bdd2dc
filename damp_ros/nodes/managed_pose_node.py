"""The tracker as a managed node, which a lifecycle manager starts and stops."""

from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNodeMixin, LifecycleState, TransitionCallbackReturn
from rclpy.node import Node

from damp_ros.exceptions import DampError, warnings_to
from damp_ros.nodes.ros.spin import run
from damp_ros.nodes.tracking_node import TrackingNode

_IDLE_TICK = 0.5  # seconds after which an idle node notices a signal


class ManagedPoseNode(LifecycleNodeMixin, TrackingNode):
    def __init__(self) -> None:
        Node.__init__(self, "pose_node")
        LifecycleNodeMixin.__init__(self)
        self.declare()
        self.create_timer(_IDLE_TICK, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.load, self.unload)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.begin, self.pause)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.pause, self.pause)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt(self.unload, self.unload)

    on_shutdown = on_error = on_cleanup

    def _attempt(
        self, phase: Callable[[], None], undo: Callable[[], None]
    ) -> TransitionCallbackReturn:
        try:
            with warnings_to(self.get_logger().warning):
                phase()
        except DampError as error:
            self.get_logger().error(str(error))
            undo()
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS


def main() -> int:
    return run(ManagedPoseNode)

"""The tracker as a ROS 2 node: it converts, calls the pipeline once, and publishes."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from damp_ros.config import Config
from damp_ros.errors import DampError
from damp_ros.model.model import Model
from damp_ros.model.model_file import load_model
from damp_ros.msg import PoseEstimate
from damp_ros.nodes.inputs import Inputs
from damp_ros.nodes.markers import Markers
from damp_ros.nodes.parameters import declare_config
from damp_ros.nodes.running import advertise, run
from damp_ros.pipeline import encode
from damp_ros.pipeline.health import Health
from damp_ros.pipeline.instances import Output
from damp_ros.pipeline.pipeline import CAMERA_WAIT, MEASUREMENTS, Pipeline

_TICK, _TICKS_PER_REPORT = 0.2, 5
_LOG_PERIOD = 10.0  # seconds between two warnings of one cause


class PoseNode(Node):
    def __init__(self) -> None:
        super().__init__("pose_node")
        config = declare_config(self)
        if not config.model:
            raise DampError(
                "there is no model; set the parameter 'model' to a file, or "
                "to satellite, car or robot"
            )
        model = load_model(config.model)
        self._markers = Markers(self, model)

        # The messages are reused, and the pose topics share the estimate's header and pose.
        estimate = self._estimate = PoseEstimate()
        self._pose = PoseStamped(header=estimate.header, pose=estimate.pose.pose)
        self._uncertain = PoseWithCovarianceStamped(header=estimate.header, pose=estimate.pose)
        self._tf = TFMessage(transforms=[TransformStamped()])
        self._send_pose = advertise(self, PoseStamped, "pose", 100).publish
        self._send_uncertain = advertise(
            self, PoseWithCovarianceStamped, "pose_with_covariance", 100
        ).publish
        self._send_estimate = advertise(self, PoseEstimate, "estimate", 100).publish
        self._send_tf = advertise(self, TFMessage, "/tf", 100).publish
        self._send_diagnostics = advertise(self, DiagnosticArray, "/diagnostics", 10).publish

        self._started = self._reported = self._heard = time.monotonic()
        self.connect(model, config)
        self.create_service(Trigger, "reset", self._reset)
        self._ticks = 0
        self._logged: dict[str, float] = {}
        # A steady clock keeps diagnostics coming while simulated time stands still.
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.get_logger().info(f"ready to track '{self.pipeline.model.name}'")

    def connect(self, model: Model, config: Config, supplied: Collection[str] = ()) -> None:
        """Subscribes to the inputs, but for those that are `supplied` through `step`."""
        self._live = not supplied
        searcher = ThreadPoolExecutor(1, "search") if self._live else None
        self.pipeline = Pipeline(model, config, searcher)
        self._health = Health(self.pipeline)
        self._inputs = Inputs(self, self.pipeline, self._feed, supplied)

    def _feed(self, kind: str, topic: str, message: Any) -> None:
        self.step(kind, self.pipeline.feed, kind, message, topic)

    def step(self, kind: str, call: Callable[..., list[Output]], *arguments: Any) -> None:
        """Publishes what one call of the pipeline gives, for an input of this kind."""
        try:
            for output in call(*arguments):
                self._publish(output)
        except Exception as error:  # no message may end the node
            self.pipeline.drops.add("internal error", f"{error!r}; please report it")
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=_LOG_PERIOD)
        if kind in MEASUREMENTS:
            self._health.inputs += 1
            self._heard = time.monotonic()

    def _publish(self, output: Output) -> None:
        encode.estimate(self._estimate, output)
        if output.on_pose:
            self._send_pose(self._pose)
            self._send_uncertain(self._uncertain)
        if output.on_tf:
            encode.transform(self._tf.transforms[0], output, self.pipeline.config.invert_tf)
            self._send_tf(self._tf)
        self._send_estimate(self._estimate)
        self._health.record(output)
        if self._markers.watched:
            self._markers.publish(output)

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.pipeline.reset()
        response.success, response.message = True, "searching"
        return response

    def _tick(self) -> None:
        self._inputs.fetch_latched_calibrations()
        self._markers.look_for_viewers()
        self.step("", self.pipeline.instances.take_up_search)
        silent = time.monotonic() - self._heard > CAMERA_WAIT + self.pipeline.config.transform_wait
        if silent and self._live:
            self.step("", self.pipeline.flush)
        self._ticks += 1
        if self._ticks % _TICKS_PER_REPORT == 0:
            self._diagnose()

    def _diagnose(self) -> None:
        now = time.monotonic()
        self._inputs.count_losses()
        silence = "" if self._health.inputs else self._inputs.silence()
        level, message, values, warnings, trouble = self._health.report(
            now - self._reported, silence, self._inputs.starved_clouds()
        )
        self._reported = now
        status = DiagnosticStatus(
            level=bytes([level]),
            name=f"{self.get_fully_qualified_name().lstrip('/')}: tracking",
            message=message,
            hardware_id=self.pipeline.model.name,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self.get_clock().now().to_msg()
        self._send_diagnostics(array)

        if trouble and not warnings and now - self._started > 3:
            warnings = {"state": trouble}
        for cause, line in warnings.items():
            if now - self._logged.get(cause, -_LOG_PERIOD) >= _LOG_PERIOD:
                self._logged[cause] = now
                self.get_logger().warning(line)


def main() -> int:
    return run(PoseNode)

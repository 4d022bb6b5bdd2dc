"""The tracker as a ROS 2 node: it converts, calls the pipeline once, and publishes."""

import time
import traceback
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from damp_ros.config import Config
from damp_ros.exceptions import DampError, NoDescription
from damp_ros.nodes.ros.parameters import declare_config
from damp_ros.nodes.ros.publishers import Publishers
from damp_ros.nodes.ros.robot_description import Description
from damp_ros.nodes.ros.spin import advertise, run
from damp_ros.nodes.ros.subscriptions import Subscriptions
from damp_ros.nodes.ros.throttled_group import ThrottledCallbackGroup
from damp_ros.nodes.ros.waking_executor import WakingExecutor
from damp_ros.pipeline.diagnostics import WARN, Diagnostics, Report
from damp_ros.pipeline.inputs import MEASUREMENTS
from damp_ros.pipeline.output import DebugImage, Output, Publication
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.sensors.cameras import CAMERA_WAIT
from damp_ros.pipeline.tracks.models import ModelRegistry, load_models

_TICK, _TICKS_PER_REPORT = 0.2, 5
_LOG_PERIOD = 10.0  # seconds between two warnings of one cause


class PoseNode(Node):
    def __init__(self) -> None:
        super().__init__("pose_node")
        config = self._config = declare_config(self)
        self._throttled = ThrottledCallbackGroup()
        for service in self.services:  # those for parameters
            self._throttled.add(service)
        self._topics_out = Publishers(self, config)
        self._send_diagnostics = advertise(self, DiagnosticArray, "/diagnostics", 10).publish
        self._started = self._reported = self._heard = time.monotonic()
        self._ticks, self._logged = 0, dict[str, float]()
        self._ready, self._expecting = False, bool(config.model or config.models)
        self._description: Description | None = None
        self._detector: WakingExecutor | None = None
        try:
            self._start(self.known_description())
        except NoDescription:
            self._description = Description(self, self._expecting, self._start)
        # A steady clock keeps diagnostics coming while simulated time stands still.
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def known_description(self) -> str | None:
        """The robot's description, if it need not be waited for."""
        return None

    def _start(self, description: str | None) -> None:
        registry = load_models(self._config, description)
        self.connect(registry, self._config)
        self.create_service(Trigger, "reset", self._reset)
        self._ready = True
        self.get_logger().info(f"ready to track '{registry.name}'")
        if remark := self._topics_out.missing:
            self.get_logger().info(remark)

    def connect(
        self, models: ModelRegistry, config: Config, supplied: Collection[str] = ()
    ) -> None:
        """Subscribes to the inputs, but for those that are `supplied` through `step`."""
        self._live = not supplied
        searcher = ThreadPoolExecutor(1, "search") if self._live else None
        self._detector = WakingExecutor(self, "images", self._poll) if self._live else None
        self.pipeline = Pipeline(models, config, searcher, self._detector)
        self._diagnostics = Diagnostics(self.pipeline)
        self._topics_in = Subscriptions(self, self.pipeline, self._feed, supplied)

    def _feed(self, kind: str, topic: str, message: Any) -> None:
        self.step(kind, self.pipeline.feed, kind, message, topic)

    def _poll(self) -> None:
        self.step("", self.pipeline.poll)

    def step(self, kind: str, call: Callable[..., list[Publication]], *arguments: Any) -> None:
        """Publishes what one call of the pipeline gives, for an input of this kind."""
        try:
            for each in call(*arguments):
                if isinstance(each, Output):
                    self._topics_out.publish(each)
                    self._diagnostics.record(each)
                elif isinstance(each, DebugImage):
                    self._topics_out.publish_image(each)
                else:
                    self._topics_out.publish_objects(each)
            self.pipeline.tracks.batcher.wanted = self._topics_out.objects_wanted
        except Exception as error:  # no message may end the node
            self.pipeline.drops.add("internal error", f"{error!r}; please report it")
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=_LOG_PERIOD)
        if kind in MEASUREMENTS:
            self._diagnostics.inputs += 1
            self._throttled.consume()
            self._heard = time.monotonic()

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.pipeline.reset()
        response.success, response.message = True, "searching"
        return response

    def _tick(self) -> None:
        self._ticks += 1
        self._throttled.refill()
        due = self._ticks % _TICKS_PER_REPORT == 0
        if not self._ready:
            if self._description and due:
                trouble = self._description.trouble()
                logged = trouble if self._expecting else ""  # else it ends in an error
                self._send_report(Report(WARN, f"searching: {trouble}", {}, {}, logged), "")
            return
        self.pipeline.debug_images.wanted = self._topics_out.images_wanted
        self._topics_in.follow_publishers()
        self._topics_in.fetch_latched_calibrations()
        self._topics_in.throttle_unused(self._throttled)
        self._topics_out.tick()
        self.step("", self.pipeline.tracks.take_up_search)
        silent = time.monotonic() - self._heard > CAMERA_WAIT + self.pipeline.config.transform_wait
        if silent and self._live:
            self.step("", self.pipeline.flush)
        if due:
            self._save()
            self._diagnose()

    def _save(self) -> None:
        try:
            self._topics_out.save_calibration()
        except DampError as error:
            self.get_logger().error(str(error), throttle_duration_sec=_LOG_PERIOD)

    def destroy_node(self) -> None:
        self._save()
        if self._detector is not None:  # it must not wake a node that is gone
            self._detector.shutdown()
        super().destroy_node()

    def _diagnose(self) -> None:
        now = time.monotonic()
        self._topics_in.count_losses()
        silence = "" if self._diagnostics.inputs else self._topics_in.silence()
        report = self._diagnostics.report(
            now - self._reported, silence, self._topics_in.starved_clouds()
        )
        self._reported = now
        self._send_report(report, self.pipeline.registry.name)

    def _send_report(self, report: Report, subject: str) -> None:
        (level, message, values, warnings, trouble), now = report, time.monotonic()
        status = DiagnosticStatus(
            level=bytes([level]),
            name=f"{self.get_fully_qualified_name().lstrip('/')}: tracking",
            message=message,
            hardware_id=subject,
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

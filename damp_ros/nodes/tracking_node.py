"""What the plain and the managed node share. It converts, calls the pipeline, and publishes."""

import time
import traceback
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

from damp_ros.config import Config
from damp_ros.exceptions import DampError, NoDescription, warnings_to
from damp_ros.nodes.ros.entities import Entities
from damp_ros.nodes.ros.parameters import declare_config
from damp_ros.nodes.ros.publishers import Publishers
from damp_ros.nodes.ros.reconfiguration import Change, Reconfiguration
from damp_ros.nodes.ros.robot_description import Description
from damp_ros.nodes.ros.status import LOG_PERIOD, Status
from damp_ros.nodes.ros.subscriptions import Subscriptions
from damp_ros.nodes.ros.throttled_group import ThrottledCallbackGroup
from damp_ros.nodes.ros.waking_executor import WakingExecutor
from damp_ros.pipeline.diagnostics import WARN, Diagnostics, Report
from damp_ros.pipeline.inputs import MEASUREMENTS
from damp_ros.pipeline.output import Output, Publication
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.sensors.cameras import CAMERA_WAIT
from damp_ros.pipeline.tracks.models import ModelRegistry, load_models
from damp_ros.pipeline.tracks.watchdog import TICK

_TICKS_PER_REPORT = 5


class TrackingNode(Node):
    """Its phases are `declare`, `load`, `begin`, and back again by `pause` and `unload`."""

    def declare(self) -> None:
        self._config, given = declare_config(self)
        self._throttled = ThrottledCallbackGroup()
        for service in self.services:
            if "parameter" in service.srv_name:
                self._throttled.add(service)
        self._changes = Reconfiguration(self, self._config, given, self._load_models, self._change)
        self._unloaded: Entities | None = None  # what the node had before each phase
        self._paused: Entities | None = None
        self._models: ModelRegistry | None = None
        self._text: str | None = None  # of the robot's description
        self._ready = False

    def load(self) -> None:
        """Reads the models, unless they must wait for a robot's description, and advertises."""
        self._text = self.known_description()
        try:
            self._models = load_models(self._config, self._text)
        except NoDescription:
            self._models = None
        self._unloaded = Entities(self)
        self._topics_out, self._status = Publishers(self, self._config), Status(self)

    def begin(self) -> None:
        self._paused, self._ticks = Entities(self), 0
        self._status.started = self._reported = self._heard = time.monotonic()
        self._expecting = bool(self._config.model or self._config.models)
        self._description: Description | None = None
        self._searcher: ThreadPoolExecutor | None = None
        self._detector: WakingExecutor | None = None
        self._output_timer: Any = None
        if self._models is None:
            self._description = Description(self, self._expecting, self._described)
        else:
            self._start(self._models)
        # A steady clock keeps diagnostics coming while simulated time stands still.
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def pause(self) -> None:
        """Forgets the objects, and stops listening."""
        if self._paused is None:
            return
        self._save()
        self._topics_out.restart(None)
        if self._ready:
            self._topics_in.close()
        self._paused.restore()
        self._paused, self._ready = None, False
        self._throttled.refill()
        if self._searcher is not None:
            self._searcher.shutdown(wait=False, cancel_futures=True)
        if self._detector is not None:  # it must not wake a node that is gone
            self._detector.shutdown(cancel_futures=True)

    def unload(self) -> None:
        self.pause()
        if self._unloaded is not None:
            self._unloaded.restore()
        self._unloaded = self._models = None

    def destroy_node(self) -> None:
        self.pause()
        self._changes.shutdown()
        super().destroy_node()

    def known_description(self) -> str | None:
        """The robot's description, if it need not be waited for."""
        return None

    def _described(self, text: str) -> None:
        if not self._ready:  # else a parameter has named a model meanwhile
            self._start(load_models(self._config, text))
        self._text = text

    def _start(self, models: ModelRegistry) -> None:
        self.connect(models, self._config)
        self.create_service(Trigger, "reset", self._reset)
        self._topics_out.restart(self._config)
        self._models, self._ready = models, True
        self._time_output()
        self.get_logger().info(f"ready to track '{models.name}'")
        if remark := self._topics_out.missing:
            self.get_logger().info(remark)

    def connect(
        self, models: ModelRegistry, config: Config, supplied: Collection[str] = ()
    ) -> None:
        """Subscribes to the inputs, but for those that are `supplied` through `step`."""
        self._live = not supplied
        self._searcher = ThreadPoolExecutor(1, "search") if self._live else None
        self._detector = WakingExecutor(self, "images", self._poll) if self._live else None
        self.pipeline = Pipeline(models, config, self._searcher, self._detector)
        self.pipeline.tracks.watchdog.clock = self._now
        self._diagnostics = Diagnostics(self.pipeline)
        self._topics_in = Subscriptions(self, self.pipeline, self._feed, supplied)

    def _now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def _load_models(self, config: Config) -> ModelRegistry | None:
        """With all that a first cloud would build, since that would stall the node."""
        try:
            with warnings_to(self.get_logger().warning):
                models = load_models(config, self._text)
        except NoDescription:
            if not self._ready:
                return None
            raise DampError(
                "this needs a robot_description, which the node only reads at start-up; give a "
                "model file, or restart it"
            ) from None
        for model in models.models:
            _ = model.surfaces and model.shell
        return models

    def _change(self, change: Change) -> None:
        config, models = change
        if self._ready:
            # A bag may have named the topics.
            topics = {n: v for n, v in vars(self.pipeline.config).items() if n.endswith("_topics")}
            own = replace(config, **topics)
            if models is None:
                self.pipeline.reconfigure(own)
            else:
                self.pipeline = Pipeline(models, own, self._searcher, self._detector, self.pipeline)
                self._diagnostics = Diagnostics(self.pipeline)
                self._topics_in.serve(self.pipeline)
                self._topics_out.restart(config)
                self.get_logger().info(f"ready to track '{models.name}'")
        rate, self._config, self._models = self._config.output_rate, config, models or self._models
        if self._ready and config.output_rate != rate:
            self._time_output()
        elif self._paused and not self._ready and models:  # it was waiting for a description
            self._start(models)

    def _time_output(self) -> None:
        if self._output_timer is not None:
            self.destroy_timer(self._output_timer)
        rate = self._config.output_rate
        self._output_timer = self.create_timer(1 / rate, self._present) if rate else None

    def _present(self) -> None:
        self.step("", self.pipeline.present)

    def _feed(self, kind: str, topic: str, message: Any) -> None:
        self.step(kind, self.pipeline.feed, kind, message, topic)

    def _poll(self) -> None:
        self.step("", self.pipeline.poll)

    def step(self, kind: str, call: Callable[..., list[Publication]], *arguments: Any) -> None:
        """Publishes what one call of the pipeline gives, for an input of this kind."""
        try:
            for each in call(*arguments):
                self._topics_out.publish(each)
                if isinstance(each, Output):
                    self._diagnostics.record(each)
            self.pipeline.tracks.batcher.wanted = self._topics_out.objects_wanted
        except Exception as error:  # no message may end the node
            self.pipeline.drops.add("internal error", f"{error!r}; please report it")
            self.get_logger().error(traceback.format_exc(), throttle_duration_sec=LOG_PERIOD)
        if kind in MEASUREMENTS:
            self._diagnostics.inputs += 1
            self._throttled.consume()
            self._heard = time.monotonic()

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.pipeline.reset()
        self._topics_out.restart(self._config)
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
                self._status.send(Report(WARN, f"searching: {trouble}", {}, {}, logged), "")
            return
        pipeline, localiser = self.pipeline, self.pipeline.localiser
        pipeline.debug_images.wanted = self._topics_out.images_wanted
        localiser.wanted = self._topics_out.localisation_wanted
        pipeline.setup.warn("no robot_base_frame", localiser.missing * localiser.wanted)
        self._topics_in.follow_publishers()
        self._topics_in.fetch_latched_calibrations()
        self._topics_in.throttle_unused(self._throttled)
        self._topics_out.tick()
        self.step("", pipeline.tracks.take_up_search)
        self.step("", pipeline.silences)
        silent = time.monotonic() - self._heard > CAMERA_WAIT + pipeline.config.transform_wait
        if silent and self._live:
            self.step("", pipeline.flush)
        if due:
            self._save()
            self._diagnose()

    def _save(self) -> None:
        failure = ""
        try:
            self._topics_out.save_calibration()
        except DampError as error:
            failure = str(error)
            self.get_logger().error(failure, throttle_duration_sec=LOG_PERIOD)
        if self._ready:
            self.pipeline.setup.warn("static_transform_file is not written", failure)

    def _diagnose(self) -> None:
        now = time.monotonic()
        self._topics_in.count_losses()
        silence = "" if self._diagnostics.inputs else self._topics_in.silence()
        report = self._diagnostics.report(
            now - self._reported, silence, self._topics_in.starved_clouds()
        )
        self._reported = now
        self._status.send(report, self.pipeline.registry.name)

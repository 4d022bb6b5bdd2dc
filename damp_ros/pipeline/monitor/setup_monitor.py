"""Keeps a window of views of some objects, and has each examined now and then."""

from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial

import numpy as np

from damp_ros.calibration.initial.consensus import evenly
from damp_ros.config import Config
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.measurements import Measured
from damp_ros.pipeline.monitor.examination import Examination, Finding, examine
from damp_ros.pipeline.monitor.pixel_hypotheses import Verdict
from damp_ros.pipeline.monitor.window import Sighting, Window
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.sensors.cameras import CameraSetup
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.pipeline.tracks.track import FrameHeader
from damp_ros.tracking.measurements import PointCloud, PoseDetection, blocks_of
from damp_ros.tracking.result import NOTHING, State

_MOST_OBJECTS, _CLOUD_POINTS = 3, 40
_FRESH = 16  # views that an examination needs
_SOONEST, _LATEST = 0.6, 60.0  # seconds between examinations, which grow rarer
_GONE = 5.0  # seconds after which another object takes a window


class SetupMonitor:
    """With an `executor`, examinations run there, and their findings come a little later."""

    def __init__(self, config: Config, executor: Executor | None) -> None:
        self._config, self._executor = config, executor
        self._windows: dict[ObjectClass, Window] = {}
        self._due: ObjectClass | None = None
        self._running: Future[Examination] | None = None
        self._verdicts: dict[str, Verdict] = {}  # that stand, by sensor

    def restart(self) -> None:
        """The views are forgotten, and what they have shown stands."""
        self._windows.clear()
        self._due = None

    def refusal(self, header: FrameHeader, measured: Measured) -> Dropped | None:
        """Refused pixels are watched too, so that the refusal ends when they are mended."""
        verdict = self._verdicts.get(header.sensor) if self._verdicts else None
        if not (verdict and verdict.refuses and measured.objects):
            return None
        object_class, _, seen = measured.objects[0]
        known = self._windows.get(object_class)
        window = self._window(object_class, known.instance if known else "", header)
        if window and not isinstance(seen, PoseDetection):
            self._add(object_class, window, Sighting(header.time, seen, None, measured.camera))
        return Dropped(verdict.hypothesis.cause, verdict.hypothesis.detail)

    def add(self, header: FrameHeader, output: Output, camera: CameraSetup | None) -> None:
        seen, found, object_class = output.measurement, output.estimate, output.object_class
        dense = isinstance(seen, PointCloud)
        useful = found.state is State.TRACKING if dense else found.measurements
        if not useful or isinstance(seen, PoseDetection):
            return
        if not (window := self._window(object_class, output.instance, header)):
            return
        joints = header.joints.get(object_class.name)
        if isinstance(seen, PointCloud):
            if len(window.sensors) == 1 and not joints and header.frame in header.sensor.split():
                return  # there is nothing to compare it with
            rows = evenly(np.flatnonzero(found.inliers), _CLOUD_POINTS)
            points = blocks_of(seen).gather(rows, np.eye(4))
            seen = PointCloud(points, sensor_pose=seen.sensor_pose, sensor=seen.sensor)
        tracked = None
        if dense or (joints and found.state is State.TRACKING):
            tracked = replace(found, inliers=NOTHING)  # a cloud's flags are large
        self._add(object_class, window, Sighting(header.time, seen, joints, camera, tracked))

    def findings(self, last: bool) -> Iterator[Finding]:
        """What has been found since the last call. The `last` one looks at all that is new."""
        if self._running and self._running.done():
            running, self._running = self._running, None
            yield from self._taken(running.result())
        if self._running or not (last or self._due):
            return
        for object_class, window in self._windows.items():
            if (last or object_class is self._due) and window.fresh >= _FRESH:
                inputs = window.copy(), window.examined, dict(self._verdicts), self._config
                job = partial(examine, object_class.model, *inputs)
                window.fresh, window.examined = 0, window.newest
                if self._executor:
                    self._running = self._executor.submit(job)
                    break
                yield from self._taken(job())
        self._due = None

    def _window(self, object_class: ObjectClass, instance: str, at: FrameHeader) -> Window | None:
        """The one that wants this view, if any does."""
        window = self._windows.get(object_class)
        if window is None or window.instance != instance:
            model = object_class.model
            if model.rigid.category or len(model.modes):
                return None  # an instance's own shape leaves larger residuals than any set-up
            kept = {k: w for k, w in self._windows.items() if at.time - w.newest < _GONE}
            if object_class in kept or len(kept) >= _MOST_OBJECTS:
                return None
            self._windows = kept | {object_class: (window := Window(instance, at.time))}
        return window if window.wants(at.sensor, at.time) else None

    def _add(self, object_class: ObjectClass, window: Window, sighting: Sighting) -> None:
        window.add(sighting)
        age = 0 if self._verdicts else window.examined - window.first
        wait = min(max(2 * age, _SOONEST), _LATEST)
        if window.fresh >= _FRESH and sighting.time - window.examined > wait:
            self._due = object_class

    def _taken(self, examination: Examination) -> Iterator[Finding]:
        for sensor, verdict in examination.verdicts.items():
            if last := self._verdicts.pop(sensor, None):
                yield Finding(last.hypothesis.cause, "", f"{sensor} pixels")
            if verdict:
                self._verdicts[sensor] = verdict
                yield Finding(*verdict.hypothesis[:2], f"{sensor} pixels")
        yield from examination.findings

"""Searches a depth image that never shows the object again, in the units of other cameras."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from damp_ros.config import Config, of_depth_topic
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.images import Depth
from damp_ros.pipeline.inputs import Pending
from damp_ros.pipeline.monitor.examination import Finding
from damp_ros.tracking.clouds.global_search import GlobalSearch
from damp_ros.tracking.clouds.icp import Icp
from damp_ros.tracking.measurements import DepthImage

DEPTH_UNIT = "the depth's unit may be wrong"
_UNITS = (1e-4, 2.5e-4, 2e-4, 1e-3)  # metres; 0.2 mm is that of the TUM data sets
_NEAREST, _FARTHEST = 0.1, 10.0  # metres, between which a depth camera's median pixel lies
_FIRST_WAIT = 10.0  # seconds until the second try; each wait is three times the last


class DepthUnits:
    def __init__(self, config: Config, executor: Executor | None) -> None:
        self._config, self._executor = config, executor
        self._due: dict[str, tuple[float, float]] = {}  # the next try and its wait, by topic
        self._running: Future[Finding] | None = None
        self._found: list[Finding] = []

    def add(self, pending: Pending, image: DepthImage, models: Sequence[Model], seen: bool) -> None:
        """`seen` says whether this image has given a pose."""
        topic, data, now = pending.topic, pending.data, pending.stamp / 1e9
        due, wait = self._due.get(topic, (now, _FIRST_WAIT))
        if seen and due < math.inf:
            self._due[topic] = math.inf, 0.0
            self._found.append(Finding(DEPTH_UNIT, "", topic))
        if seen or now < due or self._running or not self._config.cloud_search:
            return
        if not isinstance(data, Depth) or data.image.dtype.kind == "f":
            return
        self._due[topic] = now + wait, 3 * wait
        job = partial(_examine, topic, data, image, models, self._config)
        if self._executor:
            self._running = self._executor.submit(job)
        else:
            self._found.append(job())

    def findings(self) -> Iterator[Finding]:
        if self._running and self._running.done():
            running, self._running = self._running, None
            if self._due[(finding := running.result()).sensor][0] < math.inf:
                yield finding
        while self._found:
            yield self._found.pop(0)


def _examine(
    topic: str, depth: Depth, image: DepthImage, models: Sequence[Model], config: Config
) -> Finding:
    stated, counts = of_depth_topic(config.depth_unit, topic, config), depth.metres(1.0)
    median = np.median(counts[counts > 0]) if counts.any() else 0.0
    for unit in (u for u in _UNITS if u != stated and _NEAREST < u * median < _FARTHEST):
        cloud = DepthImage(depth.metres(unit), image.camera, sensor_pose=image.sensor_pose)
        cloud.wanted = image.wanted
        for model in (each for each in models if each.surfaces):
            tried, _ = GlobalSearch(Icp(model, model.rigid, [cloud], config), None).candidates()
            if any(each.conclusive() for each in tried):
                detail = (
                    f"'{model.name}' is found on '{topic}' if one step is {1e3 * unit:g} mm, and "
                    f"not at {1e3 * stated:g} mm; set 'depth_unit: {unit:g}'"
                )
                return Finding(DEPTH_UNIT, detail, topic)
    return Finding(DEPTH_UNIT, "", topic)

"""Smooths a stream of the pipeline's outputs, a bounded stretch at a time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from damp_ros.config import Config
from damp_ros.geometry.poses import difference, invert
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.tracks.tf_edges import Edge, near
from damp_ros.replay.thinning import thinned
from damp_ros.tracking.keypoints.estimator import MIRROR_MARGIN, KeypointEstimator
from damp_ros.tracking.motion.history import MotionFactory
from damp_ros.tracking.motion.smoother import Instant, Smoother
from damp_ros.tracking.report import (
    add_hypotheses,
    add_setup_errors,
    extrapolate,
    project_out_symmetry,
)
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import Trace

Extra = TypeVar("Extra")
_STRETCH, _PER_OBJECT = 1200, 100  # outputs that are released at a time; as many again are ahead
_CLOUD_POINTS = 1500


class Smoothing(Generic[Extra]):
    def __init__(self, config: Config) -> None:
        self._config = config
        self._held: list[tuple[Output, Extra, MotionFactory, Instant]] = []
        self._smoothers: dict[
            MotionFactory, Smoother
        ] = {}  # each run of each tracker has its own start

    def run(self, outputs: Iterable[tuple[Output, Extra]]) -> Iterator[tuple[Output, Extra]]:
        """Yields them in the same order."""
        for output, extra in outputs:
            start = output.trace.start
            if start not in self._smoothers:
                self._smoothers[start] = Smoother(start, 2 * self._config.coast_time)
            light = thinned(output, _CLOUD_POINTS)._replace(
                trace=output.trace._replace(frame=None, fit=None)
            )
            self._held.append((light, extra, start, _instant(output)))
            if len(self._held) >= 2 * max(_STRETCH, _PER_OBJECT * min(len(self._smoothers), 100)):
                yield from self._release(len(self._held) // 2)
        yield from self._release(len(self._held))

    def _release(self, count: int) -> Iterator[tuple[Output, Extra]]:
        tracks: dict[MotionFactory, tuple[list[Instant], list[Instant]]] = {}
        for index, (_, _, start, instant) in enumerate(self._held):
            tracks.setdefault(start, ([], []))[index >= count].append(instant)
        for start, parts in tracks.items():
            due, ahead = (sorted(part, key=lambda each: each.time) for part in parts)
            self._smoothers[start].smooth(due + ahead, len(due))
        self._smoothers = {start: self._smoothers[start] for start in tracks}
        released, self._held = self._held[:count], self._held[count:]
        for output, extra, _, instant in released:
            yield _revised(output, instant), extra


def _instant(output: Output) -> Instant:
    trace: Trace = output.trace
    instant = Instant(trace.time, trace.update, ambiguity=output.estimate.ambiguity)
    if (
        trace.fit
        and isinstance(trace.frame, KeypointEstimator)
        and trace.fit.mirror_margin < MIRROR_MARGIN
    ):
        instant.frame, instant.mirror = trace.frame, trace.fit.mirror
    return instant


def _revised(output: Output, instant: Instant) -> Output:
    if instant.smoothed is None:
        return output
    old, (pose, covariance, twist, twist_covariance) = output.estimate, instant.smoothed
    covariance = covariance + _beyond_motion(output)
    found = replace(old, pose=pose, covariance=covariance, ambiguity=0.0, alternative=None)
    found.twist, found.twist_covariance = twist, twist_covariance
    extrapolate(found, -output.trace.delay)
    pose = np.asarray(found.pose)
    add_setup_errors(found, output.trace.rig)
    project_out_symmetry(found, output.object_class.model)
    if instant.update is None:
        found.state, found.reason = State.COASTING, "filled from both sides of a gap"
    elif 0 < instant.ambiguity < 1 and old.alternative is not None:
        other = old.alternative if instant.mirror is None else instant.mirror
        against = math.log(1 / instant.ambiguity - 1)
        add_hypotheses(found, output.object_class.model, [(other, against)])
    xyzw, edge = near(pose, output.quaternion_xyzw), output.edge
    if edge is not None and old.pose is not None:
        forwards = edge.parent == output.frame
        placed = (pose @ invert(old.pose) if forwards else invert(pose) @ old.pose) @ edge.pose
        edge = Edge(edge.parent, edge.child, placed, near(placed, edge.quaternion_xyzw))
    return output._replace(
        estimate=found, quaternion_xyzw=xyzw, edge=edge, filled=not instant.update
    )


def _beyond_motion(output: Output) -> np.ndarray | float:
    """The covariance that a shape or a free axis adds, which no smoothing takes away."""
    found, update = output.estimate, output.trace.update
    if not (len(found.shape) or len(found.unobservable)) or found.pose is None:
        return 0.0
    motion = update.motion if update else output.trace.predicted
    if motion is None or found.covariance is None:
        return 0.0
    accounted = replace(found, covariance=motion.describe()[1])
    add_setup_errors(accounted, output.trace.rig)
    added = found.covariance - accounted.covariance
    if found.alternative is not None:
        step = difference(found.alternative, found.pose)
        added -= found.ambiguity * np.outer(step, step)
    values, axes = np.linalg.eigh(added)
    return (axes * values.clip(0)) @ axes.T

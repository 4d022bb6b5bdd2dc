"""One tracker for each object, and what is published of each."""

from __future__ import annotations

import re
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.edges import Edge, Edges, Quaternion
from damp_ros.pipeline.timeline import Broadcast
from damp_ros.tracking.measurements import Joints, Measurement, PointCloud
from damp_ros.tracking.result import Estimate, State
from damp_ros.tracking.tracker import Tracker


class Output(NamedTuple):
    """The result of one measurement of one instance."""

    stamp: int  # nanoseconds
    frame: str
    instance: str
    child_frame: str
    estimate: Estimate
    measurement: Measurement
    quaternion_xyzw: Quaternion  # of continuous sign
    solve_time: float
    on_pose: bool  # whether it belongs on the pose topics
    on_tf: bool
    edge: Edge | None  # the pose as TF would carry it, if it is a good one
    model: Model  # with any joints where they were


@dataclass
class _Instance:
    tracker: Tracker
    child_frame: str
    seen: int  # the last stamp with a pose, or else the first stamp
    quaternion_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    has_keypoints: bool = False


def object_frame(model: Model, config: Config) -> str:
    if isinstance(model, ArticulatedModel):
        return config.object_frame or model.tree.root
    return config.object_frame or re.sub(r"\s", "_", model.name)


class Instances:
    def __init__(
        self, model: Model, config: Config, edges: Edges, executor: Executor | None
    ) -> None:
        self._edges, self.restarts = edges, 0
        self._model, self._config, self._executor = model, config, executor
        self._timeout = round(1e9 * config.instance_timeout)
        self._broadcasts: dict[str, Broadcast] = defaultdict(Broadcast)  # they outlive a reset
        self._all: dict[str, _Instance] = {}
        self._primary: str | None = None  # the instance that the pose topics carry
        self._guess: np.ndarray | None = None
        self._held: tuple[Output, Callable[[], Output]] | None = None
        Tracker(model, config)  # a config that does not suit the model fails here, at start-up

    def names(self) -> list[str]:
        return list(self._all)

    def states(self) -> list[State]:
        return [entry.tracker.state for entry in self._all.values()]

    def reset(self, time_jumped: bool = False) -> None:
        self._all.clear()
        self._primary = self._guess = self._held = None
        if time_jumped:
            self._broadcasts.clear()

    def start_at(self, pose: np.ndarray) -> None:
        """Restarts the primary instance from a guess, or else the next one that is seen."""
        self._all.pop(self._primary or "", None)
        self._guess = pose

    def update_all(
        self,
        stamp: int,
        epoch: int,
        frame: str,
        cloud: PointCloud,
        sensor: str,
        joints: Joints | None,
    ) -> list[Output]:
        """A cloud names no instance, so it updates all that have been found.

        While it is being searched, its answer is held back until the next cloud comes.
        """
        found = [n for n, entry in self._all.items() if entry.tracker.state is not State.SEARCHING]
        outputs, self._held = [self._held[0]] if self._held else [], None
        for name in found if any(self._all) else [""]:
            update = partial(self.update, stamp, epoch, frame, name, cloud, sensor, joints)
            output = update()
            if output.estimate.pose is None and self._all[name].tracker.lookout.searching:
                self._held = output, update
            else:
                outputs.append(output)
        return outputs

    def take_up_search(self) -> list[Output]:
        """Answers the last cloud if its search has ended, since another may never come."""
        entry = self._all.get("")
        lookout = None if entry is None else entry.tracker.lookout
        if self._held is None or (lookout and lookout.searching and not lookout.ready):
            return []
        (output, update), self._held = self._held, None
        return [update() if lookout and lookout.ready else output]

    def expire(self, stamp: int) -> None:
        # The only object keeps its last pose and its shape: they help to find it again.
        for name in [
            n for n, entry in self._all.items() if n and stamp - entry.seen > self._timeout
        ]:
            self._broadcasts.pop(self._all.pop(name).child_frame, None)

    def update(
        self,
        stamp: int,
        epoch: int,
        frame: str,
        name: str,
        seen: Measurement,
        sensor: str,
        joints: Joints | None,
    ) -> Output:
        entry = self._all.get(name) or self._admit(name, stamp)
        entry.has_keypoints |= not isinstance(seen, PointCloud)
        start = time.perf_counter()
        restarts = entry.tracker.restarts
        estimate = entry.tracker.update((stamp - epoch) / 1e9, *filter(None, (seen, joints)))
        self.restarts += entry.tracker.restarts - restarts
        solve_time = time.perf_counter() - start

        if estimate.pose is not None:
            x, y, z, w = _kernel.quaternion_xyzw(estimate.pose)
            a, b, c, d = entry.quaternion_xyzw
            entry.quaternion_xyzw = (
                (x, y, z, w) if a * x + b * y + c * z + d * w >= 0 else (-x, -y, -z, -w)
            )
        if estimate.state is State.TRACKING:
            entry.seen = max(entry.seen, stamp)
            if name != self._primary and not self._primary_is_alive(stamp):
                self._primary = name
        good = estimate.state is State.TRACKING or (
            estimate.state is State.COASTING and self._config.publish_coasting
        )
        on_pose = good and name == self._primary
        # Inverted, the sensor's frame is the child, and a frame can have only one parent.
        on_tf = self._config.publish_tf and (on_pose if self._config.invert_tf else good)
        edge = None
        if good and (pose := estimate.pose) is not None:
            if (
                isinstance(self._model, ArticulatedModel)
                and entry.child_frame == self._model.tree.root
            ):
                edge = self._edges.of_robot(frame, entry.child_frame, pose, stamp)
            else:
                edge = self._edges.of_object(frame, entry.child_frame, pose, entry.quaternion_xyzw)
        on_tf = on_tf and edge is not None and self._broadcasts[edge.child].admit(stamp, sensor)
        return Output(
            stamp,
            frame,
            name,
            entry.child_frame,
            estimate,
            seen,
            entry.quaternion_xyzw,
            solve_time,
            on_pose,
            on_tf,
            edge,
            entry.tracker.posed,
        )

    def _primary_is_alive(self, stamp: int) -> bool:
        entry = None if self._primary is None else self._all.get(self._primary)
        return entry is not None and stamp - entry.seen <= 1e9 * self._config.coast_time

    def _admit(self, name: str, stamp: int) -> _Instance:
        if "" in self._all and not self._all[""].has_keypoints:
            del self._all[""]  # clouds had found the object before its name was known
        if len(self._all) >= self._config.max_instances:
            idle = (
                n for n, e in self._all.items() if e.tracker.state in (State.SEARCHING, State.LOST)
            )
            if (evicted := next(idle, None)) is None:
                raise Dropped("too many instances", f"'{name}' does not fit; raise max_instances")
            self._broadcasts.pop(self._all.pop(evicted).child_frame, None)
        base = object_frame(self._model, self._config)
        child = f"{base}_{re.sub(r'[^A-Za-z0-9_/.-]', '_', name)}" if name else base
        while any(entry.child_frame == child for entry in self._all.values()):
            child += "_"
        # A search cannot tell one instance from another.
        config = replace(self._config, cloud_search=False) if name else self._config
        self._all[name] = _Instance(
            Tracker(self._model, config, executor=self._executor), child, stamp
        )
        if self._guess is not None:
            self._all[name].tracker.reset(self._guess)
            self._guess = None
        return self._all[name]

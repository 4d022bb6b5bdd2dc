"""Updates one object, and decides which topics carry the result."""

from __future__ import annotations

import time
from collections import defaultdict

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.sensors.stamp_order import Broadcast
from damp_ros.pipeline.tracks.lifecycle import TrackLifecycle
from damp_ros.pipeline.tracks.tf_edges import TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader, Output, Track
from damp_ros.tracking.measurements import Keypoints, Measurement
from damp_ros.tracking.result import State


class Outputs:
    def __init__(self, config: Config, edges: TfEdges, roster: TrackLifecycle) -> None:
        self._config, self._edges, self._roster = config, edges, roster
        self.broadcasts: dict[str, Broadcast] = defaultdict(Broadcast)  # they outlive a reset
        self.primary: Track | None = None  # the one that the pose topics carry
        self.restarts = 0

    def forget(self, instance: Track) -> None:
        self.broadcasts.pop(instance.child_frame, None)
        self.primary = None if instance is self.primary else self.primary

    def update(self, instance: Track, header: FrameHeader, seen: Measurement) -> Output:
        config, tracker, stamp = self._config, instance.tracker, header.stamp
        instance.has_keypoints |= isinstance(seen, Keypoints) and len(seen.seen) > 0
        joints, restarts = header.joints.get(instance.kind.name), tracker.restarts
        start = time.perf_counter()
        estimate = tracker.update(header.time, *filter(None, (seen, joints)))
        solve_time = time.perf_counter() - start
        self.restarts += tracker.restarts - restarts

        if estimate.pose is not None:
            x, y, z, w = _kernel.quaternion_xyzw(estimate.pose)
            a, b, c, d = instance.quaternion_xyzw
            same = a * x + b * y + c * z + d * w >= 0
            instance.quaternion_xyzw = (x, y, z, w) if same else (-x, -y, -z, -w)
        if estimate.state is State.TRACKING:
            instance.hits, instance.shape = instance.hits + 1, estimate.shape
            if stamp >= instance.seen:
                instance.seen, instance.sensor = stamp, header.sensor
            if instance is not self.primary and not self._primary_is_alive(stamp):
                self.primary = instance
        good = estimate.state is State.TRACKING or (
            estimate.state is State.COASTING and config.publish_coasting
        )
        on_pose, edge = good and instance is self.primary, None
        child, model, xyzw = instance.child_frame, instance.kind.model, instance.quaternion_xyzw
        if good and (pose := estimate.pose) is not None:
            if isinstance(model, ArticulatedModel) and child == model.tree.root:
                edge = self._edges.of_robot(header.frame, child, pose, stamp)
            else:
                edge = self._edges.of_object(header.frame, child, pose, xyzw)
        # Inverted, the sensor's frame is the child, and a frame can have only one parent.
        on_tf = config.publish_tf and (on_pose or not config.invert_tf)
        on_tf = (
            on_tf and edge is not None and self.broadcasts[edge.child].admit(stamp, header.sensor)
        )
        return Output(
            *(stamp, header.frame, instance.name, child, estimate, tracker.seen[0], xyzw),
            *(solve_time, on_pose, on_tf, edge, tracker.posed, instance.kind, tracker.trace),
        )

    def _primary_is_alive(self, stamp: int) -> bool:
        primary = self.primary
        if primary is None or primary.tracker.state is State.LOST:
            return False
        return stamp - primary.seen <= self._roster.patience(primary)

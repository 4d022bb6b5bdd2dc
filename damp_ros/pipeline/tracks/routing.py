"""Decides which topics carry each result, and which object is the primary one."""

from collections import defaultdict

from damp_ros.config import Config
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.tracks.lifecycle import TrackLifecycle
from damp_ros.pipeline.tracks.tf_edges import Broadcast, TfEdges
from damp_ros.pipeline.tracks.track import FrameHeader, Track
from damp_ros.tracking.result import State
from damp_ros.tracking.tracker import Step


class Routing:
    def __init__(self, config: Config, edges: TfEdges, lifecycle: TrackLifecycle) -> None:
        self.config, self._edges, self._lifecycle = config, edges, lifecycle
        self.broadcasts: dict[str, Broadcast] = defaultdict(Broadcast)  # they outlive a reset
        self.primary: Track | None = None  # the one that the pose topics carry

    def forget(self, track: Track) -> None:
        self.broadcasts.pop(track.child_frame, None)
        self.primary = None if track is self.primary else self.primary

    def output(self, track: Track, header: FrameHeader, step: Step, solve_time: float) -> Output:
        config, stamp, estimate = self.config, header.stamp, step.estimate
        tracking = estimate.state is State.TRACKING
        if tracking and track is not self.primary and not self._primary_is_alive(stamp):
            self.primary = track
        good = tracking or (estimate.state is State.COASTING and config.publish_coasting)
        on_pose, edge = good and track is self.primary, None
        child, model, xyzw = track.child_frame, track.object_class.model, track.quaternion_xyzw
        if good and (pose := estimate.pose) is not None:
            if isinstance(model, ArticulatedModel) and child == model.tree.root:
                edge = self._edges.of_robot(header.frame, child, pose, stamp)
            else:
                edge = self._edges.of_object(header.frame, child, pose, xyzw, stamp)
        # Inverted, the sensor's frame is the child, and a frame can have only one parent.
        wanted = config.publish_tf and (on_pose or not config.invert_tf)
        on_tf = bool(wanted and edge and self.broadcasts[edge.child].admit(stamp, header.sensor))
        return Output(
            *(stamp, header.frame, track.name, child, estimate, step.seen[0], xyzw, solve_time),
            *(on_pose, on_tf, edge, step.model, track.object_class, step.trace, step.restarted),
            header.sent,
        )

    def _primary_is_alive(self, stamp: int) -> bool:
        primary = self.primary
        if primary is None or primary.tracker.state is State.LOST:
            return False
        return stamp - primary.last_stamp <= self._lifecycle.patience(primary)

"""One tracked object, and the result of each of its measurements."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from damp_ros.model.model import Model
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.pipeline.tracks.tf_edges import Edge, Quaternion
from damp_ros.tracking.measurements import Joints, Measurement
from damp_ros.tracking.result import NOTHING, Estimate
from damp_ros.tracking.tracker import Trace, Tracker


class FrameHeader(NamedTuple):
    """One image or cloud."""

    stamp: int  # nanoseconds
    time: float  # seconds, as the trackers count them
    frame: str  # the tracking frame
    sensor: str
    joints: dict[str, Joints]  # by model


class Output(NamedTuple):
    stamp: int
    frame: str
    instance: str
    child_frame: str  # the same for as long as the object is known
    estimate: Estimate
    measurement: Measurement
    quaternion_xyzw: Quaternion  # of continuous sign
    solve_time: float
    on_pose: bool  # whether it belongs on the pose topics
    on_tf: bool
    edge: Edge | None  # the pose as TF would carry it, if it is a good one
    model: Model  # with any joints where they were
    kind: ObjectClass
    trace: Trace


@dataclass(eq=False, slots=True)
class Track:
    kind: ObjectClass
    label: str
    child_frame: str
    tracker: Tracker
    seen: int  # the last stamp with a pose, or else the first stamp
    sensor: str  # that gave it
    hits: int = 0  # updates with a pose
    shape: np.ndarray = field(default_factory=lambda: NOTHING)
    quaternion_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    has_keypoints: bool = False
    doubted: int | None = None  # the last stamp at which a detection was only roughly like it
    ids: dict[str, tuple[str, int]] = field(default_factory=dict)  # each sensor's, and since when

    @property
    def name(self) -> str:
        return self.kind.instance(self.label)

    @property
    def keypoints(self) -> np.ndarray:
        model = self.kind.model
        if len(self.shape):
            return model.shaped(self.shape)
        return (model if model.symmetry else self.tracker.posed).keypoints

    def found_in(self, header: FrameHeader) -> bool:
        return self.seen == header.stamp and self.sensor == header.sensor and self.hits > 0

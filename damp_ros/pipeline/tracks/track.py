"""One tracked object."""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.pipeline.tracks.tf_edges import Quaternion
from damp_ros.tracking.measurements import Joints, Measurement, Sparse
from damp_ros.tracking.result import NOTHING, State
from damp_ros.tracking.tracker import Step, Tracker, step


class FrameHeader(NamedTuple):
    """One image or cloud."""

    stamp: int  # nanoseconds
    time: float  # seconds, as the trackers count them
    frame: str  # the tracking frame
    sensor: str
    joints: dict[str, Joints]  # by model
    sent: int = 0  # the stamp before the sensor's time offset was added


@dataclass(eq=False, slots=True)
class Track:
    object_class: ObjectClass
    label: str
    child_frame: str
    tracker: Tracker
    last_stamp: int  # the last with a pose, or else the first
    sensor: str  # that gave it
    hits: int = 0  # updates with a pose
    last: Step | None = None
    last_pose: np.ndarray | None = None  # that was tracked
    shape: np.ndarray = field(default_factory=lambda: NOTHING)
    scale: float = 1.0  # of that shape
    quaternion_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)  # of continuous sign
    detected: bool = False
    tentative_since: int | None = None  # the last stamp with a detection that was only roughly it
    ids: dict[str, tuple[str, int]] = field(default_factory=dict)  # each sensor's, and since when

    def update(self, header: FrameHeader, seen: Measurement) -> tuple[Step, float]:
        """The tracker's step, and the seconds that it took."""
        self.detected |= isinstance(seen, Sparse) and len(seen.seen) > 0
        joints = filter(None, [header.joints.get(self.object_class.name)])
        start = time.perf_counter()
        self.last = last = step(self.tracker, header.time, seen, *joints)
        seconds, estimate = time.perf_counter() - start, last.estimate
        if estimate.pose is not None:
            x, y, z, w = _kernel.quaternion_xyzw(estimate.pose)
            a, b, c, d = self.quaternion_xyzw
            same = a * x + b * y + c * z + d * w >= 0
            self.quaternion_xyzw = (x, y, z, w) if same else (-x, -y, -z, -w)
        if estimate.state is State.TRACKING:
            self.hits, self.last_pose = self.hits + 1, estimate.pose
            self.shape, self.scale = estimate.shape, estimate.scale
            if header.stamp >= self.last_stamp:
                self.last_stamp, self.sensor = header.stamp, header.sensor
        return last, seconds

    @property
    def name(self) -> str:
        return self.object_class.instance_name(self.label)

    @property
    def keypoints(self) -> np.ndarray:
        model = self.object_class.model
        if len(self.shape):
            return self.scale * model.shaped(self.shape)
        return (model if model.symmetry or self.last is None else self.last.model).keypoints

    def found_in(self, header: FrameHeader) -> bool:
        return self.last_stamp == header.stamp and self.sensor == header.sensor and self.hits > 0

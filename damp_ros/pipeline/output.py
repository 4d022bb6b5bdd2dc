"""What the pipeline gives for each measurement of each object."""

from typing import NamedTuple

import numpy as np

from damp_ros.model.model import Model
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.pipeline.tracks.tf_edges import Edge, Quaternion
from damp_ros.tracking.measurements import Measurement
from damp_ros.tracking.result import Estimate
from damp_ros.tracking.tracker import Trace

_MOST_AMBIGUITY, _MOST_ANGLE = 0.05, 0.2  # a probability, and a sigma in radians
UNDETERMINED = (
    "the data do not determine the calibration, so none is given; publish the states of all "
    "joints, or show the sensor more of the object"
)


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
    object_class: ObjectClass
    trace: Trace
    restarted: bool = False  # whether an established motion or calibration began again
    sent: int = 0  # the stamp before the sensor's time offset was added
    filled: bool = False  # by a smoother, in a gap between two fits

    @property
    def determined(self) -> bool:
        """Whether the data fix the pose well enough for it to be kept as a calibration."""
        found = self.estimate
        if found.covariance is None or found.ambiguity > _MOST_AMBIGUITY:
            return False
        sigmas = np.sqrt(found.covariance.diagonal())
        return bool(sigmas[3:].max() < _MOST_ANGLE and sigmas[:3].max() < self.model.radius)


class BatchEntry(NamedTuple):
    output: Output  # the object's last
    pose: np.ndarray
    covariance: np.ndarray


class FrameBatch(NamedTuple):
    """All tracked objects at one stamp."""

    stamp: int
    frame: str
    entries: list[BatchEntry]


class DebugImage(NamedTuple):
    stamp: int
    frame: str
    bgr: np.ndarray


class Silence(NamedTuple):
    """An object's state, by the clock, while no measurement comes."""

    output: Output


class Present(NamedTuple):
    """The primary object, predicted to now."""

    stamp: int
    frame: str
    child_frame: str
    estimate: Estimate


class Localisation(NamedTuple):
    """The robot in the object's frame."""

    stamp: int
    frame: str
    pose: np.ndarray
    covariance: np.ndarray


Publication = Output | FrameBatch | DebugImage | Silence | Present | Localisation


def batch_entry(output: Output) -> BatchEntry:
    assert output.estimate.pose is not None and output.estimate.covariance is not None
    return BatchEntry(output, output.estimate.pose, output.estimate.covariance)

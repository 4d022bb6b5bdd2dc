"""What a calibration tells its user."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.geometry.camera import Camera
from damp_ros.model.model import Model


class Errors(NamedTuple):
    """Root mean square residuals of the inliers. A robot's poses are taken as it gave them."""

    before: float  # with the set-up as it was stated; NaN if that shows nothing of the object
    after: float
    held_out: float  # of views that were left out of the solve
    unit: str  # "px" or "m"


class ViewErrors(NamedTuple):
    frame: int  # its index in the frames
    stamp: float
    sensor: str
    errors: Errors
    set_aside: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationResult:
    """Sensors and joints go by their names. Six-vectors hold position, then rotation."""

    model: Model  # refined or as given
    pose: np.ndarray | None  # of an object that stands still
    mounts: dict[str, np.ndarray]  # a sensor sits at its sensor_pose @ mount
    cameras: dict[str, Camera]  # refined or as given
    time_offsets: dict[str, float]  # seconds to add to the stamps
    joint_offsets: dict[str, float]  # to add to the positions
    scale: float  # by which the model has grown
    config: Config  # for tracking with all this; with a truth, it has the learnt uncertainties

    # Only what was solved for has an uncertainty.
    pose_covariance: np.ndarray | None
    mount_covariances: dict[str, np.ndarray]  # in the sensor's own axes
    time_sigmas: dict[str, float]
    joint_sigmas: dict[str, float]
    keypoint_covariances: np.ndarray | None  # (N, 3, 3), of each against the others
    robot_sigmas: tuple[float, float]  # the noise of the robot's poses, in metres and radians

    errors: dict[str, Errors]
    views: list[ViewErrors]
    undetermined: list[str]  # what the motion leaves open, and what to record
    notes: list[str]

"""What an estimate tells its user."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

NOTHING = np.empty(0)
NO_DIRECTIONS = np.empty((0, 6))


class State(str, Enum):
    """Each state equals its name as a string."""

    SEARCHING = "searching"  # the object has not been found yet
    TRACKING = "tracking"  # this frame's measurements support the pose
    COASTING = "coasting"  # they do not, and the pose is a prediction
    LOST = "lost"  # coasting went on too long, and there is no pose

    def __str__(self) -> str:
        return self.value


@dataclass(slots=True, eq=False)
class Estimate:
    """A pose and how far to trust it. Six-vectors hold position, then fixed-axis rotation."""

    state: State
    pose: np.ndarray | None  # maps the object's coordinates to the frame's
    covariance: np.ndarray | None
    inliers: np.ndarray  # a flag for each row of the measurements, in order
    reason: str = ""  # why the state is not `tracking`, or a static pose has started again
    measurements: int = 0  # rows that gave a spring
    residual: float = 0.0  # root mean square over the first measurement's inliers, in its unit
    steps: int = 0
    # Unit directions that this frame's measurements leave free, one to a row.
    unobservable: np.ndarray = field(default_factory=lambda: NO_DIRECTIONS)
    shape: np.ndarray = field(default_factory=lambda: NOTHING)  # coefficients of the model's modes
    ambiguity: float = 0.0  # the probability that another pose, such as `alternative`, is true
    alternative: np.ndarray | None = None
    twist: np.ndarray | None = None  # the origin's velocity, and the spin, in the frame's axes
    twist_covariance: np.ndarray | None = None
    skipped: dict[str, int] = field(default_factory=dict)  # keypoints that gave no spring, by cause
    joints: dict[str, float] = field(default_factory=dict)  # measured or estimated, by name
    joint_sigmas: dict[str, float] = field(default_factory=dict)  # of the estimated ones
    free_joints: tuple[str, ...] = ()  # neither, so they are not in `joints`
    scale: float = 1.0  # of the shape, for an instance that is far from its category's size

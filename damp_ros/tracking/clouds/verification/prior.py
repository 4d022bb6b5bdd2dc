"""How likely a pose was before the cloud came, beside one that a search turns up."""

import math
from typing import NamedTuple

import numpy as np

from damp_ros.geometry.poses import angle_between, transform
from damp_ros.model.model import Model

PER_FACTOR = 6.0  # the log of the odds for each factor of e by which a pose was better known
ANYWHERE = 1.1  # how well a search tells the pose, which sets its rate of false alarms
GUESS = 0.06  # how well a guess tells the pose
CLOSEST = GUESS / 2  # an unbroken track, keypoints, a detected pose or labels tell it better


class PosePrior(NamedTuple):
    """The object was expected at `pose`, give or take `spread`, in sizes of the model and radians.

    Without a pose, the spread says how few poses there were to choose from.
    """

    spread: float = ANYWHERE
    pose: np.ndarray | None = None
    metres: float = 0.0  # that it may have moved besides, at a speed that is not yet known
    usual: float | None = None  # the score of the track that it continues, if that has no rival

    def log_odds(self, model: Model, pose: np.ndarray) -> float:
        distance = self.spread
        if self.pose is not None:
            shell, turned = model.shell, angle_between(pose, self.pose)
            if turned > self.spread and model.symmetry:
                turned = model.symmetry.angles(pose[None], self.pose)[0]
            moved = math.dist(transform(self.pose, shell.centre), transform(pose, shell.centre))
            # The distance that it may have moved is half that within which it is looked for.
            moved = max(moved - self.metres / 2, 0) / shell.size
            distance = math.hypot(distance, moved / 2, turned / 2)
        return -PER_FACTOR * math.log(min(distance, ANYWHERE))


SEARCHED = PosePrior()
FOLLOWED = -PER_FACTOR * math.log(GUESS)  # odds that only a fit close to its prediction has

"""A detector may number a symmetric board from any of its corners, differently in each view."""

import numpy as np

from damp_ros.calibration.initial.consensus import padded
from damp_ros.calibration.pose_arrays import angles_between
from damp_ros.calibration.recording import View
from damp_ros.geometry.poses import make_pose
from damp_ros.model.model import Model
from damp_ros.model.symmetry import Symmetry, of_grid

_CLEARLY = np.radians(30)


class Numbering:
    """With `fixed`, keypoints keep their ids, and only a cloud's pose may be turned."""

    def __init__(self, model: Model, fixed: bool) -> None:
        self._surface, self._keypoints = model.symmetry, Symmetry()
        self.renumbered: set[View] = set()
        if len(model.keypoints) and not (fixed or model.tags or model.rigid.category):
            declared = model.symmetry.keeping(model.keypoints)
            self._keypoints = declared or of_grid(model.keypoints)
        if self._keypoints:
            self._permutations = self._keypoints.permutations(model.keypoints)

    def options(self, views: list[View]) -> np.ndarray:
        """(views, poses, 4, 4): all the poses that each view may mean."""
        return padded([[p @ turn for turn in self._turns(v) for p in v.poses] for v in views])

    def oriented(self, views: list[View]) -> bool:
        """A cloud does not show how a round object is turned."""
        return not len(self._surface.axes) or all(view.rows is not None for view in views)

    def align(self, view: View, expected: np.ndarray) -> None:
        """Turns the view's pose, and renumbers its keypoints, to be nearest to `expected`."""
        if view.rows is None:
            view.poses = [self._surface.nearest(pose, expected) for pose in view.poses]
            return
        options = np.array(view.poses) @ (turns := self._turns(view))[:, None]
        angles = angles_between(options, expected).min(1)
        if (best := angles.argmin()) and angles[best] < _CLEARLY:
            view.poses = [pose @ turns[best] for pose in view.poses]
            view.rows = np.argsort(self._permutations[best])[view.rows]
            self.renumbered.add(view)

    def _turns(self, view: View) -> np.ndarray:
        symmetry = self._surface if view.rows is None else self._keypoints
        centre = symmetry.centre
        return np.array([make_pose(each, centre - each @ centre) for each in symmetry.rotations])

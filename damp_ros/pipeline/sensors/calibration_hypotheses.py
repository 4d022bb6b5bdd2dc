"""Refits a few frames as if their pixels came from another image, to see if the residuals go."""

import math
from collections import deque
from contextlib import suppress
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import transform
from damp_ros.geometry.primitives import Points
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.pipeline.sensors.cameras import CameraSetup
from damp_ros.solver.align import align
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import ImageKeypoints
from damp_ros.tracking.single_frame import estimate

Scale = tuple[float, float]  # of an image's width and height
SAME: Scale = (1, 1)
_SCALES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 4 / 5, 5 / 4, 3 / 2, 2, 3, 4)
_SQUARES = (100, 640)  # per cent, and what many networks stretch an image to
_FRAMES, _LEAST_FRAMES = 8, 4  # that are compared
_EARLY, _LATER = 6, 128  # one frame in so many is refitted: at first or in doubt, and otherwise
_AT_ONCE = 3  # hypotheses on those later frames, whose poses wait for them
_RATE = 0.01  # at which a detector's lasting errors pass for another camera
_LEAST_GAIN, _FINEST = 2.0, 0.1  # times the squared residuals; pixels
_MOST_VIEWS = 3  # a model's errors are the same in all views, so more are not independent


class _Trial(NamedTuple):
    residuals: np.ndarray  # the own camera's and the other's, for each of the model's keypoints
    dof: int
    centre: np.ndarray
    spread: float


class CalibrationHypotheses:
    """`other_image` and `scale` say whether the raw or rectified image, or another size, won."""

    def __init__(self, model: Model, setup: CameraSetup) -> None:
        self._model, self._view, self._frames = model, setup, -1
        self.other_image, self.scale = False, SAME
        own = setup.camera
        width, height = setup.image_size
        scales = [(scale, scale) for scale in _SCALES]
        scales += [
            (side / width, side / height) for side in _SQUARES if width != height and width * height
        ]
        self._cameras = {
            s: Camera(own.K * [[s[0]], [s[1]], [1]], own.distortion, own.model) for s in scales
        }
        with suppress(DampError):  # the calibration need not describe the image that is not used
            other = setup.calibration.camera(not setup.rectified)
            if other.distortion.any() or own.distortion.any() or (other.K != own.K).any():
                self._cameras[SAME] = other
        self._trials = {scale: deque[_Trial](maxlen=_FRAMES) for scale in self._cameras}
        self._left = dict.fromkeys(self._cameras, 1.0)
        self._turns = cycle(self._cameras)

    def serves(self, setup: CameraSetup) -> bool:
        mine = self._view
        return setup is mine or (setup.calibration, setup.rectified) == (
            mine.calibration,
            mine.rectified,
        )

    def due(self, in_doubt: bool) -> list[Scale]:
        """The hypotheses to try on this frame. While the set-up looks sound, they take turns."""
        self._frames += 1
        if in_doubt or self._frames < _EARLY * _FRAMES:
            return [] if self._frames % _EARLY else list(self._cameras)
        return [] if self._frames % _LATER else list(islice(self._turns, _AT_ONCE))

    def compare(self, seen: ImageKeypoints, scales: list[Scale]) -> None:
        model = self._model
        if model.rigid.category or len(model.modes) or isinstance(model, ArticulatedModel):
            return  # an instance's own shape leaves larger residuals than any camera
        own = estimate(self._model, ImageKeypoints(seen.seen, seen.camera, seen.ids, seen.scores))
        left = self._left
        for scale in scales:
            with suppress(DampError):
                self._try(scale, self._cameras[scale], seen, own.inliers)
            left[scale] = _share_left(self._trials[scale], 1 if scale == SAME else len(left))
        best = min(left, key=left.__getitem__)
        self.other_image = best == SAME and left[best] < 1
        self.scale = best if left[best] < 1 else SAME

    def _try(self, scale: Scale, camera: Camera, seen: ImageKeypoints, held: np.ndarray) -> None:
        """Both cameras are fitted by least squares, to the keypoints that either of them holds."""
        found = estimate(self._model, ImageKeypoints(seen.seen, camera, seen.ids, seen.scores))
        if (held := held | found.inliers).sum() < 4:
            return
        residuals = np.zeros((2, len(self._model.keypoints), 2))
        for index, each in enumerate((seen.camera, camera)):
            rows, used, rays = targets(self._model, ImageKeypoints(seen.seen, each, seen.ids), held)
            points, pixels = self._model.keypoints[rows], seen.seen[used]
            pose = align([(Points(points), rays)], initial=found.pose).pose
            residuals[index, rows] = each.project(transform(pose, points)) - pixels
        if np.isfinite(residuals).all() and len(used) == held.sum():
            place = pixels.mean(0), math.sqrt(pixels.var(0).sum())
            self._trials[scale].append(_Trial(residuals, 2 * len(used) - 6, *place))


def _share_left(trials: deque[_Trial], tries: int) -> float:
    """The share of the squared residuals that a hypothesis leaves, or 1 if chance does as well.

    Errors last while the view does, so frames of one view are averaged, and count as one in this
    F-test.
    """
    if len(trials) < _LEAST_FRAMES:
        return 1.0
    views: dict[int, list[np.ndarray]] = {}  # by the first trial of each
    for index, trial in enumerate(trials):
        near = (i for i in views if math.dist(trial.centre, trials[i].centre) < trial.spread / 2)
        views.setdefault(next(near, index), []).append(trial.residuals)
    dof = sum(trial.dof for trial in trials)
    sums = [len(setup) * np.sum(np.mean(setup, 0) ** 2, (1, 2)) for setup in views.values()]
    own, other = np.sum(sums, 0) + dof * _FINEST**2
    share, independent = float(other / own), dof / len(trials) * min(len(views), _MOST_VIEWS)
    chance = tries * min(share, 1) ** ((independent - 1) / 2)
    return share if share < 1 / _LEAST_GAIN and chance < _RATE else 1.0

"""The pose from one instant's point clouds, with any keypoints pulling on the same body."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import difference
from damp_ros.tracking.cloud_checks import objection, roughest
from damp_ros.tracking.cloud_search import search
from damp_ros.tracking.cloud_view import View, crop, without_ground
from damp_ros.tracking.keypoint_frame import PRIOR_SNAPS, KeypointFrame
from damp_ros.tracking.measurements import Measurement, PointCloud
from damp_ros.tracking.solution import Solution

_MAX_STEPS, _TOLERANCE = 60, 2.0
_SLACK = 0.005  # facets give a symmetric mesh this much false stiffness about its axis
# Edges, hidden surfaces and model error bias a fit, as if only this many points were independent.
_INDEPENDENT = 500
# How far springs reach at first, as a share of the model's size:
_NARROWEST, _NARROW, _USUAL, _WIDE = 0.05, 0.12, 0.35, 0.7


class CloudFrame:
    def __init__(
        self, keypoints: KeypointFrame, all_seen: Sequence[Measurement], config: Config
    ) -> None:
        self._keypoints, self._all, self._config = keypoints, all_seen, config
        self._model, self.seen = keypoints.model, keypoints.seen
        self._clouds = [each for each in all_seen if isinstance(each, PointCloud)]
        self.remember, self.skipped = keypoints.remember, keypoints.skipped

    def follow(self, pose: np.ndarray, prior: _kernel.Prior) -> Solution:
        """Reaches only as far as the prediction may be wrong, and farther if that fails."""
        if self._model.surfaces:
            size = self._model.shell.size
            reach = min(max(3 * prior.blur(size) / size, _NARROWEST), _USUAL)
            solution = self._settle(pose, reach, prior, blind=reach == _USUAL and not self.seen)
            if solution.fit is not None and solution.fit.prior_strain < PRIOR_SNAPS:
                return solution
        solution = self.solve(pose)
        if solution.fit is None and self.seen:
            return self._or_else(self._keypoints.follow(pose, prior), solution)
        return solution

    def solve(self, initial: ArrayLike | None) -> Solution:
        """Starts from the keypoints, then from the guess, then from nothing."""
        sparse = self._keypoints.solve(initial) if self.seen else None
        if not self._model.surfaces:
            return self._or_else(
                sparse, self._refuse("the model has no surfaces to fit a cloud to; add some")
            )
        vouched = None if sparse is None else sparse.fit
        guess = vouched.pose if vouched else None if initial is None else _kernel.rigid(initial)
        failures = []
        for reach in () if guess is None else (_USUAL, _NARROW, _WIDE):
            assert guess is not None
            if (solution := self._settle(guess, reach, blind=not vouched)).fit is not None:
                return solution
            failures.append(solution.reason)
        if self._config.cloud_search and not vouched:
            settle = partial(self._settle, reach=_NARROW, blind=True)
            found = search(
                self._keypoints.body, self._model.shell, self._clouds, self._config, settle, guess
            )
            if isinstance(found, Solution):
                return found
            failures.append(found)
        failures.append("cloud_search is off, so give an initial_pose or keypoints")
        return self._or_else(sparse, self._refuse(failures[0]))

    def settle_alone(self, start: np.ndarray) -> Solution:
        return self._settle(start, _USUAL, blind=False)

    def _settle(
        self, start: np.ndarray, reach: float, prior: _kernel.Prior | None = None, *, blind: bool
    ) -> Solution:
        shell, config = self._model.shell, self._config
        reach = max(reach * shell.size, 5 * config.cloud_sigma)
        steps = 0
        for _ in range(3):  # a body that travels far leaves its crop behind, and needs a new one
            fit, views = self._fit(start, reach, prior)
            travel, start, steps = difference(fit.pose, start), fit.pose, steps + fit.steps
            if math.hypot(*travel[:3], *shell.size * travel[3:]) < max(reach, 0.2 * shell.size):
                break

        lengths = [sum(len(each.seen) for each in self.seen), *(len(view.rows) for view in views)]
        sparse, *held = np.split(fit.inliers, np.cumsum(lengths)[:-1])
        objections = [
            objection(view, mask, variance**0.5, fit.pose, shell, config, blind=blind)
            for view, mask, (variance, _) in zip(
                views, held, fit.noises[len(self.seen) :], strict=True
            )
        ]
        if all(objections):  # one cloud is enough: another sensor may be looking away
            return self._refuse(objections[0])
        inliers = self._inliers(
            sparse, [view.rows[mask] for view, mask in zip(views, held, strict=True)]
        )
        bias = (fit.covariance - fit.blindness) * fit.held / _INDEPENDENT
        return Solution(fit, inliers, fit.measured, steps, guided=prior is not None, bias=bias)

    def _fit(
        self, start: np.ndarray, reach: float, prior: _kernel.Prior | None
    ) -> tuple[_kernel.Fit, list[View]]:
        shell, config = self._model.shell, self._config
        views = [self._view(cloud, start, reach) for cloud in self._clouds]
        dense = [
            v.springs(shell, reach, roughest(v, shell, config), config.cloud_sigma) for v in views
        ]
        springs, slack = [*self._keypoints.springs, *dense], 1e-9 if self.seen else _SLACK
        return _kernel.fit(
            self._keypoints.body, springs, start, prior, _MAX_STEPS, _TOLERANCE, slack
        ), views

    def _view(self, cloud: PointCloud, pose: np.ndarray, reach: float) -> View:
        shell, most = self._model.shell, self._config.cloud_points
        margin = max(2 * reach, 0.2 * shell.size)
        box = np.array([shell.low - margin, shell.high + margin])
        view = crop(cloud, shell, pose, box, 3 * most, self._config.cloud_viewpoint)
        return without_ground(view, shell, pose, reach).subset(slice(most))

    def _inliers(
        self, sparse: np.ndarray | None = None, dense: Sequence[np.ndarray] = ()
    ) -> np.ndarray:
        """A flag for each row of every measurement, from keypoints' flags and clouds' rows."""
        masks, rows, end = [], iter(dense), 0
        for each in self._all:
            if isinstance(each, PointCloud):
                masks.append(np.zeros(len(each.xyz), bool))
                masks[-1][next(rows, [])] = True
            else:
                start, end = end, end + len(each.seen)
                masks.append(
                    np.zeros(len(each.seen), bool) if sparse is None else sparse[start:end]
                )
        return np.concatenate(masks)

    def _refuse(self, reason: str) -> Solution:
        return Solution(None, self._inliers(), 0, 0, reason)

    def _or_else(self, sparse: Solution | None, failure: Solution) -> Solution:
        """What the keypoints found alone, if anything."""
        if sparse is None or sparse.fit is None:
            return failure
        return replace(sparse, inliers=self._inliers(sparse.inliers))

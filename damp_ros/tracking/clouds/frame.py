"""Candidates from one instant's point clouds, with any keypoints pulling on the same body."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import difference, make_pose
from damp_ros.tracking import acceptance
from damp_ros.tracking.clouds.search import search
from damp_ros.tracking.clouds.support import Support
from damp_ros.tracking.clouds.view import View, crop, without_ground
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.frame import Candidate
from damp_ros.tracking.keypoints.frame import KeypointFrame
from damp_ros.tracking.measurements import Measurement, PointCloud

_MAX_STEPS, _TOLERANCE = 60, 2.0
_SLACK = 0.005  # facets give a symmetric mesh this much false stiffness about its axis
_ROUGHEST = 0.025  # of the size: the most noise that is told from a bad fit with no sigma given
# How far springs reach at first, as a share of the model's size:
_NARROWEST, _NARROW, _USUAL, _WIDE = 0.05, 0.12, 0.35, 0.7
_SHIFT = 0.3  # of the size, between a guess and the starts around it


class CloudFrame:
    def __init__(
        self, keypoints: KeypointFrame, all_seen: Sequence[Measurement], config: Config
    ) -> None:
        self._sparse, self._all, self._config = keypoints, all_seen, config
        self._model, self.keypoints = keypoints.model, keypoints.keypoints
        self._clouds = [each for each in all_seen if isinstance(each, PointCloud)]
        self.mechanics = keypoints.mechanics
        self.sensor: object = keypoints.sensor or PointCloud

    def follow(self, predicted: _kernel.Motion, prior: _kernel.Prior) -> Candidate:
        """Reaches only as far as the prediction may be wrong, and farther if that fails."""
        pose = predicted.pose
        if self._model.surfaces:
            size, (metres, radians) = self._model.shell.size, predicted.sigmas
            reach = min(max(3 * math.hypot(metres / size, radians), _NARROWEST), _USUAL)
            candidate = self._settle(
                pose, reach, prior, blind=reach == _USUAL and not self.keypoints
            )
            if candidate.fit is not None and acceptance.inside_gate(candidate.fit):
                return candidate
        candidate = self._solve(pose, around=False)  # what lies around a track is something else
        if candidate.fit is None and self.keypoints:
            return self._or_else(self._sparse.follow(predicted, prior), candidate)
        return candidate

    def solve(self, initial: ArrayLike | None) -> Candidate:
        return self._solve(initial, around=True)

    def _solve(self, initial: ArrayLike | None, around: bool) -> Candidate:
        """Starts from the keypoints, then from the guess, then from nothing."""
        sparse = self._sparse.solve(initial) if self.keypoints else None
        if not self._model.surfaces:
            return self._or_else(
                sparse, self._refuse("the model has no surfaces to fit a cloud to; add some")
            )
        seeded = None if sparse is None else sparse.fit
        guess = seeded.pose if seeded else None if initial is None else _kernel.rigid(initial)
        failures = []
        if guess is not None:
            if (candidate := self._from_guess(guess, not seeded, around)).fit is not None:
                return candidate
            failures.append(candidate.reason)
        if self._config.cloud_search and not seeded:
            settle = partial(self._settle, reach=_NARROW, blind=True)
            found = search(
                self.mechanics, self._model.shell, self._clouds, self._config, settle, guess
            )
            if isinstance(found, Candidate):
                return found
            failures.append(found)
        failures.append("cloud_search is off, so give an initial_pose or keypoints")
        return self._or_else(sparse, self._refuse(failures[0]))

    def settle(self, start: np.ndarray) -> Candidate:
        return self._settle(start, _USUAL, blind=False)

    def evidence(self, stamp: float, candidate: Candidate) -> _kernel.Evidence:
        assert candidate.fit is not None
        evidence = self._sparse.evidence(stamp, candidate)
        self._sparse.errors.mark_clouds(
            candidate.fit, evidence, len(self.keypoints), candidate.clouds
        )
        return evidence

    def skipped(self) -> dict[str, int]:
        return self._sparse.skipped()

    def _from_guess(self, guess: np.ndarray, blind: bool, around: bool) -> Candidate:
        """A clean fit ends the search. Otherwise starts around the guess compete."""
        shifts = _SHIFT * self._model.shell.size * np.vstack([np.eye(3), -np.eye(3)])
        starts = [(guess, reach) for reach in (_USUAL, _NARROW, _WIDE)]
        starts += [
            (make_pose(None, shift) @ guess, 2 * _NARROW) for shift in shifts if blind and around
        ]
        tried = []
        for start, reach in starts:
            tried.append(self._settle(start, reach, blind=blind))
            if tried[-1].fit and tried[-1].merit == math.inf:
                return tried[-1]
        return max((each for each in tried if each.fit), key=lambda c: c.merit, default=tried[0])

    def _settle(
        self, start: np.ndarray, reach: float, prior: _kernel.Prior | None = None, *, blind: bool
    ) -> Candidate:
        shell, config = self._model.shell, self._config
        reach = max(reach * shell.size, 5 * config.cloud_sigma)
        steps = 0
        for _ in range(3):  # a body that travels far leaves its crop behind, and needs a new one
            fit, views = self._fit(start, reach, prior)
            travel, start, steps = difference(fit.pose, start), fit.pose, steps + fit.steps
            if math.hypot(*travel[:3], *shell.size * travel[3:]) < max(reach, 0.2 * shell.size):
                break

        lengths = [
            sum(len(each.seen) for each in self.keypoints),
            *(len(view.rows) for view in views),
        ]
        sparse, *held = np.split(fit.inliers, np.cumsum(lengths)[:-1])
        objections, merits = [], []
        for index, (view, mask) in enumerate(zip(views, held, strict=True), len(self.keypoints)):
            noise = math.sqrt(fit.part(index)[0])
            support = Support(view, mask, fit.pose, shell, noise, self._roughest(view))
            objections.append(acceptance.cloud(support, config.cloud_min_coverage, blind=blind))
            if not objections[-1]:
                rough = noise > support.roughest
                merits.append(np.subtract(*support.agreement) if rough else math.inf)
        if all(objections):  # one cloud is enough: another sensor may be looking away
            return self._refuse(objections[0])
        inliers = self._inliers(
            sparse, [view.rows[mask] for view, mask in zip(views, held, strict=True)]
        )
        return Candidate(
            fit, inliers, fit.measured, steps, "", prior is not None, len(views), merit=max(merits)
        )

    def _roughest(self, view: View) -> float:
        usual = _ROUGHEST * self._model.shell.size * (4 if view.labelled else 1)
        return math.hypot(2 * self._config.cloud_sigma or usual, 2 * self._model.sigma)

    def _fit(
        self, start: np.ndarray, reach: float, prior: _kernel.Prior | None
    ) -> tuple[Fit, list[View]]:
        shell, config = self._model.shell, self._config
        views = [self._view(cloud, start, reach) for cloud in self._clouds]
        dense = [
            v.springs(shell, reach, self._roughest(v), config.cloud_sigma, self._model.sigma)
            for v in views
        ]
        springs, slack = [*self._sparse.springs, *dense], 1e-9 if self.keypoints else _SLACK
        return Fit(self.mechanics, springs, start, prior, _MAX_STEPS, _TOLERANCE, slack), views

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

    def _refuse(self, reason: str) -> Candidate:
        return Candidate(None, self._inliers(), 0, 0, reason)

    def _or_else(self, sparse: Candidate | None, failure: Candidate) -> Candidate:
        """What the keypoints found alone, if anything."""
        if sparse is None or sparse.fit is None:
            return failure
        return replace(sparse, inliers=self._inliers(sparse.inliers))

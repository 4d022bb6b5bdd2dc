"""Candidates from one instant's point clouds, with any keypoints pulling on the same body."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.tracking import gates
from damp_ros.tracking.clouds import hypotheses
from damp_ros.tracking.clouds.crop import units_hint
from damp_ros.tracking.clouds.global_search import GlobalSearch
from damp_ros.tracking.clouds.icp import NARROW, NARROWEST, USUAL, WIDE, Icp, IcpResult, better
from damp_ros.tracking.clouds.verification import decide
from damp_ros.tracking.clouds.verification.decide import Initialisation
from damp_ros.tracking.keypoints.estimator import KeypointEstimator
from damp_ros.tracking.measurements import Measurement, PointCloud
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.sensor_noise import Weighted
from damp_ros.tracking.proposal import Candidate, Context
from damp_ros.tracking.rejection import Reason, Rejection

_NO_SURFACES = Rejection(
    Reason.UNSUITED_MODEL, "the model has no surfaces to fit a cloud to; add some"
)
_NO_SEARCH = Rejection(
    Reason.NOT_FOUND, "cloud_search is off, so give an initial_pose or keypoints"
)


class CloudEstimator:
    def __init__(
        self, sparse: KeypointEstimator, seen: Sequence[Measurement], context: Context
    ) -> None:
        self._sparse, self._all, self._context = sparse, seen, context
        self.model, self.kernel_model = sparse.model, sparse.kernel_model
        self.keypoints, self.relocaliser = sparse.keypoints, context.relocaliser
        self._snapshot = context.relocaliser.snapshot(context.stamp)
        self._clouds = [each for each in seen if isinstance(each, PointCloud)]
        self.sensor: object = sparse.sensor or (PointCloud, self._clouds[0].sensor)
        self._icp = Icp(self.model, self.kernel_model, self._clouds, context.config, sparse.springs)

    @property
    def weighted(self) -> Sequence[Weighted]:
        return self._sparse.weighted

    @property
    def sensor_pose(self) -> np.ndarray:
        return self._clouds[0].sensor_pose

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        """Reaches only as far as the prediction may be wrong, and farther if that fails."""
        if self.model.surfaces:
            size, (metres, radians) = self.model.shell.size, predicted.sigmas
            max_distance = min(max(3 * math.hypot(metres / size, radians), NARROWEST), USUAL)
            close = max_distance < USUAL and not self.relocaliser.missed
            has_prior = close or bool(self.keypoints) or self._context.keypoints_recent
            origin = Initialisation.PREDICTED if has_prior else Initialisation.GUESSED
            settled = self._icp.settle(predicted.pose, max_distance, origin, prior)
            settled = settled if has_prior else self._unless_background(settled)
            if not settled.rejection and gates.inside_gate(settled.fit):
                return self._candidate([settled], guided=True)
            if not self._context.searching:
                return self.settle(predicted.pose)
        # What lies around a track is something else.
        candidate = self._solve(predicted.pose, around=False)
        if candidate.fit is None and self.keypoints:
            return self._or_else(self._sparse.follow(predicted, prior), candidate)
        return candidate

    def solve(self, initial: ArrayLike | None) -> Candidate:
        return self._solve(initial, around=True)

    def settle(self, start: np.ndarray) -> Candidate:
        return self._candidate([self._icp.settle(start, USUAL, Initialisation.PREDICTED)])

    def skipped(self) -> dict[str, int]:
        return self._sparse.skipped()

    def _solve(self, initial: ArrayLike | None, around: bool) -> Candidate:
        """Starts from the keypoints, then from the guess, then from what a search finds."""
        sparse = self._sparse.solve(initial) if self.keypoints else None
        if not self.model.surfaces:
            return self._or_else(sparse, self._reject(_NO_SURFACES))
        seeded = None if sparse is None else sparse.fit
        guess = seeded.pose if seeded else None if initial is None else _kernel.rigid(initial)
        tried = [] if guess is None else self._from_guess(guess, seeded is not None, around)
        rejection = _NO_SEARCH
        search = self._context.config.cloud_search and self._context.searching
        if search and not seeded and all(each.rejection for each in tried):
            unexplored = guess if around and self.relocaliser.missed else None
            job = GlobalSearch(self._icp, unexplored)
            self.relocaliser = self.relocaliser.searched(self._context.stamp, job)
            poses, rejection, _ = self.relocaliser.result
            last = np.eye(4) if guess is None else guess
            tried += [self._take_up(self.model.symmetry.nearest(pose, last)) for pose in poses]
        if passed := [each for each in tried if not each.rejection]:
            return self._candidate(hypotheses.ranked(passed, self.model, guess))
        self.relocaliser = self.relocaliser._replace(missed=True)
        rejection = (tried[0].rejection if tried else None) or rejection
        hint = units_hint(self._clouds[0], self.model.shell)
        return self._or_else(sparse, self._reject(rejection.noting(hint)))

    def _from_guess(self, guess: np.ndarray, seeded: bool, around: bool) -> list[IcpResult]:
        """While the object stays away, most starts are left to the search, which may run apart."""
        starts, has_prior = [(guess, USUAL)], seeded or self._context.keypoints_recent
        if thorough := has_prior or not (
            self.relocaliser.missed and self._context.config.cloud_search
        ):
            starts += [(guess, NARROW), (guess, WIDE)]
        if self._snapshot is not None:  # it may be back where it was
            starts.append((self._snapshot.pose, NARROW))
        further = self._icp.around(guess) if thorough and around and not has_prior else ()
        origin = Initialisation.PREDICTED if has_prior else Initialisation.GUESSED
        tried = self._icp.compete(chain(starts, further), origin)
        return tried if has_prior else [self._unless_background(each) for each in tried]

    def _take_up(self, found: np.ndarray) -> IcpResult:
        """A search has found this pose, though perhaps in an earlier cloud."""
        settled = self._icp.settle(found, NARROWEST, Initialisation.GUESSED)
        if settled.rejection or decide.moved(settled.fit, found):
            settled = better(self._icp.settle(found, USUAL, Initialisation.GUESSED), settled)
        return self._unless_background(settled)

    def _unless_background(self, settled: IcpResult) -> IcpResult:
        rejection = settled.rejection or hypotheses.check_background(
            settled, self.model, self._snapshot
        )
        return replace(settled, rejection=rejection)

    def _candidate(self, ranked: Sequence[IcpResult], guided: bool = False) -> Candidate:
        """The first, with each of the rest as the alternative to the one before."""
        best = ranked[0]
        if best.rejection:
            return self._reject(best.rejection)
        fit, rows = best.fit, [each.crop.rows[each.is_inlier] for each in best.verifications]
        inliers, clouds = (
            self._inliers(fit.inliers, rows),
            self._clouds + self._clouds[: best.grounded],
        )
        candidate = Candidate(fit, inliers, fit.measured, best.steps, None, guided, clouds)
        candidate.dense = best
        if len(ranked) > 1:
            candidate.other = self._candidate(ranked[1:])
            candidate.log_odds = max(best.log_odds(ranked[1]), 0.0)
        return candidate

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

    def _reject(self, rejection: Rejection) -> Candidate:
        return Candidate(None, self._inliers(), 0, 0, rejection)

    def _or_else(self, sparse: Candidate | None, failure: Candidate) -> Candidate:
        """What the keypoints found alone, if anything."""
        if sparse is None or sparse.fit is None:
            return failure
        other = sparse.other and replace(sparse.other, inliers=self._inliers(sparse.other.inliers))
        return replace(sparse, inliers=self._inliers(sparse.inliers), other=other)

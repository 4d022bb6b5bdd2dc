"""Candidates from one instant's point clouds, with any keypoints pulling on the same body."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.tracking import gates
from damp_ros.tracking.clouds import hypotheses
from damp_ros.tracking.clouds.crop import units_hint
from damp_ros.tracking.clouds.global_search import GlobalSearch
from damp_ros.tracking.clouds.icp import NARROW, NARROWEST, USUAL, WIDE, Icp, IcpResult, better
from damp_ros.tracking.clouds.relocalisation import Relocaliser
from damp_ros.tracking.gates import Initialisation
from damp_ros.tracking.keypoints.estimator import KeypointEstimator
from damp_ros.tracking.measurements import Measurement, PointCloud
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.proposal import Candidate


class CloudEstimator:
    def __init__(
        self,
        keypoints: KeypointEstimator,
        all_seen: Sequence[Measurement],
        config: Config,
        lookout: Relocaliser,
    ) -> None:
        self._sparse, self._all, self._config, self._lookout = keypoints, all_seen, config, lookout
        self.model, self.keypoints = keypoints.model, keypoints.keypoints
        self.kernel_model = keypoints.kernel_model
        self.sensor: object = keypoints.sensor or PointCloud
        self._clouds = [each for each in all_seen if isinstance(each, PointCloud)]
        self._icp = Icp(self.model, self.kernel_model, self._clouds, config, keypoints.springs)

    @property
    def viewpoint(self) -> np.ndarray:
        return self._clouds[0].sensor_pose[:3, 3]

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        """Reaches only as far as the prediction may be wrong, and farther if that fails."""
        if self.model.surfaces:
            size, (metres, radians) = self.model.shell.size, predicted.sigmas
            max_distance = min(max(3 * math.hypot(metres / size, radians), NARROWEST), USUAL)
            vouched = bool(self.keypoints) or self._lookout.vouched(close=max_distance < USUAL)
            origin = Initialisation.PREDICTED if vouched else Initialisation.GUESSED
            settled = self._icp.settle(predicted.pose, max_distance, origin, prior)
            settled = settled if vouched else self._ours(settled)
            if not settled.reason and gates.inside_gate(settled.fit):
                return self._candidate([settled], guided=True)
        # What lies around a track is something else.
        candidate = self._solve(predicted.pose, around=False)
        if candidate.fit is None and self.keypoints:
            return self._or_else(self._sparse.follow(predicted, prior), candidate)
        return candidate

    def solve(self, initial: ArrayLike | None) -> Candidate:
        return self._solve(initial, around=True)

    def settle(self, start: np.ndarray) -> Candidate:
        return self._candidate([self._icp.settle(start, USUAL, Initialisation.PREDICTED)])

    def evidence(self, stamp: float, candidate: Candidate) -> _kernel.Evidence:
        assert candidate.fit is not None
        evidence = self._sparse.evidence(stamp, candidate)
        self._sparse.errors.mark_clouds(
            candidate.fit, evidence, len(self.keypoints), candidate.clouds
        )
        if candidate.clouds:
            self._lookout.tracked(self._clouds[0], candidate.fit.pose)
        return evidence

    def skipped(self) -> dict[str, int]:
        return self._sparse.skipped()

    def _solve(self, initial: ArrayLike | None, around: bool) -> Candidate:
        """Starts from the keypoints, then from the guess, then from what a search finds."""
        sparse = self._sparse.solve(initial) if self.keypoints else None
        if not self.model.surfaces:
            return self._or_else(
                sparse, self._refuse("the model has no surfaces to fit a cloud to; add some")
            )
        seeded = None if sparse is None else sparse.fit
        guess = seeded.pose if seeded else None if initial is None else _kernel.rigid(initial)
        tried = [] if guess is None else self._from_guess(guess, seeded is not None, around)
        reason = "cloud_search is off, so give an initial_pose or keypoints"
        if self._config.cloud_search and not seeded and all(each.reason for each in tried):
            unexplored = guess if around and self._lookout.missed else None
            poses, reason, _ = self._lookout.findings(GlobalSearch(self._icp, unexplored))
            last = np.eye(4) if guess is None else guess
            tried += [self._take_up(self.model.symmetry.nearest(pose, last)) for pose in poses]
        if passed := [each for each in tried if not each.reason]:
            return self._candidate(hypotheses.ranked(passed, self.model, guess))
        self._lookout.missed = True
        reason = tried[0].reason if tried else reason
        return self._or_else(
            sparse, self._refuse(reason + units_hint(self._clouds[0], self.model.shell))
        )

    def _from_guess(self, guess: np.ndarray, seeded: bool, around: bool) -> list[IcpResult]:
        """While the object stays away, most starts are left to the search, which may run apart."""
        lookout, starts = self._lookout, [(guess, USUAL)]
        vouched = seeded or lookout.by_keypoints
        if thorough := vouched or not (lookout.missed and self._config.cloud_search):
            starts += [(guess, NARROW), (guess, WIDE)]
        if lookout.snapshot is not None:  # it may be back where it was
            starts.append((lookout.snapshot.pose, NARROW))
        further = self._icp.around(guess) if thorough and around and not vouched else ()
        origin = Initialisation.PREDICTED if vouched else Initialisation.GUESSED
        tried = self._icp.compete(chain(starts, further), origin)
        return tried if vouched else [self._ours(each) for each in tried]

    def _take_up(self, found: np.ndarray) -> IcpResult:
        """A search has found this pose, though perhaps in an earlier cloud."""
        settled = self._icp.settle(found, NARROWEST, Initialisation.GUESSED)
        if settled.reason or gates.moved(settled.fit, found):
            settled = better(self._icp.settle(found, USUAL, Initialisation.GUESSED), settled)
        return self._ours(settled)

    def _ours(self, settled: IcpResult) -> IcpResult:
        reason = settled.reason or hypotheses.stood_by(settled, self.model, self._lookout.snapshot)
        return replace(settled, reason=reason)

    def _candidate(self, ranked: Sequence[IcpResult], guided: bool = False) -> Candidate:
        """The first, with the second as its alternative."""
        best = ranked[0]
        if best.reason:
            return self._refuse(best.reason)
        fit, is_inlier = best.fit, [each.crop.rows[each.is_inlier] for each in best.verifications]
        inliers = self._inliers(fit.inliers, is_inlier)
        candidate = Candidate(
            fit, inliers, fit.measured, best.steps, "", guided, len(is_inlier) + best.grounded
        )
        if len(ranked) > 1:
            candidate.alternative = ranked[1].fit.pose
            candidate.log_odds = max(gates.score_odds(best.score, ranked[1].score), 0.0)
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

    def _refuse(self, reason: str) -> Candidate:
        return Candidate(None, self._inliers(), 0, 0, reason)

    def _or_else(self, sparse: Candidate | None, failure: Candidate) -> Candidate:
        """What the keypoints found alone, if anything."""
        if sparse is None or sparse.fit is None:
            return failure
        return replace(sparse, inliers=self._inliers(sparse.inliers))

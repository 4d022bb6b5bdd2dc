"""Candidates from one instant's point clouds, with any keypoints pulling on the same body."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.geometry.poses import difference_at
from damp_ros.tracking import gates
from damp_ros.tracking.clouds import hypotheses
from damp_ros.tracking.clouds.crop import mask_hint, units_hint
from damp_ros.tracking.clouds.global_search import GlobalSearch
from damp_ros.tracking.clouds.icp import NARROW, NARROWEST, USUAL, WIDE, Icp, IcpResult, Start
from damp_ros.tracking.clouds.multistart import around, compete, rivals, same_pose
from damp_ros.tracking.clouds.verification.identity import check_identity
from damp_ros.tracking.clouds.verification.prior import CLOSEST, FOLLOWED, GUESS, PosePrior
from damp_ros.tracking.clouds.verification.score import SCATTER
from damp_ros.tracking.keypoints.estimator import KeypointEstimator
from damp_ros.tracking.measurements import Measurement, PointCloud, blocks_of
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.noise.sensor_noise import Weighted
from damp_ros.tracking.poses import PoseEstimator
from damp_ros.tracking.proposal import Candidate, Context
from damp_ros.tracking.rejection import Reason, Rejection

_FARTHEST = 1.6  # sizes that a new track may have moved by its second cloud, or else it is searched
_NO_SURFACES = Rejection(
    Reason.UNSUITED_MODEL, "the model has no surfaces to fit a cloud to; add some"
)
_NO_SEARCH = Rejection(
    Reason.NOT_FOUND, "cloud_search is off, so give an initial_pose or keypoints"
)


class CloudEstimator:
    def __init__(
        self,
        sparse: KeypointEstimator | PoseEstimator,
        seen: Sequence[Measurement],
        context: Context,
    ) -> None:
        self._sparse, self._all, self._context = sparse, seen, context
        self.model, self.kernel_model = sparse.model, sparse.kernel_model
        self.keypoints, self.relocaliser = sparse.keypoints, context.relocaliser
        self.detections, self._led = sparse.detections, bool(sparse.keypoints or sparse.detections)
        self._clouds = [each for each in seen if isinstance(each, PointCloud)]
        self.sensor: object = sparse.sensor or (PointCloud, self._clouds[0].sensor)
        self._icp = Icp(
            self.model,
            self.kernel_model,
            self._clouds,
            context.config,
            sparse.springs,
            context.shape,
        )

    @property
    def weighted(self) -> Sequence[Weighted]:
        return self._sparse.weighted

    @property
    def targets(self) -> Sequence[tuple[np.ndarray, np.ndarray]]:
        return self._sparse.targets

    @property
    def sensor_pose(self) -> np.ndarray:
        return self._clouds[0].sensor_pose

    def follow(self, predicted: Motion, prior: _kernel.Prior) -> Candidate:
        """Reaches only as far as the prediction may be wrong, and farther if that fails."""
        reach, expected = 0.0, PosePrior(GUESS, predicted.pose)
        if self.detections:  # a symmetric object's must face the prediction
            self._sparse.settle(predicted.pose)
        if self.model.surfaces:
            size, (metres, radians) = self.model.shell.size, self._doubt(predicted)
            if self._identified:
                expected = PosePrior(CLOSEST)
            elif not self.relocaliser.missed:
                if metres > USUAL * size:  # a new track does not know its speed
                    reach = min(metres / math.sqrt(3), _FARTHEST * size)
                expected = PosePrior(CLOSEST, predicted.pose, reach)
            alone = expected.spread == CLOSEST and not self._context.contested
            followed = expected._replace(usual=self._usual_score if alone else None)
            if reach:
                expected = followed
            else:
                max_distance = min(max(3 * math.hypot(metres / size, radians), NARROWEST), USUAL)
                settled = self._icp.settle(predicted.pose, max_distance, followed, prior)
                if not self._checked(settled).fault and gates.inside_gate(settled.fit):
                    best = self._unless_slid(settled, expected)
                    candidate = self._candidate([best], guided=best is settled)
                    candidate.slid_to = None if best is settled else settled.fit.pose
                    return candidate
            if not self._context.searching:
                return self.settle(predicted.pose)
        # What lies around a track is something else, beyond where it can have moved.
        candidate = self._solve(predicted.pose, expected, reach or None)
        if candidate.fit is None and self._led:
            return self._or_else(self._sparse.follow(predicted, prior), candidate)
        return candidate

    def solve(self, initial: ArrayLike | None) -> Candidate:
        guess = None if initial is None else _kernel.rigid(initial)
        return self._solve(guess, PosePrior(GUESS, guess), 0.0)

    def settle(self, start: np.ndarray) -> Candidate:
        return self._candidate([self._icp.settle(start, USUAL, PosePrior(CLOSEST, start))])

    def skipped(self) -> dict[str, int]:
        return self._sparse.skipped()

    def _unless_slid(self, settled: IcpResult, expected: PosePrior) -> IcpResult:
        """A fit can slide along faces that do not hold it, and then scores less than is usual."""
        usual = self._usual_score
        if self._identified or not self._context.searching or settled.conclusive(usual - SCATTER):
            return settled
        moved = PosePrior(CLOSEST, expected.pose, self.model.shell.size)
        tried = rivals(self._icp, settled, around(self.model, settled.fit.pose), moved)
        best = max(map(self._checked, tried), key=lambda each: each.merit, default=settled)
        gain = best.score - settled.score + min(best.prior_odds - settled.prior_odds, 0)
        return best if not best.fault and gain > 2 * SCATTER else settled

    @property
    def _usual_score(self) -> float:
        last = self.relocaliser.last_seen
        return last.score if last else math.inf

    def _doubt(self, predicted: Motion) -> tuple[float, float]:
        """The prediction's sigmas, less what it shares with the last fit to a cloud."""
        last = self.relocaliser.last_seen
        (metres, radians), before = predicted.sigmas, last.sigmas if last else (0.0, 0.0)
        if self._identified:
            return metres, radians
        return (
            math.sqrt(max(metres**2 - before[0] ** 2, 0)),
            math.sqrt(max(radians**2 - before[1] ** 2, 0)),
        )

    @property
    def _identified(self) -> bool:
        """Whether other measurements say which object the cloud should fit."""
        return self._led or self._context.detected_lately

    def _solve(
        self, guess: np.ndarray | None, expected: PosePrior, reach: float | None
    ) -> Candidate:
        """Starts from the keypoints, then from the guess, then from what a search finds.

        With a `reach`, there are further starts around the guess, up to so many metres off.
        """
        sparse = self._sparse.solve(guess) if self._led else None
        if not self.model.surfaces:
            return self._or_else(sparse, self._reject(_NO_SURFACES))
        seeded = None if sparse is None else sparse.fit
        if seeded or self._context.detected_lately:
            guess, expected, reach = seeded.pose if seeded else guess, PosePrior(CLOSEST), None
        tried: list[IcpResult] = []
        if guess is not None:
            starts = [*self._starts(guess, expected, reach)]
            tried += map(self._checked, compete(self._icp, starts, expected, self._usual_score))
        # The object is more likely poorly seen than the twin of one far away.
        nearby = any(e.nearly_passes and not self._far_apart(e.fit.pose, guess) for e in tried)
        tried = [each for each in tried if not (nearby and self._far_apart(each.fit.pose, guess))]
        rejection = _NO_SEARCH
        search = self._context.config.cloud_search and self._context.searching
        if search and not seeded and all(each.fault for each in tried):
            unexplored = guess if reach is not None and self.relocaliser.missed else None
            job = GlobalSearch(self._icp, unexplored)
            self.relocaliser = self.relocaliser.searched(self._context.stamp, job)
            found, rejection, _ = self.relocaliser.result
            found = [each for each in found if not (nearby and self._far_apart(each[0], guess))]
            last = np.eye(4) if guess is None else guess
            found = [(self.model.symmetry.nearest(pose, last), prior) for pose, prior in found]
            tried += self._icp.each(lambda each: self._take_up(*each), found)
        if passed := [each for each in tried if not each.fault]:
            return self._candidate(hypotheses.ranked(passed, self.model, guess))
        self.relocaliser = self.relocaliser._replace(missed=True)
        rejection = tried[0].fault() if tried and tried[0].fault else rejection
        hint = mask_hint(self._clouds[0]) or units_hint(self._clouds[0], self.model.shell)
        return self._or_else(sparse, self._reject(rejection.noting(hint)))

    def _far_apart(self, pose: np.ndarray, guess: np.ndarray | None) -> bool:
        if guess is None:
            return False
        shell = self.model.shell
        return math.hypot(*difference_at(shell.centre, pose, guess)[:3]) > _FARTHEST * shell.size

    def _starts(
        self, guess: np.ndarray, expected: PosePrior, reach: float | None
    ) -> Iterator[Start]:
        """While the object stays away, most starts are left to the search, which may run apart."""
        if expected.metres:  # most things have not moved far by their second cloud
            yield guess, NARROW
        yield guess, USUAL
        away = self.relocaliser.missed and self._context.config.cloud_search
        if thorough := expected.pose is None or not away:
            yield from ((guess, NARROW), (guess, WIDE))
        if snapshot := self.relocaliser.snapshot(self._context.stamp):
            yield snapshot.pose, NARROW  # it may be back where it was
        if thorough and reach is not None:
            yield from around(self.model, guess, reach)

    def _take_up(self, found: np.ndarray, expected: PosePrior) -> IcpResult:
        """A search has found this pose and passed it, though perhaps in an earlier cloud."""
        expected = expected._replace(spread=max(expected.spread / 2, min(expected.spread, GUESS)))
        settled = self._icp.settle(found, NARROWEST, expected)
        if settled.fault or not same_pose(self.model, settled.fit.pose, found):
            again = self._icp.settle(found, USUAL, expected)
            settled = max(again, settled, key=lambda each: each.merit)
        return self._checked(settled)

    def _checked(self, settled: IcpResult) -> IcpResult:
        if not settled.fault and not self._identified and settled.prior_odds < FOLLOWED:
            stamp = self._context.stamp
            if rejection := check_identity(settled, self._icp, self.relocaliser, stamp):
                settled.fault = lambda: rejection
        return settled

    def _candidate(self, ranked: Sequence[IcpResult], guided: bool = False) -> Candidate:
        """The first, with each of the rest as the alternative to the one before."""
        best = ranked[0]
        if best.fault:
            return self._reject(best.fault())
        fit, clouds = best.fit, self._clouds + self._clouds[: best.grounded]
        inliers = self._inliers(self._sparse.in_given_order(fit.inliers), best.inliers)
        candidate = Candidate(fit, inliers, fit.measured, best.steps, None, guided, clouds)
        candidate.dense = best
        if len(ranked) > 1:
            candidate.other = self._candidate(ranked[1:])
            prior_odds = best.prior_odds - ranked[1].prior_odds
            candidate.log_odds = max(best.log_odds(ranked[1]) + prior_odds, 0.0)
        return candidate

    def _inliers(
        self, sparse: np.ndarray | None = None, dense: Sequence[np.ndarray] = ()
    ) -> np.ndarray:
        """A flag for each row of every measurement, from keypoints' flags and clouds' rows."""
        masks, rows, end = [], iter(dense), 0
        for each in self._all:
            if isinstance(each, PointCloud):
                masks.append(np.zeros(len(blocks_of(each)), bool))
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

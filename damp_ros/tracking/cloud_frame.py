"""The pose from one instant's point clouds, with any keypoints pulling on the same body."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.geometry.poses import angle_between
from damp_ros.tracking import cloud_search, cloud_view
from damp_ros.tracking.cloud_view import View
from damp_ros.tracking.keypoint_frame import PRIOR_SNAPS, KeypointFrame
from damp_ros.tracking.measurements import CERTAIN, Measurement, PointCloud
from damp_ros.tracking.reasons import unit_hint
from damp_ros.tracking.solution import Solution, distinct

_MAX_STEPS, _TOLERANCE = 60, 2.0
_SLACK = 0.005  # facets give a symmetric mesh this much false stiffness about its axis
_MIN_POINTS = 12
# Edges, hidden surfaces and model error bias a fit, as if only this many points were independent.
_INDEPENDENT = 500
_MAX_SEEN_THROUGH = 0.2
# Lengths as shares of the model's size:
_REACHES = (0.35, 0.12, 0.7)  # how far springs reach from a guess, in the order tried
_NARROWEST_REACH = 0.05
_ROUGHEST = 0.025  # the most noise that is told from a bad fit without a given sigma


class CloudFrame:
    def __init__(
        self, keypoints: KeypointFrame, all_seen: Sequence[Measurement], config: Config
    ) -> None:
        self._keypoints, self._all, self._config = keypoints, all_seen, config
        self._model, self.seen = keypoints.model, keypoints.seen
        self._clouds = [each for each in all_seen if isinstance(each, PointCloud)]
        self.remember, self.skipped = keypoints.remember, keypoints.skipped
        self._steps = 0

    def follow(self, pose: np.ndarray, prior: _kernel.Prior) -> Solution:
        """Reaches only as far as the prediction may be wrong, and farther if that fails."""
        if self._model.surfaces:
            size = self._model._shell.size
            reach = min(max(3 * prior.blur(size), _NARROWEST_REACH * size), _REACHES[0] * size)
            solution = self._settle(pose, reach, prior)
            if solution.fit is not None and solution.fit.prior_strain < PRIOR_SNAPS:
                return solution
        solution = self.solve(pose)
        return (
            self._or_keypoints(solution, self._keypoints.follow(pose, prior))
            if self.seen
            else solution
        )

    def solve(self, initial: ArrayLike | None) -> Solution:
        """Starts from the keypoints, then from the guess, then from nothing."""
        sparse = self._keypoints.solve(initial) if self.seen else None
        if not self._model.surfaces:
            failure = self._refuse("the model has no surfaces to fit a cloud to; add some")
            return self._or_keypoints(failure, sparse)
        guesses = [sparse.fit.pose] if sparse and sparse.fit else []
        guesses += [] if initial is None else [_kernel.rigid(initial)]
        failures = []
        for guess in guesses:
            for reach in _REACHES:
                solution = self._settle(guess, reach * self._model._shell.size)
                if solution.fit is not None:
                    return solution
                failures.append(solution)
        if sparse is None or sparse.fit is None:
            solution = self._search(guesses[0] if guesses else None)
            if solution.fit is not None:
                return solution
            failures.append(solution)
        return self._or_keypoints(failures[0], sparse)

    def settle_alone(self, start: np.ndarray) -> Solution:
        return self._settle(start, _REACHES[0] * self._model._shell.size)

    def _settle(
        self, start: np.ndarray, reach: float, prior: _kernel.Prior | None = None
    ) -> Solution:
        shell, sigma = self._model._shell, self._config.cloud_sigma
        reach = max(reach, 5 * sigma)
        views = [self._view(cloud, start, reach) for cloud in self._clouds]
        springs = [
            _kernel.cloud_springs(
                shell.patches,
                view.points,
                []
                if view.cloud.labels is None
                else view.cloud.labels[view.rows].astype(int).tolist(),
                self._eye(view.cloud),
                reach,
                self._roughest(view.cloud),
                *((sigma**2, CERTAIN) if sigma else (0.0, 0.0)),
            )
            for view in views
        ]
        sets = [*self._keypoints.springs, *springs]
        slack = _SLACK if not self.seen else 1e-9
        fit = _kernel.fit(self._keypoints.body, sets, start, prior, _MAX_STEPS, _TOLERANCE, slack)
        self._steps += fit.steps
        lengths = [len(each.seen) for each in self.seen] + [len(view.rows) for view in views]
        held = np.split(fit.inliers, np.cumsum(lengths)[:-1])
        clouds = slice(len(self.seen), None)
        # One cloud that bears the pose out is enough: another sensor may be looking away.
        checks = zip(views, held[clouds], fit.noises[clouds], strict=True)
        objections = [
            self._objection(view, mask, noise[0] ** 0.5, fit.pose) for view, mask, noise in checks
        ]
        if all(objections):
            return self._refuse(objections[0])
        inliers = self._inliers(held[: len(self.seen)], list(zip(views, held[clouds], strict=True)))
        steps, bias = (
            self._steps + self._keypoints.steps,
            (fit.covariance - fit.blindness) * fit.held / _INDEPENDENT,
        )
        return Solution(fit, inliers, fit.measured, steps, guided=prior is not None, bias=bias)

    def _view(self, cloud: PointCloud, pose: np.ndarray, reach: float) -> View:
        shell, most = self._model._shell, self._config.cloud_points
        margin = max(2 * reach, 0.2 * shell.size)
        view = cloud_view.crop(cloud, pose, shell.low - margin, shell.high + margin, 3 * most)
        if cloud.labels is not None:
            view = self._labelled(view)
        elif self._config.cloud_viewpoint:
            view = cloud_view.without_ground(view, shell, pose, reach)
        return view.subset(slice(most))

    def _labelled(self, view: View) -> View:
        assert view.cloud.labels is not None
        labels = view.cloud.labels[view.rows]
        return view.subset((labels >= 0) & (labels < len(self._model.surfaces)))

    def _eye(self, cloud: PointCloud) -> np.ndarray | None:
        return (
            cloud.sensor_pose[:3, 3]
            if self._config.cloud_viewpoint and cloud.labels is None
            else None
        )

    def _roughest(self, cloud: PointCloud) -> float:
        share = _ROUGHEST if cloud.labels is None else 4 * _ROUGHEST
        return 2 * self._config.cloud_sigma or share * self._model._shell.size

    def _objection(self, view: View, held: np.ndarray, noise: float, pose: np.ndarray) -> str:
        if held.sum() < (
            _MIN_POINTS if view.cloud.labels is None else max(_MIN_POINTS, len(held) / 2)
        ):
            return f"too few cloud points on the object: {held.sum()} near the expected pose"
        if noise > self._roughest(view.cloud):
            return (
                f"the cloud does not fit the model: its points lie {noise:.3g} m from the surface; "
                "if the sensor is that noisy, set cloud_sigma"
            )
        if view.cloud.labels is not None:
            return ""
        one_eye = self._config.cloud_viewpoint
        covered, seen_through = cloud_view.coverage(view, held, self._model._shell, pose, one_eye)
        if covered < self._config.cloud_min_coverage:
            return f"the cloud covers only {covered:.0%} of the model's visible surface"
        if seen_through > _MAX_SEEN_THROUGH:
            return f"the sensor sees through {seen_through:.0%} of the model at its best pose"
        return ""

    def _search(self, last: np.ndarray | None) -> Solution:
        shell, region = self._model._shell, np.array(self._config.cloud_region)
        bounds = (region[:3], region[3:]) if region.any() else (np.full(3, -1e12), np.full(3, 1e12))
        views = [cloud_view.crop(cloud, np.eye(4), *bounds, 100_000) for cloud in self._clouds]
        view = max(
            (v if v.cloud.labels is None else self._labelled(v) for v in views),
            key=lambda v: len(v.rows),
        )
        view = view.subset(slice(3000))
        if len(view.rows) < _MIN_POINTS:
            return self._refuse(
                f"too few cloud points: {len(view.rows)} usable in the region searched"
            )
        options = [view]
        ground = cloud_view.find_ground(view.points, view.cloud.sensor_pose[:3, 3], shell.size)
        if ground is not None and view.cloud.labels is None:
            options.append(view.subset(view.points @ ground[0][:3] + ground[0][3] > ground[1]))
        extent = _extent(view.points)
        solution = self._refuse(
            "the cloud holds more than the object: give an initial_pose or keypoints, or set "
            "cloud_region around it" + unit_hint(extent, shell.size)
        )
        for option in options:
            if len(option.rows) >= _MIN_POINTS and _extent(option.points) < 1.4 * shell.size:
                solution = self._best_of(option, last)
                if solution.fit is not None:
                    break
                solution.reason += unit_hint(extent, shell.size)
        return solution

    def _best_of(self, view: View, last: np.ndarray | None) -> Solution:
        shell = self._model._shell
        starts, steps = cloud_search.candidates(
            self._keypoints.body, shell, view, self._eye(view.cloud)
        )
        self._steps += steps
        solutions = [self._settle(start, _REACHES[1] * shell.size) for start in starts]
        found = [
            (cloud_search.misfit(shell, view.points, s.fit.pose), s.fit, s)
            for s in solutions
            if s.fit
        ]
        if not found:
            return solutions[0]
        least = min(cost for cost, _, _ in found)
        if least > 0.5 and view.cloud.labels is None and not self._config.cloud_sigma:
            return self._refuse(
                "the cloud does not fit the model: no pose explains most of its points"
            )
        # A symmetric object has several equal poses, and keeps the one that it had.
        ties = [entry for entry in found if entry[0] < 1.05 * least + 0.002]
        _, fit, best = min(
            ties, key=lambda e: e[0] if last is None else angle_between(e[1].pose, last)
        )
        rivals = [other.pose for _, other, _ in ties if angle_between(other.pose, fit.pose) > 0.2]
        best.alternative = next((pose for pose in rivals if distinct(fit, pose)), None)
        best.lead, best.steps = 0.0, self._steps
        return best

    def _inliers(
        self, keypoints: list[np.ndarray], clouds: list[tuple[View, np.ndarray]]
    ) -> np.ndarray:
        """One flag for each row of every measurement, in the caller's order."""
        masks, sparse, dense = [], iter(keypoints), iter(clouds)
        for each in self._all:
            if isinstance(each, PointCloud):
                masks.append(np.zeros(len(each.xyz), bool))
                if (entry := next(dense, None)) is not None:
                    masks[-1][entry[0].rows[entry[1]]] = True
            else:
                masks.append(next(sparse, np.zeros(len(each.seen), bool)))
        return np.concatenate(masks)

    def _refuse(self, reason: str) -> Solution:
        return Solution(None, self._inliers([], []), 0, self._steps, reason)

    def _or_keypoints(self, solution: Solution, sparse: Solution | None) -> Solution:
        if solution.fit is not None or sparse is None or sparse.fit is None:
            return solution
        lengths = np.cumsum([len(each.seen) for each in self.seen])[:-1]
        sparse.inliers = self._inliers(
            np.split(sparse.inliers[: sum(len(s.seen) for s in self.seen)], lengths), []
        )
        return sparse


def _extent(points: np.ndarray) -> float:
    """The radius around the median that holds nine in ten of the points."""
    return float(np.percentile(np.linalg.norm(points - np.median(points, axis=0), axis=1), 90))

"""Finds an object in a cloud, with no guess."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import chain

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import invert, make_pose, transform
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.solver.starts import spread_rotations
from damp_ros.tracking.clouds.crop import Crop, crop_cloud
from damp_ros.tracking.clouds.icp import NARROW, SCREENING_LINES, WIDE, Icp, IcpResult
from damp_ros.tracking.clouds.multistart import around, compete
from damp_ros.tracking.clouds.relocalisation import SearchResult
from damp_ros.tracking.clouds.support_plane import find_support_plane
from damp_ros.tracking.clouds.verification import score
from damp_ros.tracking.clouds.verification.prior import GUESS, SEARCHED, PosePrior
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.measurements import PointCloud, blocks_of
from damp_ros.tracking.rejection import Reason, Rejection
from damp_ros.tracking.threads import in_threads
from damp_ros.tracking.unit_hints import extent

_MOST_POINTS, _COSTLY_POINTS = 160_000, 20_000
# Long pairs say most, but in clutter few of them lie on one object. Each round has so many
# reference points and votes, and pairs up to such a share of the model's diameter. In the last,
# only pairs within one segment vote.
_ROUNDS = (600, 3e7, 1.0, False), (3000, 4e7, 0.45, False), (2000, 3e7, 1.0, True)
_SHORTLIST, _PER_PLACE, _SCORED, _FINALISTS = 130, 8, 40, 8
_POOL = 30  # times as many poses are looked at as are wanted
_COSETS, _POINTS, _STEPS = 4, 80, 16
_APART = 0.2  # radians, or shares of the size, between two poses that count as different
_NOT_FOUND = Rejection(
    Reason.NOT_FOUND,
    "the search found nothing in the cloud that is like the model; if it is there, give an "
    "initial_pose or keypoints, or set cloud_region around it",
)


class GlobalSearch:
    """It shares nothing with a tracker, so any thread may run it."""

    def __init__(self, icp: Icp, guess: np.ndarray | None) -> None:
        self._guess = guess  # the starts around it are tried first
        self.config, self.clouds = icp.config, icp.clouds
        self._icp = Icp(icp.model, icp.model.rigid, self.clouds, self.config)
        self.model = icp.model.known_part()
        self.kernel_model = self.model.rigid

    def __call__(self) -> SearchResult:
        if (guess := self._guess) is not None:
            expected = PosePrior(GUESS, guess)
            starts = [(guess, NARROW), (guess, WIDE), *around(self._icp.model, guess)]
            if poses := self._passed(compete(self._icp, starts, expected), expected):
                return SearchResult(poses, _NOT_FOUND, True)
        if (count := len(self._searched.rows)) < score.MIN_POINTS:
            text = f"too few cloud points: {count} usable in the region searched"
            return SearchResult([], Rejection(Reason.TOO_FEW, text))
        tried, expected = self.candidates()
        fault = tried[0].fault if tried and expected != SEARCHED else None
        rejection = fault() if fault else _NOT_FOUND
        return SearchResult(self._passed(tried, expected), rejection, count > _COSTLY_POINTS)

    def candidates(self) -> tuple[list[IcpResult], PosePrior]:
        """The finalists, settled and judged, and what was known of them beforehand."""
        crop = self._searched
        alone = self._alone(sample := crop.subset(slice(3000)))
        # In a cloud of the object alone, there is nothing to mistake for it.
        expected = PosePrior((1 if crop.labelled else 3) * GUESS) if alone is sample else SEARCHED
        settle = partial(self._icp.settle, max_distance=NARROW, expected=expected)
        tried = [] if alone is None else in_threads(settle, self._turned(alone))
        if not crop.labelled and not any(each.conclusive() for each in tried):
            tried += in_threads(settle, self._voted(crop))
        return tried, expected

    def _passed(
        self, tried: Sequence[IcpResult], expected: PosePrior
    ) -> list[tuple[np.ndarray, PosePrior]]:
        found = [each for each in tried if not each.fault]
        best = self._best([e.fit.pose for e in found], [e.merit[1] for e in found], len(found))
        return [(pose, expected) for pose in best]

    @cached_property
    def _searched(self) -> Crop:
        """The fullest cloud's points in the region that is searched."""
        region = np.reshape(self.config.cloud_region, (2, 3))
        region = region if region.any() else np.outer((-1e12, 1e12), np.ones(3))
        limits = self.model.shell, np.eye(4), region, _MOST_POINTS, self.config.cloud_viewpoint
        return max((crop_cloud(cloud, *limits) for cloud in self.clouds), key=lambda v: len(v.rows))

    def _alone(self, crop: Crop) -> Crop | None:
        """The object's points, if the crop holds little else but the ground."""
        size, options = self.model.shell.size, [crop]
        if crop.viewpoint is not None:
            middle = np.median(crop.points, axis=0)
            before = middle + size * (crop.viewpoint - middle) / np.linalg.norm(
                crop.viewpoint - middle
            )
            if ground := find_support_plane(crop.points, before, crop.viewpoint, size):
                options.append(crop.subset(ground.clears(crop.points)))
        small = (v for v in options if len(v.rows) > 2 and extent(v.points, 90) < 1.4 * size)
        return next(small, None)

    def _turned(self, crop: Crop) -> list[np.ndarray]:
        """Short runs from many orientations. These need no normals, and so only a few points."""
        shell = self.model.shell
        max_distance = (3.0 if crop.labelled else 0.6) * shell.size
        springs = crop.subset(slice(_POINTS)).springs(shell, max_distance, 0.05 * shell.size)
        middle, poses = crop.points.mean(0), []
        for rotation in spread_rotations(_COSETS):
            # The cloud's centre is that of the side which faces the sensor.
            weights = np.ones(len(shell.samples))
            if crop.viewpoint is not None:
                weights = shell.exposure(shell.centre + (crop.viewpoint - middle) @ rotation) + 1e-9
            centre = rotation @ (weights @ shell.samples / weights.sum())
            poses.append(self._settled(springs, make_pose(rotation, middle - centre)))
        scores = [-_distance(shell, crop.points[:200], pose) for pose in poses]
        return self._best(poses, scores, _FINALISTS // 2)

    def _voted(self, crop: Crop) -> list[np.ndarray]:
        """Point pairs vote, the winners are screened by depth, and the best get a short run."""
        shell = self.model.shell
        table, step = shell.pairs
        # In the cloud's own order, neighbours share the cache.
        in_order = blocks_of(crop.cloud).gather(np.sort(crop.rows), crop.cloud.sensor_pose)
        scene = _kernel.SceneSurfels(in_order, crop.viewpoint, step, 2 * shell.size)
        halves = [(*each, half) for each in _ROUNDS for half in (0, 1)]  # to load two threads alike
        rounds = in_threads(lambda each: table.vote(scene, *each, step), halves)
        winners, scores = zip(*rounds, strict=True)
        shortlist = self._best([*chain(*winners)], [*chain(*scores)], _SHORTLIST)
        facets, box = PointCloud(scene.points), np.array([shell.low - step, shell.high + step])

        def refined(start: np.ndarray) -> np.ndarray:
            near = crop_cloud(facets, shell, start, box, _POINTS, False)
            springs = near._replace(viewpoint=crop.viewpoint).springs(shell, 1.5 * step, step / 4)
            return self._settled(springs, start, _STEPS // 2)

        poses = in_threads(refined, shortlist)
        poses = self._best(poses, [table.agreement(scene, p, 0.7 * step) for p in poses], _SCORED)
        return self._best(poses, self._first_scores(crop, poses), _FINALISTS)

    def _first_scores(self, crop: Crop, poses: Sequence[np.ndarray]) -> list[float]:
        shell = self.model.shell

        def first_score(pose: np.ndarray) -> float:
            near = self._icp.crop(crop.cloud, shell, pose, 0.0, SCREENING_LINES // 2)
            return self._icp.first_score(near, pose, shell)

        return in_threads(first_score, poses)

    def _settled(
        self, springs: _kernel.SensedSprings, start: np.ndarray, steps: int = _STEPS
    ) -> np.ndarray:
        return Fit(self.kernel_model, [springs], start, None, steps, 1.0, 0.0).pose

    def _best(
        self, poses: Sequence[np.ndarray], scores: Sequence[float], count: int
    ) -> list[np.ndarray]:
        """The highest-scoring poses that differ, of which only a few may be at one place."""
        shell, best = self.model.shell, list[np.ndarray]()
        order = np.argsort(-np.asarray(scores), kind="stable")[: _POOL * count]
        ranked = np.reshape([poses[i] for i in order], (-1, 4, 4))
        centres = ((ranked[:, :3, :3] @ shell.centre + ranked[:, :3, 3]) / shell.size).T.copy()
        crowding, left = np.zeros(len(ranked)), np.ones(len(ranked), bool)
        while left.any() and len(best) < count:
            best.append(ranked[first := left.argmax()])
            gaps = np.sqrt(np.square(centres - centres[:, first, None]).sum(0))
            crowding += gaps < 3 * _APART
            close = np.flatnonzero(left & (gaps < _APART))
            left[close] = self.model.symmetry.angles(ranked[close], best[-1]) > _APART
            left &= crowding < _PER_PLACE
        return best


def _distance(shell: SurfaceIndex, points: np.ndarray, pose: np.ndarray) -> float:
    """From 0, if all the points lie on the surface, to 1, if none is near it."""
    max_distance = 0.05 * shell.size
    return float(
        np.mean(shell.distances(transform(invert(pose), points), max_distance) / max_distance)
    )

"""Fits the weights of the score that judges a cloud, by logistic regression on real scenes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

import damp_ros as damp
from benchmark import depth_scenes, depth_videos, lidar_drives
from benchmark.harness import Row
from benchmark.recordings import Shot
from benchmark.scores import Scores
from damp_ros.tracking.clouds.global_search import GlobalSearch
from damp_ros.tracking.clouds.icp import NARROW, USUAL, Icp, IcpResult
from damp_ros.tracking.clouds.verification import score
from damp_ros.tracking.clouds.verification.prior import GUESS, SEARCHED, PosePrior

_RIDGE = 0.004


class Group(NamedTuple):
    """The fits of one trial. The best right one should pass, and no wrong one."""

    terms: np.ndarray
    offsets: np.ndarray  # their prior odds, less the cost of their length
    right: np.ndarray


def _group(fits: Sequence[IcpResult], model: damp.Model, shot: Shot, present: bool) -> Group:
    """A wrong pose on the object itself is an ambiguity, and no false alarm."""
    scores = Scores([shot] * len(fits), [each.fit.pose for each in fits])
    right = scores.right & present
    elsewhere = scores.metres > present * 0.3 * model.shell.size
    kept = np.flatnonzero((right | elsewhere) & np.isfinite([each.score for each in fits])).tolist()
    offsets = [fits[i].prior_odds - score.length_cost(fits[i].best) * (not right[i]) for i in kept]
    terms = np.reshape(
        [(*score.terms(fits[i].best), -1) for i in kept], (-1, len(score.WEIGHTS) + 1)
    )
    return Group(terms, np.array(offsets), right[kept])


def _icp(model: damp.Model, shot: Shot) -> Icp:
    return Icp(model, model.rigid, shot.seen, damp.Config())


def searched(model: damp.Model, shot: Shot, present: bool) -> Group:
    icp = _icp(model, shot)
    fits = GlobalSearch(icp, None).candidates()[0]
    return _group(fits + [icp.settle(shot.truth, NARROW, SEARCHED)] * present, model, shot, present)


def guessed(model: damp.Model, shot: Shot, present: bool) -> Group:
    icp, expected = _icp(model, shot), PosePrior(GUESS, shot.truth)
    fits = [icp.settle(shot.truth, reach, expected) for reach in (NARROW, USUAL)]
    return _group(fits, model, shot, present)


def trials() -> Iterator[tuple]:
    """Each is a method, and its arguments."""
    videos = depth_videos.SPLITS["tuned on"]
    for present, some in enumerate(
        (depth_videos.absent(videos, 4), depth_videos.present(videos, 5))
    ):
        for _, name, shot in some:
            yield searched, depth_videos.mesh_model(name)[0], shot, bool(present)
    for each in (*depth_scenes.linemod(), *depth_scenes.tabletop()):
        for cloud in each.cloud, each.without:
            seen, symmetry = [damp.PointCloud(cloud)], each.model.symmetry
            shot = Shot(0, seen, each.truth, within=depth_videos.WITHIN, symmetry=symmetry)
            for method in searched, guessed:
                yield method, each.model, shot, cloud is each.cloud
    for vehicle in lidar_drives.vehicles("street", odometry=True):
        for shot in vehicle.recording.shots()[::4]:
            yield guessed, vehicle.recording.model, shot, True
    for shot in lidar_drives.without_vehicles("street")[::2]:
        yield searched, depth_scenes.two_boxes(np.array([4.0, 1.7, 1.5])), shot, False


def regression(groups: Sequence[Group]) -> np.ndarray:
    """The weights, and then the threshold."""

    def loss(weights: np.ndarray) -> float:
        total = _RIDGE * weights[:-1] @ weights[:-1]
        for terms, offsets, right in groups:
            odds = terms @ weights + offsets
            total += np.logaddexp(0, -odds[right].max()) if right.any() else 0
            total += np.logaddexp(0, logsumexp(odds[~right])) if not right.all() else 0
        return total

    return minimize(loss, [*score.WEIGHTS, score.THRESHOLD], method="L-BFGS-B").x


def cloud_weights(effort: float) -> Iterator[Row]:
    groups = [method(*arguments) for method, *arguments in list(trials())[:: round(1 / effort)]]
    shipped = *score.WEIGHTS, score.THRESHOLD
    names = *score.Terms._fields, "threshold"
    for name, own, fitted in zip(names, shipped, regression(groups), strict=True):
        yield Row(
            "cloud_weights", {"Term": name, "Shipped": f"{own:g}", "Regression": f"{fitted:.1f}"}
        )


EXPERIMENTS = [cloud_weights]

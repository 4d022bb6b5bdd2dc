"""Chooses among several fits that a cloud bears out."""

from collections.abc import Sequence

import numpy as np

from damp_ros.geometry.poses import angle_between, invert, transform
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.clouds.crop import crop_cloud
from damp_ros.tracking.clouds.icp import IcpResult
from damp_ros.tracking.clouds.relocalisation import Snapshot
from damp_ros.tracking.clouds.verification import decide
from damp_ros.tracking.clouds.verification.score import Verification
from damp_ros.tracking.rejection import Rejection

_ELSEWHERE = 0.3  # of the size, between the centres of what count as two objects
_MOST = 4  # poses, as many as fit a plain box
_TIE = 0.5  # the log of the odds within which the last pose decides


def ranked(passed: Sequence[IcpResult], model: Model, last: np.ndarray | None) -> list[IcpResult]:
    """The fits that differ, with the best first. Of equals, the least turned is best."""
    if len(passed) == 1:
        return list(passed)
    passed = sorted(passed, key=lambda each: -each.score)
    best = top = passed[0]
    if last is not None:
        ties = [
            each
            for each in passed
            if decide.score_odds(top.score, each.score) < _TIE
            and angle_between(each.fit.pose, top.fit.pose) > np.pi / 6
            and not _elsewhere(model, each.fit.pose, top.fit.pose)
        ]
        best = min([top, *ties], key=lambda each: angle_between(each.fit.pose, last))
    kept = [best]
    for other in passed:
        if len(kept) < _MOST and all(_differs(model, other, each) for each in kept):
            kept.append(other)
    return kept


def _differs(model: Model, settled: IcpResult, other: IcpResult) -> bool:
    pose = model.symmetry.nearest(settled.fit.pose, other.fit.pose)
    return _elsewhere(model, pose, other.fit.pose) or gates.distinct(other.fit, pose)


def check_background(
    settled: IcpResult, model: Model, snapshot: Snapshot | None
) -> Rejection | None:
    """Rejects a fit on something that was there while the object was tracked."""
    pose, now, shell = settled.fit.pose, settled.passed[0], model.shell
    if snapshot is None or now.crop.viewpoint is None or not _elsewhere(model, pose, snapshot.pose):
        return None
    crop = crop_cloud(snapshot.cloud, shell, pose, np.array([shell.low, shell.high]), 500, True)
    is_inlier = shell.distances(transform(invert(pose), crop.points), shell.size) < 4 * now.noise
    return decide.check_background(
        now, Verification(crop, is_inlier, pose, shell, now.noise, now.allowed)
    )


def _elsewhere(model: Model, pose: np.ndarray, other: np.ndarray) -> bool:
    gap = transform(pose, model.shell.centre) - transform(other, model.shell.centre)
    return bool(np.linalg.norm(gap) > _ELSEWHERE * model.shell.size)

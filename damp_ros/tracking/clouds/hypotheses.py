"""Chooses among several fits that a cloud bears out."""

from collections.abc import Sequence

import numpy as np

from damp_ros.geometry.poses import angle_between, transform
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.clouds.icp import IcpResult

_ELSEWHERE = 0.3  # of the size, between the centres of what count as two objects
_MOST = 8  # poses, as many as fit a box with two square sides
_TIE = 0.5  # the log of the odds within which the last pose decides


def ranked(passed: Sequence[IcpResult], model: Model, last: np.ndarray | None) -> list[IcpResult]:
    """The fits that differ, with the best first. Of equals, the least turned is best."""
    if len(passed) == 1:
        return list(passed)
    passed = sorted(passed, key=lambda each: each.merit, reverse=True)
    best = top = passed[0]
    if last is not None:
        ties = [
            each
            for each in passed
            if top.merit[1] - each.merit[1] < _TIE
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


def _elsewhere(model: Model, pose: np.ndarray, other: np.ndarray) -> bool:
    gap = transform(pose, model.shell.centre) - transform(other, model.shell.centre)
    return bool(np.linalg.norm(gap) > _ELSEWHERE * model.shell.size)

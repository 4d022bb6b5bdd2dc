"""Chooses among several fits that a cloud bears out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from damp_ros.geometry.poses import angle_between, invert, transform
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.clouds.crop import crop
from damp_ros.tracking.clouds.icp import Settled
from damp_ros.tracking.clouds.relocalisation import Snapshot
from damp_ros.tracking.clouds.verification.score import Support

_ELSEWHERE = 0.3  # of the size, between the centres of what count as two objects
_TIE = 0.5  # the log of the odds within which the last pose decides


def ranked(passed: Sequence[Settled], model: Model, last: np.ndarray | None) -> list[Settled]:
    """The best, and then the best that differs from it. Of equals, the least turned is best."""
    if len(passed) == 1:
        return list(passed)
    passed = sorted(passed, key=lambda each: -each.merit)
    best = top = passed[0]
    if last is not None:
        ties = [
            each
            for each in passed
            if gates.merit_odds(top.merit, each.merit) < _TIE
            and angle_between(each.fit.pose, top.fit.pose) > np.pi / 6
            and not _elsewhere(model, each.fit.pose, top.fit.pose)
        ]
        best = min([top, *ties], key=lambda each: angle_between(each.fit.pose, last))
    for rival in passed:
        pose = model.symmetry.nearest(rival.fit.pose, best.fit.pose)
        if _elsewhere(model, pose, best.fit.pose) or gates.distinct(best.fit, pose):
            return [best, rival]
    return [best]


def stood_by(settled: Settled, model: Model, snapshot: Snapshot | None) -> str:
    """The objection to a fit on something that was there while the object was tracked."""
    pose, now, shell = settled.fit.pose, settled.passed[0], model.shell
    if snapshot is None or now.view.eye is None or not _elsewhere(model, pose, snapshot.pose):
        return ""
    view = crop(snapshot.cloud, shell, pose, np.array([shell.low, shell.high]), 500, True)
    held = shell.distances(transform(invert(pose), view.points), shell.size) < 4 * now.noise
    return gates.bystander(now, Support(view, held, pose, shell, now.noise, now.allowed))


def _elsewhere(model: Model, pose: np.ndarray, other: np.ndarray) -> bool:
    gap = transform(pose, model.shell.centre) - transform(other, model.shell.centre)
    return bool(np.linalg.norm(gap) > _ELSEWHERE * model.shell.size)

"""Joins the tags of one model into objects. A tag that is seen twice is on two of them."""

from collections.abc import Callable, Sequence

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.keypoints import Detection
from damp_ros.tracking.keypoints.ray_distances import RayDistances
from damp_ros.tracking.measurements import Keypoints
from damp_ros.tracking.single_frame import estimate


def objects(
    model: Model, tags: Sequence[Detection], measure: Callable[[Detection], Keypoints]
) -> list[Detection]:
    copies: dict[int, list[Detection]] = {}
    for each in tags:
        copies.setdefault(each.tag[1] if each.tag else -1, []).append(each)
    known = [group for tag, group in copies.items() if model.rows(4 * tag) >= 0]
    if max(map(len, known), default=0) < 2:
        return [_joined(tags)]
    from scipy.optimize import linear_sum_assignment

    seeds, *others = sorted(known, key=len, reverse=True)
    parts = [[seed] for seed in seeds]
    for group in others:  # each goes where the tags so far would put it
        distances, gaps = [RayDistances(model, measure(each)) for each in group], []
        for part in parts:
            found = estimate(model, measure(_joined(part)))
            poses = [pose for pose in (found.pose, found.alternative) if pose is not None]
            points = np.array([transform(pose, model.keypoints) for pose in poses or [np.eye(4)]])
            gaps.append([each.gaps(points).sum(1).min() for each in distances])
        for row, column in zip(*linear_sum_assignment(gaps), strict=True):
            parts[row].append(group[column])
    return [_joined(part) for part in parts]


def _joined(tags: Sequence[Detection]) -> Detection:
    if len(tags) == 1:
        return tags[0]
    ids = np.concatenate([each.ids for each in tags if each.ids is not None])
    return tags[0]._replace(seen=np.vstack([each.seen for each in tags]), ids=ids)

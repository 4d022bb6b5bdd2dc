"""The lines and points that show one estimate, in the tracking frame."""

from typing import NamedTuple

import numpy as np

from damp_ros.geometry.poses import invert, transform
from damp_ros.geometry.primitives import Points
from damp_ros.model.model import Model
from damp_ros.solver.problem import pair_springs
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import Measurement, PointCloud, PoseDetection, blocks_of
from damp_ros.tracking.result import Estimate

_MOST_SPRINGS = 300


class MarkerGeometry(NamedTuple):
    """Lines are (N, 2, 3): from the model to the measurement."""

    edges: np.ndarray
    keypoints: np.ndarray
    springs: np.ndarray
    snapped: np.ndarray


def marker_geometry(model: Model, seen: Measurement, estimate: Estimate) -> MarkerGeometry:
    pose = estimate.pose
    assert pose is not None
    keypoints = transform(pose, estimate.scale * model.shaped(estimate.shape))
    if isinstance(seen, PointCloud):
        rows = np.flatnonzero(estimate.inliers)
        ends = blocks_of(seen).gather(rows[:: len(rows) // _MOST_SPRINGS + 1], seen.sensor_pose)
        starts = ends
        if len(ends):
            nearest = model.shell.patches.nearest(transform(invert(pose), ends), np.inf)
            starts = transform(pose, nearest[:, :3])
        held = np.ones(len(ends), bool)
    elif isinstance(seen, PoseDetection):
        ends = seen.seen if seen.sensor_pose is None else transform(seen.sensor_pose, seen.seen)
        starts, held = pose[None, :3, 3], estimate.inliers
    else:
        rows, used, fixed = targets(model, seen)
        springs = pair_springs(Points(keypoints[rows]), fixed, np.ones(len(rows)))
        starts, ends = springs.ends(model.rigid.body, np.eye(4))
        held = estimate.inliers[used]
    lines = np.stack([starts, ends], axis=1)
    return MarkerGeometry(
        keypoints[model.rows(model.edges)],
        keypoints,
        lines[held][:_MOST_SPRINGS],
        lines[~held][:_MOST_SPRINGS],
    )

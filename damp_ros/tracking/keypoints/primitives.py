"""Keypoints as the paper's primitives: rays for pixels, points for points."""

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.geometry.primitives import Points, Primitives, Rays
from damp_ros.model.model import Model
from damp_ros.tracking.measurements import ImageKeypoints, Keypoints


def targets(
    model: Model, seen: Keypoints, wanted: np.ndarray | bool = True
) -> tuple[np.ndarray, np.ndarray, Primitives]:
    """The usable keypoints: their rows in the model and in `seen`, and where they were seen."""
    rows = model.rows(np.arange(len(seen.seen)) if seen.ids is None else seen.ids)
    pose = np.eye(4) if seen.sensor_pose is None else seen.sensor_pose
    places = seen.camera.rays(seen.seen) if isinstance(seen, ImageKeypoints) else seen.seen
    used = np.flatnonzero((rows >= 0) & (np.abs(places) @ np.ones(3) < 1e12) & wanted)
    if isinstance(seen, ImageKeypoints):
        return rows[used], used, Rays(pose[:3, 3], places[used] @ pose[:3, :3].T)
    return rows[used], used, Points(transform(pose, places[used]))

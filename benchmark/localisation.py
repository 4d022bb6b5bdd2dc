"""A real walk among mapped tags, on drifting odometry."""

from dataclasses import replace

import numpy as np
from scipy.stats import chi2

import damp_ros as damp
from benchmark.harness import Row, Rows
from benchmark.recordings import load
from benchmark.rigs import TaggedBody
from damp_ros.geometry.poses import difference, invert
from damp_ros.replay.scoring.metrics import nees


def walked(motion_model: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each frame: the camera's error in the map, whether tags show, and the pose's NEES."""
    walk = TaggedBody(load("tags/odometry.npz"))
    config = replace(damp.load_config("localisation"), motion_model=motion_model)
    tracker, rows = damp.Tracker(walk.model(), config), []
    poses = (walk.arrays[name].astype(float) for name in ("odom_from_camera", "reference"))
    for (stamp, seen), odometry, truth in zip(walk.frames(), *poses, strict=True):
        seen.sensor_pose = odometry
        found, error, distance = tracker.update(stamp, seen), np.nan, np.nan
        if found.pose is not None and found.covariance is not None and np.isfinite(truth).all():
            error = float(np.linalg.norm((invert(found.pose) @ odometry - truth)[:3, 3]))
            distance = nees(difference(found.pose, odometry @ invert(truth)), found.covariance)
        rows.append((error, np.isfinite(seen.seen).any(), distance))
    errors, shown, distances = np.transpose(rows)
    return errors, shown > 0, distances


def walk_among_tags(effort: float) -> Rows:
    for motion_model in "landmark", "constant_velocity":
        errors, shown, distances = walked(motion_model)
        near, between = np.nanmedian(errors[shown]), np.nanmedian(errors[~shown])
        far = np.sum(errors[shown] > 1)
        covered = np.mean(distances[np.isfinite(distances)] < chi2.ppf(0.95, 6))
        cells = {
            "Motion model": f"`{motion_model}`",
            "Median error with tags in view": f"{near:.3f} m",
            "Such frames over 1 m off": str(far),
            "Median error between tags": f"{between:.3f} m",
            "Coverage": f"{covered:.0%}",
        }
        target = "0.13 m; 0; 0.25 m" * (motion_model == "landmark")
        yield Row("walk", cells, target, near <= 0.13 and not far and between <= 0.25)


EXPERIMENTS = [walk_among_tags]

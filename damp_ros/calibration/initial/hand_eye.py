"""The robot-world and hand-eye problem in closed form: parent @ mount @ seen = pose."""

import numpy as np

from damp_ros.calibration.initial.consensus import Consensus, Metric, consensus, evenly
from damp_ros.calibration.pose_arrays import angles_between, applied, nearest_rotation, rotated
from damp_ros.geometry.poses import make_pose

_SAMPLES, _VIEWS = 60, 60
_STILL = 0.02  # radians of turning that are too few to place a mount by


def solve_hand_eye(
    parents: np.ndarray, seen: np.ndarray, metric: Metric
) -> tuple[np.ndarray, Consensus]:
    """RANSAC for the mount and the pose. `seen` is (views, poses that each may mean, 4, 4)."""
    parents, seen, rng = evenly(parents, _VIEWS), evenly(seen, _VIEWS), np.random.default_rng(0)

    def judged(mount: np.ndarray) -> tuple[np.ndarray, Consensus]:
        return mount, consensus((parents @ mount)[:, None] @ seen, metric)

    mounts = [np.eye(4), *_closed_forms(parents, seen[:, 0], np.ones(len(seen)), metric)]
    best = min(map(judged, mounts), key=lambda each: each[1].cost)
    size = min(3 if metric.oriented else 6, len(seen))
    for _ in range(_SAMPLES if best[1].cost > 0.2 else 0):
        rows = rng.choice(len(seen), size, replace=False)
        # No mount changes the angle between two views, so it tells which poses belong together.
        turned = angles_between(parents[rows], parents[rows[0]])[:, None]
        columns = np.abs(angles_between(seen[rows], seen[rows[0], 0]) - turned).argmin(1)
        mounts = _closed_forms(parents[rows], seen[rows, columns], np.ones(size), metric)
        best = min(best, *map(judged, mounts), key=lambda each: each[1].cost)
    for _ in range(3):
        columns, weights = metric.chosen((parents @ best[0])[:, None] @ seen, best[1].pose)
        mounts = _closed_forms(parents, seen[np.arange(len(seen)), columns], weights, metric)
        best = min(best, *map(judged, mounts), key=lambda each: each[1].cost)
    return best


def _closed_forms(
    parents: np.ndarray, seen: np.ndarray, weights: np.ndarray, metric: Metric
) -> list[np.ndarray]:
    """One mount from the rotations alone, and one that the positions help, as one axis needs."""
    count, turns = len(parents), parents[:, :3, :3]
    points, shifts = applied(seen, metric.point) / metric.length, parents[:, :3, 3] / metric.length

    def centred(rows: np.ndarray) -> np.ndarray:
        """The pose is the same in all views, so subtracting the mean removes it."""
        deviations = rows - np.average(rows, 0, weights)
        return (deviations.T * weights).T.reshape(-1, rows.shape[-1])

    by_rotation = centred(np.einsum("nia,nbj->nijab", turns, seen[:, :3, :3]).reshape(count, 9, 9))
    by_rotation *= metric.oriented
    by_point = centred(np.einsum("nia,nb->niab", turns, points).reshape(count, 3, 9))
    by_shift, wanted = centred(turns), -centred(shifts[:, :, None])[:, 0]
    alone = np.linalg.eigh(by_rotation.T @ by_rotation)[1][:, 0].reshape(3, 3)
    system = np.block([[by_rotation, np.zeros((9 * count, 3))], [by_point, by_shift]])
    joint = np.linalg.lstsq(system, np.append(np.zeros(9 * count), wanted), rcond=1e-4)[0]
    mounts = []
    for matrix in (alone * np.sign(np.linalg.det(alone)), joint[:9].reshape(3, 3)):
        rotation = nearest_rotation(matrix)
        left = wanted - centred(rotated(turns @ rotation, points)[:, :, None])[:, 0]
        values, axes = np.linalg.eigh(by_shift.T @ by_shift)
        moved = values > _STILL**2 * (weights @ weights)
        axes = axes[:, moved]
        position = axes @ (axes.T @ by_shift.T @ left / values[moved])
        mounts.append(make_pose(rotation, position * metric.length))
    return mounts

"""Poses as (..., 4, 4) arrays, worked on all at once."""

import numpy as np
from scipy.spatial.transform import Rotation


def inverted(poses: np.ndarray) -> np.ndarray:
    result = poses.copy()
    result[..., :3, :3] = np.swapaxes(poses[..., :3, :3], -1, -2)
    result[..., :3, 3] = -rotated(result, poses[..., :3, 3])
    return result


def rotated(poses: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", poses[..., :3, :3], vectors)


def unrotated(poses: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ji,...j->...i", poses[..., :3, :3], vectors)


def applied(poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    return rotated(poses, points) + poses[..., :3, 3]


def motions(steps: np.ndarray, pivots: np.ndarray | None = None) -> np.ndarray:
    """Each (N, 6) step as a transform: a turn about its pivot, and then a shift."""
    result = np.tile(np.eye(4), (len(steps), 1, 1))
    if steps[:, 3:].any():
        result[:, :3, :3] = Rotation.from_rotvec(steps[:, 3:]).as_matrix()
    result[:, :3, 3] = steps[:, :3] + (0 if pivots is None else pivots - rotated(result, pivots))
    return result


def turns_between(poses: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The rotation vectors that lead from `others` to `poses`, about fixed axes."""
    relative = poses[..., :3, :3] @ np.swapaxes(others[..., :3, :3], -1, -2)
    vectors = Rotation.from_matrix(relative.reshape(-1, 3, 3)).as_rotvec()
    return vectors.reshape(relative.shape[:-1])


def angles_between(poses: np.ndarray, others: np.ndarray) -> np.ndarray:
    traces = np.einsum("...ij,...ij->...", poses[..., :3, :3], others[..., :3, :3])
    return np.arccos(((traces - 1) / 2).clip(-1, 1))


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    u, _, vt = np.linalg.svd(matrix)
    return u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt

"""Checks of the arrays that a model is made of."""

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.exceptions import DampError, within
from damp_ros.geometry.primitives import as_array


def shaped(values: ArrayLike, what: str, *shape: int) -> np.ndarray:
    array = as_array(values, what).copy()
    if array.ndim != len(shape) or any(
        n not in (-1, m) for n, m in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if n < 0 else str(n) for n in shape)
        raise DampError(f"{what} must have shape ({wanted}), not {array.shape}")
    if not np.isfinite(array).all():
        raise DampError(f"{what} holds NaN or infinity")
    return array


def inertia(values: ArrayLike) -> np.ndarray:
    given = as_array(values, "inertia")
    tensor = shaped(np.diag(given) if given.shape == (3,) else given, "inertia", 3, 3)
    low, middle, high = np.linalg.eigvalsh(tensor)
    if low <= 0 or high > 1.01 * (low + middle) or np.abs(tensor - tensor.T).max() > 1e-4 * high:
        raise DampError(
            "no body has this inertia; it must be symmetric, with positive moments of which none "
            "exceeds the other two together"
        )
    return tensor


def covariances(values: ArrayLike | None, what: str, count: int) -> np.ndarray | None:
    if values is None:
        return None
    with within(what):
        matrices = shaped(values, "they", count, 3, 3)
        slack = 1e-4 * np.abs(matrices).max(axis=(1, 2))
        lopsided = np.abs(matrices - matrices.transpose(0, 2, 1)).max(axis=(1, 2)) > slack
        if len(bad := np.flatnonzero(lopsided | (np.linalg.eigvalsh(matrices)[:, 0] < -slack))):
            raise DampError(
                f"that of keypoint {bad[0]} must be symmetric, with no negative variance"
            )
    return matrices

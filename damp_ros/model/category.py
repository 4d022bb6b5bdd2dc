"""A category model from a library of shapes: uncertainty ellipsoids and shape modes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import fit_points, transform
from damp_ros.geometry.primitives import as_array
from damp_ros.io import parse
from damp_ros.model.model import Model

FRAMES = ("library", "centroid", "aligned")
_EXPLAINED = 0.999  # modes are kept until they hold this share of the library's variance
_FOLDS = 20


def build_category_model(
    shapes: ArrayLike,
    confidence: float = 0.5,
    *,
    frame: str = "library",
    max_modes: int = _kernel.MAX_MODES,
    ids: ArrayLike | None = None,
    names: Iterable[str] | None = None,
    edges: ArrayLike = (),
    name: str = "object",
) -> Model:
    """Builds a model from (K, N, 3) shapes, in which NaN marks a missing keypoint.

    The object's frame is the library's own. With `frame="centroid"` each shape is first centred
    on its keypoints, and with `"aligned"` also turned to fit the others.
    """
    library = _checked(shapes)
    if not 0 <= max_modes <= _kernel.MAX_MODES:
        raise DampError(f"max_modes must be between 0 and {_kernel.MAX_MODES}")
    frame = parse.choice(frame, FRAMES, "frame")
    if frame != "library":
        library = _registered(library, turn=frame == "aligned")
    present = np.isfinite(library[..., 0])
    mean = np.nanmean(library, axis=0)
    if len(library) == 1:  # one shape shows no variation, so it is a rigid model
        return Model(mean, ids=ids, names=names, edges=edges, confidence=confidence, name=name)

    complete = _completed(library, max_modes)
    modes = _modes(complete, max_modes)
    return Model(
        mean,
        ids=ids,
        names=names,
        edges=edges,
        covariances=_scatter(library - mean, present),
        modes=modes.reshape(len(modes), len(mean), 3),
        residual_covariances=_scatter(_unexplained(complete, len(modes)), present),
        confidence=confidence,
        name=name,
    )


def _checked(shapes: ArrayLike) -> np.ndarray:
    library = as_array(shapes, "shapes").copy()
    library = library[None] if library.ndim == 2 else library
    if library.ndim != 3 or library.shape[2] != 3 or not library.size:
        raise DampError(f"shapes must have shape (shapes, keypoints, 3), not {library.shape}")
    present = np.isfinite(library).all(axis=2)
    library[~present] = np.nan
    if len(absent := np.flatnonzero(~present.any(axis=0))):
        raise DampError(f"no shape has keypoint {absent[0]}; label it in one, or leave it out")
    return library[present.any(axis=1)]


def _registered(library: np.ndarray, turn: bool) -> np.ndarray:
    """Moves each shape onto the mean of all, starting from the most complete one."""
    present = np.isfinite(library[..., 0])
    library = library.copy()
    mean = library[present.sum(1).argmax()].copy()
    for _ in range(10):
        mean -= np.nanmean(mean, axis=0)
        for shape, has in zip(library, present & np.isfinite(mean[:, 0]), strict=True):
            if turn and has.sum() >= 3:
                shape[:] = transform(fit_points(shape[has], mean[has]), shape)
            elif has.any():
                shape += (mean[has] - shape[has]).mean(0)
        mean = np.nanmean(library, axis=0)
    return library - mean.mean(0)


def _scatter(deviations: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Each keypoint's covariance, as in the paper. One seen only once borrows the others' mean."""
    deviations = np.where(present[..., None], deviations, 0)
    counts = present.sum(0)
    covariances = np.einsum("kni,knj->nij", deviations, deviations) / counts[:, None, None]
    if (counts > 1).any():
        covariances[counts == 1] = (
            np.eye(3) * np.einsum("nii->n", covariances[counts > 1]).mean() / 3
        )
    return covariances


def _modes(library: np.ndarray, most: int) -> np.ndarray:
    """Principal components as flat rows, each one standard deviation long."""
    flat = library.reshape(len(library), -1)
    _, sizes, directions = np.linalg.svd(flat - flat.mean(0), full_matrices=False)
    left = np.cumsum(sizes[::-1] ** 2)[::-1]  # the variance of each mode and all after it
    count = min(
        most, np.sum((left > (1 - _EXPLAINED) * left[0]) & (sizes > 1e-9 * np.abs(flat).max()))
    )
    directions = directions[:count]
    signs = np.sign(directions[np.arange(count), np.abs(directions).argmax(1)])
    return directions * (signs * sizes[:count])[:, None] / np.sqrt(max(len(library) - 1, 1))


def _coefficients(modes: np.ndarray, deviation: np.ndarray, ridge: float) -> np.ndarray:
    return np.linalg.solve(modes @ modes.T + ridge * np.eye(len(modes)), modes @ deviation)


def _completed(library: np.ndarray, most: int) -> np.ndarray:
    """Fills each missing keypoint with what the complete shapes predict from its neighbours."""
    mean = np.nanmean(library, axis=0)
    whole = np.isfinite(library).all(axis=(1, 2))
    filled = np.where(np.isfinite(library), library, mean)
    modes = _modes(filled[whole] if whole.sum() > 2 else filled, most)
    for index in np.flatnonzero(~whole) if len(modes) else ():
        deviation = (library[index] - mean).ravel()
        known = np.isfinite(deviation)
        weights = _coefficients(
            modes[:, known], deviation[known], 0.1 * np.mean(modes**2) * len(modes)
        )
        filled[index].flat[~known] = (mean.ravel() + weights @ modes)[~known]
    return filled


def _unexplained(library: np.ndarray, count: int) -> np.ndarray:
    """What remains of each shape after fitting modes that were learnt without it."""
    remains = np.empty_like(library)
    folds = np.arange(len(library)) % _FOLDS
    for fold in np.unique(folds):
        others, left_out = library[folds != fold], library[folds == fold]
        deviations = (left_out - others.mean(0)).reshape(len(left_out), -1)
        if len(modes := _modes(others, count)):
            deviations -= _coefficients(modes, deviations.T, 0.0).T @ modes
        remains[folds == fold] = deviations.reshape(left_out.shape)
    return remains

"""The motions of a robot's base that its unmeasured joints can undo, so that nothing shows them."""

import math
from collections.abc import Sequence

import numpy as np

from damp_ros.tracking.fit import Fit

# The share of a direction's stiffness that is left when the joints follow. Facets leave a little.
_LEFT_OF_KEYPOINTS, _LEFT_OF_CLOUDS = 1e-7, 3e-4


def gauge_covariance(fit: Fit, unmeasured: Sequence[int], dense: bool) -> np.ndarray | None:
    """It spreads the pose over a whole turn in each such direction. None if there is none.

    The other directions get this frame's own doubt, since the joints carry its errors to the
    next frame. `unmeasured` are the modes that only earlier fits have said anything about.
    """
    stiffness, rows = fit.stiffness(), 6 + np.array(unmeasured)
    locked, coupling, joints = stiffness[:6, :6], stiffness[:6, rows], stiffness[rows][:, rows]
    scale = 1 / np.sqrt(joints.diagonal() + 1e-12 * joints.trace() + 1e-300)
    compliance = np.linalg.pinv(joints * np.outer(scale, scale), 1e-11, hermitian=True)
    taken = coupling * scale @ compliance @ (coupling * scale).T

    values, vectors = np.linalg.eigh(locked)
    held = values > 1e-11 * values[-1]  # the fit itself reports the others as free
    whitening = vectors[:, held] / np.sqrt(values[held])
    left, directions = np.linalg.eigh(whitening.T @ (locked - taken) @ whitening)
    is_free = left < (_LEFT_OF_CLOUDS if dense else _LEFT_OF_KEYPOINTS)
    if not is_free.any():
        return None
    free, weak = (whitening @ directions[:, each] for each in (is_free, ~is_free))
    body = fit.kernel_model.body
    sizes = np.repeat([body.radius, 1.0], 3)[:, None]
    turns = math.pi / math.sqrt(3) * sizes * np.linalg.qr(free / sizes)[0]
    steps = body.origin_from_pivot(fit.pose) @ np.hstack([turns, weak / np.sqrt(left[~is_free])])
    return steps @ steps.T

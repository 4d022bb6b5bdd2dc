"""What one camera cannot tell of a category's instance."""

from typing import NamedTuple

import numpy as np

from damp_ros.model.kernel_model import KernelModel
from damp_ros.tracking.result import Estimate

_SHARED = 0.2  # of what the modes leave, the share that moves all keypoints against the origin
_USUAL = 1.5  # times the mean squared deviation from the mean shape


class ShapeEstimate(NamedTuple):
    coefficients: np.ndarray
    kernel_model: KernelModel
    viewpoint: np.ndarray  # from which it was last seen, and with how many keypoints
    inliers: int


def add_scale_ambiguity(estimate: Estimate, shape: ShapeEstimate) -> None:
    """Widens a category's covariance by what one camera cannot check."""
    _, kernel_model, viewpoint, inliers = shape
    assert estimate.pose is not None and estimate.covariance is not None
    # An instance that is unusual in its proportions is likely to be unusual in all else.
    unusual = max(kernel_model.unusualness(estimate.shape) - _USUAL, 0)
    # An object of another size is as much nearer or farther, and looks the same.
    step = kernel_model.size_sigma * (estimate.pose[:3, 3] - viewpoint)
    estimate.covariance[:3, :3] += (1 + unusual) * step[:, None] * step
    # A real instance is not made of the library's modes. The residuals only show that if there are
    # twice as many spare equations as modes. Short of that, its keypoints are taken to vary apart,
    # as the ellipsoids have it.
    unchecked = min(max(2 - (2 * inliers - 6) / kernel_model.modes, 0), 1)
    variance = (unchecked + unusual) * kernel_model.scatter / inliers
    shifting = variance + _SHARED * kernel_model.unexplained
    estimate.covariance += np.diag([shifting] * 3 + [1.5 * variance / kernel_model.radius**2] * 3)
    estimate.shape = kernel_model.reported @ estimate.shape

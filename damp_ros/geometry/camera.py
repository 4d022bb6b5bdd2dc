"""A calibrated camera: x right, y down, z forward."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.primitives import as_array
from damp_ros.io import parse

_MOST_COEFFICIENTS = {"plumb_bob": 14, "rational_polynomial": 14, "equidistant": 4, "fisheye": 4}


class PixelRays(NamedTuple):
    """What all the depth images of one camera share."""

    shape: tuple[int, int]
    rays: np.ndarray  # each pixel's point at a depth of one
    blocks: _kernel.PointBlocks


class Camera:
    """A 3x3 intrinsic matrix, and distortion coefficients in OpenCV's order."""

    def __init__(
        self, K: ArrayLike, distortion: ArrayLike | None = None, model: str = "plumb_bob"
    ) -> None:
        matrix = as_array(K, "K")
        if matrix.size != 9 or not np.isfinite(matrix).all():
            raise DampError("K must be a 3x3 matrix of finite numbers")
        self.K = matrix.reshape(3, 3).copy()
        if self.K[0, 0] <= 0 or self.K[1, 1] <= 0:
            raise DampError("the camera's focal length is not positive; calibrate the camera")
        if self.K[2, :2].any():
            raise DampError("the last row of K must be 0, 0, 1; is the matrix transposed?")
        self.model = parse.choice(model, _MOST_COEFFICIENTS, "distortion model")
        self.distortion = as_array([] if distortion is None else distortion, "distortion").ravel()
        most = _MOST_COEFFICIENTS[self.model]
        if self.distortion[most:].any() or not np.isfinite(self.distortion).all():
            raise DampError(f"{self.model} takes up to {most} finite distortion coefficients")
        coefficients = [*self.distortion[:most], *[0.0] * 14][:14]
        self.lens = _kernel.Lens(self.K, coefficients, most == 4)
        self._pixel_rays: PixelRays | None = None

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Camera, (self.K, self.distortion, self.model)

    def project(self, points: ArrayLike) -> np.ndarray:
        """Pixels of (N, 3) points in the camera's frame; NaN for those that it cannot see."""
        return self.lens.project(points)

    def rays(self, pixels: ArrayLike) -> np.ndarray:
        """Unit directions of (N, 2) pixels; NaN for those that cannot be undistorted."""
        return self.lens.unproject(pixels)

    def pixel_rays(self, height: int, width: int) -> np.ndarray:
        """(3, height * width): every pixel's point at a depth of one. The last is kept."""
        return pixel_rays(self, height, width).rays.T


def pixel_rays(camera: Camera, height: int, width: int) -> PixelRays:
    if (kept := camera._pixel_rays) is None or kept.shape != (height, width):
        rays = camera.rays(np.mgrid[:height, :width][::-1].reshape(2, -1).T)
        rays = (rays / np.where(rays[:, 2:] > 0, rays[:, 2:], np.nan)).astype(np.float32)
        kept = camera._pixel_rays = PixelRays((height, width), rays, _kernel.PointBlocks(rays))
    return kept

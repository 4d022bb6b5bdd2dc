"""The part of an image that is searched, at a resolution that is just enough."""

from typing import NamedTuple

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.geometry.camera import Camera

_MARGIN, _LEAST_MARGIN = 0.15, 16  # of the expected size; pixels
_SMALLEST = 16


class Window(NamedTuple):
    grey: np.ndarray  # at full resolution
    origin: np.ndarray  # of its first pixel in the image
    shrink: int = 1  # times, for the search
    expected: bool = False  # whether the object is due in it, so that a quick look will do

    @property
    def searched(self) -> np.ndarray:
        if self.shrink == 1:
            return self.grey
        cv2, (height, width) = opencv.load(), np.array(self.grey.shape) // self.shrink
        whole = self.grey[: height * self.shrink, : width * self.shrink]
        return cv2.resize(whole, (int(width), int(height)), interpolation=cv2.INTER_AREA)

    def enlarged(self, pixels: np.ndarray) -> np.ndarray:
        """From the searched image to the window."""
        return (pixels + 0.5) * self.shrink - 0.5

    def undistorted(self, pixels: np.ndarray, camera: Camera | None) -> np.ndarray:
        """Of the window's pixels, in a plane where straight lines are straight."""
        if camera is None:
            return pixels
        rays = camera.rays((pixels + self.origin).reshape(-1, 2))
        return (rays[:, :2] / rays[:, 2:]).reshape(pixels.shape)

    def distorted(self, points: np.ndarray, camera: Camera | None) -> np.ndarray:
        if camera is None:
            return points
        flat = points.reshape(-1, 2)
        return (
            camera.project(np.column_stack([flat, np.ones(len(flat))])).reshape(points.shape)
            - self.origin
        )


def around(image: np.ndarray, expected: np.ndarray, pad: float, shrink: float) -> Window | None:
    """None if the expected pixels are not in the image. The pattern reaches `pad` beyond them."""
    expected = expected[np.isfinite(expected).all(1)]
    if not len(expected):
        return None
    margin = pad + max(_MARGIN * np.ptp(expected, axis=0).max(), _LEAST_MARGIN)
    ends = np.array([expected.min(0) - margin, expected.max(0) + margin])
    low, high = ends.clip(0, image.shape[1::-1]).astype(int)
    if (high - low).min() < _SMALLEST:
        return None
    part = opencv.grey(image[low[1] : high[1], low[0] : high[0]])
    return Window(part, low, int(np.clip(shrink, 1, (high - low).min() // _SMALLEST)), True)

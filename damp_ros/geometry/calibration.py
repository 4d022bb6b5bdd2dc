"""A calibration as ROS holds it, in CameraInfo, and its cameras."""

from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.exceptions import DampError, within
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import make_pose


class Calibration(NamedTuple):
    """Flat matrices for the full-resolution image, and the window of it that is delivered."""

    k: tuple[float, ...]
    d: tuple[float, ...]
    model: str
    r: tuple[float, ...]
    p: tuple[float, ...]
    binning: tuple[int, int] = (1, 1)
    offset: tuple[int, int] = (0, 0)
    size: tuple[int, int] = (0, 0)  # of the full image; zeros if unknown
    crop: tuple[int, int] = (0, 0)  # the window's size; zeros if it is the full image

    @classmethod
    def of(cls, camera: Camera, size: tuple[int, int] = (0, 0)) -> "Calibration":
        matrix, d = camera.K, tuple(camera.distortion.tolist())
        k, r, p = (
            tuple(m.ravel().tolist()) for m in (matrix, np.eye(3), np.pad(matrix, ((0, 0), (0, 1))))
        )
        return cls(k, d, camera.model, r, p, size=size)

    @np.errstate(all="ignore")  # a Camera refuses numbers that are not finite
    def camera(self, rectified: bool) -> Camera:
        """The camera of the raw or rectified image."""
        k, p = np.reshape(self.k, (3, 3)), np.reshape(self.p, (3, 4))[:, :3]
        if not k.any() and not p.any():
            raise DampError("the camera's K and P are all zero; calibrate the camera")
        window = np.diag([1 / max(self.binning[0], 1), 1 / max(self.binning[1], 1), 1.0])
        window[:2, 2] = -window[:2, :2] @ self.offset
        if rectified:
            return Camera(window @ (p if p.any() else k))
        model = self.model or "plumb_bob"
        if not any(self.d) and model.lower() not in ("equidistant", "fisheye"):
            model = "plumb_bob"  # without coefficients, any name for a pinhole will do
        return Camera(window @ (k if k.any() else p), self.d, model)

    @property
    def image_size(self) -> tuple[float, float]:
        """The width and height of what is delivered."""
        width, height = self.crop if all(self.crop) else self.size
        return width / max(self.binning[0], 1), height / max(self.binning[1], 1)

    @property
    def is_second(self) -> bool:
        """Whether P has the Tx or Ty of a stereo pair's second camera."""
        return bool(self.p[3] or self.p[7])

    @property
    def baseline(self) -> np.ndarray:
        """Where the camera is in the first one's rectified frame, since a pixel is P [x; 1]."""
        p = np.reshape(self.p, (3, 4))
        if not p[:, :3].any():
            return np.zeros(3)
        if not (np.abs(p) < 1e12).all() or abs(np.linalg.det(p[:, :3])) < 1e-12:
            raise DampError("the camera's P is no projection; calibrate the camera")
        return -np.linalg.solve(p[:, :3], p[:, 3])

    @property
    def rectified_from_raw(self) -> np.ndarray:
        with within("the rectification matrix R"):
            return _kernel.rigid(make_pose(np.reshape(self.r, (3, 3)) if any(self.r) else None))

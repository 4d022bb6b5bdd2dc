"""A calibration as ROS holds it, in CameraInfo or a YAML file, and its cameras."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from damp_ros import _kernel, files
from damp_ros.errors import DampError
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

    def camera(self, rectified: bool) -> tuple[Camera, np.ndarray | None]:
        """The camera of the raw or rectified image, and its pose in the frame if it has one."""
        k, r, p = np.reshape(self.k, (3, 3)), np.reshape(self.r, (3, 3)), np.reshape(self.p, (3, 4))
        if not k.any() and not p.any():
            raise DampError("the camera's K and P are all zero; calibrate the camera")
        window = np.diag([1 / max(self.binning[0], 1), 1 / max(self.binning[1], 1), 1.0])
        window[:2, 2] = -window[:2, :2] @ self.offset
        if not rectified:
            model = self.model or "plumb_bob"
            if not any(self.d) and model.lower() not in ("equidistant", "fisheye"):
                model = "plumb_bob"  # without coefficients, any name for a pinhole will do
            return Camera(window @ (k if k.any() else p[:, :3]), self.d, model), None
        if not p.any():
            return Camera(window @ k), None
        camera = Camera(window @ p[:, :3])
        # A pixel is P [R x; 1], so the camera is turned by R and shifted by P's last column.
        back = r.T if r.any() else np.eye(3)
        with files.within("the rectification matrix R"):
            pose = _kernel.rigid(make_pose(back, -back @ np.linalg.solve(p[:, :3], p[:, 3])))
        return camera, None if np.array_equal(pose, np.eye(4)) else pose


def read_calibration(path: files.PathLike) -> Calibration:
    """Reads the YAML file that ROS's camera calibration writes."""
    with files.within(path):
        document = files.read_yaml(path)
        entries = {k.lower(): v for k, v in document.items()} if isinstance(document, dict) else {}
        if "camera_matrix" not in entries:
            raise DampError(
                "it has no camera_matrix; give the YAML file of a ROS camera calibration"
            )

        def matrix(name: str, size: int) -> tuple[float, ...]:
            value = entries.get(name, [0] * max(size, 0))
            if isinstance(value, dict):
                value = files.mapping(value, ("rows", "cols", "data", "dt"), ["data"])["data"]
            return tuple(files.numbers(value, name, size).tolist())

        return Calibration(
            k=matrix("camera_matrix", 9),
            d=matrix("distortion_coefficients", -1),
            model=str(entries.get("distortion_model", "")),
            r=matrix("rectification_matrix", 9),
            p=matrix("projection_matrix", 12),
        )


def load_camera(path: files.PathLike) -> Camera:
    """The camera of the raw image in a ROS calibration file."""
    calibration = read_calibration(path)
    with files.within(path):
        return calibration.camera(rectified=False)[0]

"""PoseLib and OpenCV, called as their users call them."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
import poselib

import damp_ros as damp
from damp_ros.geometry.poses import make_pose

cv2.setNumThreads(1)
cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)


def poselib_camera(camera: damp.Camera) -> Any:
    (fx, _, cx), (_, fy, cy), _ = camera.K
    if not camera.distortion.any():
        return poselib.Camera("PINHOLE", [fx, fy, cx, cy], int(2 * cx), int(2 * cy))
    lens = [*camera.distortion, 0, 0, 0]
    return poselib.Camera("FULL_OPENCV", [fx, fy, cx, cy, *lens], int(2 * cx), int(2 * cy))


def to_poselib(pose: np.ndarray) -> Any:
    result = poselib.CameraPose()
    result.R, result.t = pose[:3, :3], pose[:3, 3]
    return result


def from_poselib(result: Any) -> np.ndarray | None:
    return make_pose(result[0].R, result[0].t) if np.isfinite(result[0].t).all() else None


def from_opencv(result: Any) -> np.ndarray | None:
    """From the rotation and translation vectors that end the result."""
    if result[-1] is None or not np.isfinite(result[-1]).all():
        return None
    return make_pose(cv2.Rodrigues(result[-2])[0], result[-1].ravel())


def poselib_pose(
    points: np.ndarray,
    pixels: np.ndarray,
    camera: damp.Camera,
    threshold: float = 12,
    loss: float = 0,
) -> np.ndarray | None:
    """RANSAC and refinement. `loss` is the scale of its Cauchy loss, if not the default."""
    options = {"max_reproj_error": threshold}, {"loss_scale": loss} if loss else {}
    return from_poselib(
        poselib.estimate_absolute_pose(pixels, points, poselib_camera(camera), *options)
    )


def sqpnp(points: np.ndarray, pixels: np.ndarray, camera: damp.Camera) -> Any:
    return cv2.solvePnP(points, pixels, camera.K, camera.distortion, flags=cv2.SOLVEPNP_SQPNP)


def sqpnp_refined(points: np.ndarray, pixels: np.ndarray, camera: damp.Camera) -> Any:
    _, rotation, position = sqpnp(points, pixels, camera)
    return cv2.solvePnPRefineLM(points, pixels, camera.K, camera.distortion, rotation, position)


def opencv_ransac(
    points: np.ndarray, pixels: np.ndarray, camera: damp.Camera, threshold: float = 8
) -> Any:
    found = cv2.solvePnPRansac(
        points, pixels, camera.K, camera.distortion, reprojectionError=threshold
    )
    return found[1:3] if found[0] else sqpnp(points, pixels, camera)

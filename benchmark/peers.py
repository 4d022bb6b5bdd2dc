"""PoseLib, OpenCV and small_gicp, called as their users call them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np
import poselib
import small_gicp
from scipy.spatial import cKDTree

import damp_ros as damp
from benchmark.recordings import Shot
from damp_ros.geometry.poses import invert, make_pose, transform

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


def poselib_rig(
    model: damp.Model, seen: Sequence[damp.ImageKeypoints], threshold: float, min_score: float = 0
) -> np.ndarray | None:
    """RANSAC and refinement over one or more cameras, on the keypoints that score well enough."""
    pixels, points, placed = [], [], []
    for each in seen:
        keep = np.isfinite(each.seen[:, 0])
        if each.scores is not None:
            keep &= each.scores > min_score
        pixels.append(each.seen[keep])
        points.append(model.keypoints[keep if each.ids is None else model.rows(each.ids[keep])])
        placed.append(np.eye(4) if each.sensor_pose is None else each.sensor_pose)
    if min(map(len, pixels)) < 3:
        return None
    if len(seen) == 1:
        pose = poselib_pose(points[0], pixels[0], seen[0].camera, threshold)
        return None if pose is None else placed[0] @ pose
    rig = [to_poselib(invert(p)) for p in placed], [poselib_camera(each.camera) for each in seen]
    options = {"max_reproj_error": threshold}
    return from_poselib(poselib.estimate_generalized_absolute_pose(pixels, points, *rig, options))


def gicp(
    vertices: np.ndarray, voxel: float, reach: float
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Prepares a model. The result takes a cloud and a guess, and gives the model's pose."""
    target, tree = small_gicp.preprocess_points(vertices, voxel, num_threads=1)

    def align(points: np.ndarray, guess: np.ndarray) -> np.ndarray:
        source, _ = small_gicp.preprocess_points(points, voxel, num_threads=1)
        found = small_gicp.align(
            target, source, tree, invert(guess), max_correspondence_distance=reach, num_threads=1
        )
        return invert(found.T_target_source)

    return align


def surface(model: damp.Model, count: int) -> np.ndarray:
    """Rows of a point and its outward normal. A scan's point away from its middle."""
    corners, rng = model.triangles(), np.random.default_rng(0)
    if not len(corners):
        rows = _with_normals(model.outline, model.shell.size / 40)
        rows[:, 3:] *= np.sign(np.sum((rows[:, :3] - rows[:, :3].mean(0)) * rows[:, 3:], 1))[
            :, None
        ]
        return rows
    normals = np.cross(*np.diff(corners, axis=1).transpose(1, 0, 2))
    areas = np.linalg.norm(normals, axis=1)
    chosen = rng.choice(len(corners), count, p=areas / areas.sum())
    points = np.einsum("ij,ijk->ik", rng.dirichlet((1, 1, 1), count), corners[chosen])
    return np.hstack([points, normals[chosen] / areas[chosen, None]])


def _with_normals(points: np.ndarray, voxel: float) -> np.ndarray:
    points = points[np.isfinite(points).all(1)].astype(float)
    cloud, _ = small_gicp.preprocess_points(points, voxel, 20, num_threads=1)
    return np.hstack([cloud.points()[:, :3], cloud.normals()[:, :3]])


def gicp_settings(model: damp.Model) -> dict[str, Callable[[Shot], np.ndarray | None]]:
    """It gets the points near the object, and the guess or else its own last pose."""
    dense = surface(model, 20_000)[:, :3]

    def setting(reach: float) -> Callable[[Shot], np.ndarray]:
        size, last = model.shell.size, np.eye(4)
        align = gicp(dense, size / 30, reach * size)

        def solve(shot: Shot) -> np.ndarray:
            nonlocal last
            guess = last if shot.guess is None else shot.guess
            points = transform(invert(guess) @ shot.seen[0].sensor_pose, shot.seen[0].xyz)
            near = np.linalg.norm(points - model.shell.centre, axis=1) < 1.5 * size
            last = guess @ align(points[near], np.eye(4))
            return last

        return solve

    return {f"small_gicp at {r:.0%}": setting(r) for r in (0.05, 0.15, 0.45)}


def point_pairs(model: damp.Model, step: float) -> Callable[[np.ndarray], np.ndarray | None]:
    """Prepares OpenCV's point-pair voting. `step` is a share of the model's diameter."""
    rows, diameter = surface(model, 5000).astype(np.float32), 2 * model.shell.size
    detector = cv2.ppf_match_3d_PPF3DDetector(step, 0.05)
    detector.trainModel(rows)

    def find(points: np.ndarray) -> np.ndarray | None:
        scene = _with_normals(points, step * diameter / 2).astype(np.float32)
        # OpenCV takes the scene's step as a share of the scene's own sides.
        share = step * diameter / np.ptp(scene[:, :3], axis=0).mean()
        poses = detector.match(scene, 1 / 10, float(share))[:10]
        _, refined = cv2.ppf_match_3d_ICP(100, 0.005, 2.5, 4).registerModelToScene(
            rows, scene, poses
        )
        tree, finite = cKDTree(scene[:, :3]), [p.pose for p in refined if np.isfinite(p.pose).all()]

        def support(pose: np.ndarray) -> int:
            """ICP's own residual is as low on a wall as on the object."""
            placed = transform(pose, rows[:, :3])
            facing = np.sum(placed * (rows[:, 3:] @ pose[:3, :3].T), axis=1) < 0
            gaps = tree.query(placed[facing], distance_upper_bound=step * diameter / 2)[0]
            return int(np.isfinite(gaps).sum() - np.isinf(gaps).sum())

        return max(finite, key=support, default=None)

    return find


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

"""Pictures of flat patterns, as a pinhole camera takes them."""

from typing import NamedTuple

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import transform
from damp_ros.model.board import DEFAULT_FAMILY
from damp_ros.model.model import Model

_TEXELS, _OVERSAMPLING = 24, 3  # in a tag's cell; samples across a pixel


class Pattern(NamedTuple):
    texture: np.ndarray
    corners: np.ndarray  # (4, 3) on the object: anticlockwise from the texture's bottom left


def tag_patterns(model: Model) -> list[Pattern]:
    """Each tag, with a white margin of one cell."""
    patterns = []
    for tag, rows in model.tags.items():
        cells = opencv.tag_cells(model.tag_family or DEFAULT_FAMILY, tag)
        texture = np.kron(np.pad(cells, 1, constant_values=True), np.full((_TEXELS,) * 2, 190)) + 30
        centre = (corners := model.keypoints[rows]).mean(0)
        corners = centre + (corners - centre) * (len(cells) + 2) / len(cells)
        patterns.append(Pattern(texture.astype(np.uint8), corners))
    return patterns


def paint(image: np.ndarray, pattern: Pattern, pose: np.ndarray, camera: Camera) -> None:
    """Paints it over a grey image, if it faces the camera. The lens must have no distortion."""
    cv2, points = opencv.load(), transform(pose, pattern.corners)
    facing = -np.cross(points[1] - points[0], points[3] - points[0]) @ points[0]
    if facing <= 0 or not np.isfinite(pixels := camera.project(points)).all():
        return
    ends = np.array([pixels.min(0) - 1, pixels.max(0) + 2])
    (left, top), (right, bottom) = ends.clip(0, image.shape[::-1]).astype(int).tolist()
    if not (part := image[top:bottom, left:right]).size:
        return
    height, width = pattern.texture.shape
    source = np.array([[0, height], [width, height], [width, 0], [0, 0]]) - 0.5
    target = (pixels - (left, top) + 0.5) * _OVERSAMPLING - 0.5
    matrix = cv2.getPerspectiveTransform(np.float32(source), np.float32(target))
    fine = cv2.resize(part, None, None, _OVERSAMPLING, _OVERSAMPLING, cv2.INTER_NEAREST)
    cv2.warpPerspective(
        pattern.texture, matrix, fine.shape[::-1], fine, borderMode=cv2.BORDER_TRANSPARENT
    )
    part[:] = cv2.resize(fine, part.shape[::-1], interpolation=cv2.INTER_AREA)


def cluttered_wall(rng: np.random.Generator, width: int, height: int) -> np.ndarray:
    """Boxes of any grey, whose corners a detector has to rule out."""
    cv2, wall = opencv.load(), np.tile(np.linspace(90, 150, width).astype(np.uint8), (height, 1))
    for _ in range(60):
        (x, y), (across, down) = rng.integers((width, height)), rng.integers(15, 160, 2)
        wall[y : y + down, x : x + across] = rng.integers(40, 200)
    return cv2.GaussianBlur(wall, (0, 0), 1.5)

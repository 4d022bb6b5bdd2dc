"""AprilTags and ArUco markers. OpenCV finds them, and lines along their edges give the corners."""

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.fiducials.window import Window
from damp_ros.geometry.camera import Camera

_ALONG, _ACROSS = np.linspace(0.12, 0.88, 16), np.linspace(-1, 1, 17)
_NEXT, _LAST = np.array([1, 2, 3, 0]), np.array([3, 0, 1, 2])
_REACH = 0.7, 1.5, 6.0  # cells to either side of an edge; the least and most pixels


def find_tags(window: Window, family: str, camera: Camera | None) -> tuple[np.ndarray, np.ndarray]:
    """Ids, and (N, 4, 2) corners in the window."""
    ids, corners = opencv.detect_markers(window.searched, family, window.expected)
    corners = window.enlarged(corners.astype(float))
    for _ in range(2 * bool(len(ids))):
        corners = _refined(window, corners, opencv.cells_across(family), camera)
    return ids, corners


@np.errstate(all="ignore")
def _refined(window: Window, corners: np.ndarray, cells: int, camera: Camera | None) -> np.ndarray:
    """Blur rounds a corner off and draws it inwards, but leaves the middle of an edge in place."""
    flat, sides = window.undistorted(corners, camera), corners[:, _NEXT] - corners
    starts = flat[:, :, None] + _ALONG[:, None] * (flat[:, _NEXT] - flat)[:, :, None]
    starts, lengths = window.distorted(starts, camera), np.linalg.norm(sides, axis=2, keepdims=True)
    outwards = sides[:, :, ::-1] * (-1, 1) / lengths
    widths = np.abs(np.sum(sides[:, _LAST] * outwards, 2, keepdims=True))
    reaches = (outwards * np.clip(_REACH[0] * widths / cells, *_REACH[1:]))[:, :, None]
    places = starts[:, :, :, None] + _ACROSS[:, None] * reaches[:, :, :, None]
    rises = np.diff(opencv.sample(window.grey, np.nan_to_num(places))).clip(0) ** 2
    strengths = rises.sum(3)
    offsets = rises @ ((_ACROSS[1:] + _ACROSS[:-1]) / 2) / (strengths + 1e-9)
    points = window.undistorted(starts + offsets[..., None] * reaches, camera)

    weights = np.minimum(strengths, _median(strengths)) + 1e-9
    for _ in range(2):  # the second time without what lies off the line, such as a finger
        centres = np.sum(weights[..., None] * points, 2) / weights.sum(2)[..., None]
        x, y = np.moveaxis(points - centres[:, :, None], 3, 0)
        angles = (
            np.arctan2(2 * np.sum(weights * x * y, 2), np.sum(weights * (x * x - y * y), 2)) / 2
        )
        normals = np.stack([-np.sin(angles), np.cos(angles)], 2)
        gaps = np.abs(x * normals[..., :1] + y * normals[..., 1:])
        weights = weights / (1 + (gaps / (3 * _median(gaps) + 1e-12)) ** 4)
    lines = np.dstack([normals, -np.sum(normals * centres, 2)])
    meetings = np.cross(lines[:, _LAST], lines)
    refined = window.distorted(meetings[..., :2] / meetings[..., 2:], camera)
    close = (np.linalg.norm(refined - corners, axis=2) < 2 * _REACH[2]).all(1)
    return np.where(close[:, None, None], refined, corners)


def _median(values: np.ndarray) -> np.ndarray:
    """Along each edge. On so few values, NumPy's own takes ten times as long."""
    return np.sort(values)[..., len(_ALONG) // 2, None]

"""A ChArUco board's corners, each placed by the markers next to it. It may be partly hidden."""

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.fiducials.boards import refine_corners
from damp_ros.fiducials.tags import find_tags
from damp_ros.fiducials.window import Window
from damp_ros.geometry.camera import Camera
from damp_ros.model.board import Board, is_aruco

_UPRIGHT = np.array([[-1, 1], [1, 1], [1, -1], [-1, -1]]) / 2  # a marker's corners, with y down
_MOVED = 0.1  # of a square, beyond which a corner is hidden by something


def marker_corners(board: Board, legacy: bool = False) -> np.ndarray:
    """(markers, 4, 2) by id. Before OpenCV 4.6, a board with an even height began with white."""
    y, x = np.mgrid[: board.size[1], : board.size[0]].reshape(2, -1)
    centres = board.spacing * (np.column_stack([x, y])[(x + y) % 2 != legacy] + 0.5)
    # OpenCV puts its markers on a board as it keeps them.
    return centres[:, None] + board.marker * _UPRIGHT * (1 if is_aruco(board.dictionary) else -1)


def find_charuco(
    window: Window, board: Board, camera: Camera | None
) -> tuple[np.ndarray, np.ndarray]:
    """The corners' rows in the model, and their pixels in the window."""
    ids, pixels = find_tags(window, board.dictionary, camera)
    flat = window.undistorted(pixels, camera)
    own = (ids < len(marker_corners(board))) & np.isfinite(flat).all((1, 2))
    own &= np.bincount(ids)[ids] == 1
    if own.sum() < 2:
        return np.empty(0, int), np.empty((0, 2))
    layouts = [
        marker_corners(board, legacy)[ids[own]] for legacy in (False, True)[: 2 - board.size[1] % 2]
    ]
    flat, pixels = flat[own], pixels[own]
    markers = min(layouts, key=lambda each: _misfit(each, flat))
    corners, rows, guesses = board.keypoints[:, :2], [], []
    beside = np.abs(markers.mean(1) - corners[:, None]).max(2) < board.spacing
    for row in np.flatnonzero(beside.sum(1) == 2):
        rows.append(row)
        guesses.append(_mapped(markers[beside[row]], flat[beside[row]], corners[row]))
    if not rows:
        return np.empty(0, int), np.empty((0, 2))
    guessed = np.nan_to_num(window.distorted(np.reshape(guesses, (-1, 2)), camera))
    metre = np.linalg.norm(pixels - np.roll(pixels, 1, 1), axis=2).min() / board.marker
    refined = refine_corners(window.grey, guessed, 0.4 * metre * (board.spacing - board.marker))
    kept = np.linalg.norm(refined - guessed, axis=1) < max(_MOVED * metre * board.spacing, 2)
    return np.array(rows)[kept], refined[kept]


def _mapped(source: np.ndarray, target: np.ndarray, points: np.ndarray) -> np.ndarray:
    """By the homography from one to the other."""
    cv2 = opencv.load()
    matrix = cv2.findHomography(source.reshape(-1, 2), target.reshape(-1, 2))[0]
    if matrix is None:
        return np.full(points.shape, np.inf)
    return cv2.perspectiveTransform(points.reshape(1, -1, 2), matrix).reshape(points.shape)


def _misfit(markers: np.ndarray, seen: np.ndarray) -> float:
    return float(np.abs(_mapped(markers, seen, markers) - seen).mean())

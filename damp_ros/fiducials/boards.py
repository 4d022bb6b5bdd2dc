"""Chessboards and grids of circles, numbered as the model has them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.fiducials.window import Window
from damp_ros.model.board import Board

_WINDOW = 0.45, 2, 11  # of the spacing, and the least and most pixels, to either side of a corner
_LEAST_AREA = 9.0  # of a circle, in pixels


def find_grid(window: Window, board: Board) -> np.ndarray | None:
    """(down, across, 2) pixels in the window, in any numbering."""
    finder = _chessboard if board.type == "chessboard" else _circles
    if (rough := finder(window.searched, board, not window.expected)) is None:
        return None
    grid = window.enlarged(rough.reshape(*board.size[::-1], 2).astype(float))
    if board.type != "chessboard":
        return grid
    spacing = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    smooth = opencv.load().GaussianBlur(window.grey, (0, 0), 1.0)  # gradients then steer better
    return refine_corners(smooth, grid, _WINDOW[0] * spacing)


def refine_corners(grey: np.ndarray, corners: np.ndarray, reach: float) -> np.ndarray:
    cv2, half = opencv.load(), int(np.clip(reach, *_WINDOW[1:]))
    stop = cv2.TERM_CRITERIA_EPS + cv2.TERM_CRITERIA_MAX_ITER, 30, 0.005
    inside = corners.clip(0, np.array(grey.shape[::-1]) - 1).reshape(-1, 1, 2).astype(np.float32)
    return cv2.cornerSubPix(grey, inside, (half, half), (-1, -1), stop).reshape(corners.shape) * 1.0


def colours_tell(board: Board) -> bool:
    """Whether a half turn swaps a chessboard's black and white."""
    return board.type == "chessboard" and sum(board.size) % 2 == 1


def numbered(
    grid: np.ndarray, board: Board, grey: np.ndarray, expected: np.ndarray | None
) -> np.ndarray:
    """As seen from the front. Of the numberings that the colours allow, the nearest to `expected`.

    Without that, x runs as nearly to the right as it can.
    """
    options = [grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1]]
    if board.type == "asymmetric_circles":
        options = [grid, grid[::-1] if len(grid) % 2 else grid[::-1, ::-1]]
    elif grid.shape[0] == grid.shape[1]:
        options += [each.transpose(1, 0, 2) for each in options]
    options = [each for each in options if _from_the_front(each)] or options
    if board.type == "chessboard":
        options = [each for each in options if _starts_dark(each, grey)] or options
    rows = [each.reshape(-1, 2) for each in options]
    if expected is None:
        return max(rows, key=lambda each: each[board.size[0] - 1, 0] - each[0, 0])
    return min(rows, key=lambda each: np.nansum((each - expected) ** 2))


def _from_the_front(grid: np.ndarray) -> bool:
    return bool(np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) > 0)


def _starts_dark(grid: np.ndarray, grey: np.ndarray) -> bool:
    levels = opencv.sample(grey, (grid[:-1, :-1] + grid[1:, 1:]) / 2)
    like_first = np.indices(levels.shape).sum(0) % 2 == 0
    return bool(levels[like_first].mean() < levels[~like_first].mean())


def _chessboard(image: np.ndarray, board: Board, thorough: bool) -> np.ndarray | None:
    cv2 = opencv.load()
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
    found, corners = cv2.findChessboardCorners(image, board.size, flags=flags)
    if not found and thorough:
        found, corners = cv2.findChessboardCornersSB(
            image, board.size, flags=cv2.CALIB_CB_EXHAUSTIVE
        )
    return corners if found else None


def _circles(image: np.ndarray, board: Board, thorough: bool) -> np.ndarray | None:
    cv2, count = opencv.load(), len(board.keypoints)
    kind = cv2.CALIB_CB_SYMMETRIC_GRID if board.type == "circles" else cv2.CALIB_CB_ASYMMETRIC_GRID

    def blobs(least_area: float) -> Any:
        options = cv2.SimpleBlobDetector_Params()
        options.minArea, options.maxArea = least_area, max(image.size / count, least_area + 1)
        options.minDistBetweenBlobs, options.minConvexity = 4, 0.85
        return cv2.SimpleBlobDetector_create(options)

    def attempts() -> Iterator[tuple[np.ndarray, int, float]]:
        yield image, kind, _LEAST_AREA
        for shown in (image, 255 - image)[: 1 + thorough]:
            sizes = sorted(blob.size for blob in blobs(_LEAST_AREA).detect(shown))
            if len(sizes) >= count:  # lettering and specks are smaller than the circles
                area = max(0.3 * sizes[-count] ** 2, _LEAST_AREA)
                yield from ((shown, kind | how, area) for how in (0, cv2.CALIB_CB_CLUSTERING))

    for shown, flags, area in attempts():
        found, centres = cv2.findCirclesGrid(
            shown, board.size, flags=flags, blobDetector=blobs(area)
        )
        if found and _is_regular(centres.reshape(-1, 2), board):
            return centres
    return None


def _is_regular(centres: np.ndarray, board: Board) -> bool:
    """Clustering may return any blobs. Those of a grid lie near a homography of it."""
    cv2, points = opencv.load(), board.keypoints[:, :2] / board.spacing
    matrix = cv2.findHomography(centres, points)[0]
    if matrix is None:
        return False
    return bool(np.abs(cv2.perspectiveTransform(centres[None], matrix)[0] - points).max() < 0.45)

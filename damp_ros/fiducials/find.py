"""`find_keypoints`, and the search for one board or one family of tags behind it."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from damp_ros.exceptions import DampError, warn
from damp_ros.fiducials import boards, opencv
from damp_ros.fiducials.charuco import find_charuco
from damp_ros.fiducials.tags import find_tags
from damp_ros.fiducials.window import Window, around
from damp_ros.geometry.camera import Camera
from damp_ros.model.board import DEFAULT_FAMILY, Board
from damp_ros.model.model import Model
from damp_ros.tracking.measurements import IdentifiedKeypoints, ImageKeypoints

_CELL, _SQUARE = 3.0, 12.0  # pixels that are enough for a tag's cell, and a chessboard's square
_LONGEST = 1400  # pixels of a whole image, beyond which a smaller copy is searched first
_SMALLEST = 16
_SLANT = 0.3  # of its area, below which a tag is too slanted to count on


class Found(NamedTuple):
    """Rows of a board's keypoints, or the ids of tags' corners, four to a tag."""

    ids: np.ndarray = np.empty(0, int)
    pixels: np.ndarray = np.empty((0, 2))


def find_keypoints(
    image: ArrayLike,
    model: Model,
    camera: Camera,
    *,
    sensor_pose: ArrayLike | None = None,
    sensor: str = "",
) -> ImageKeypoints:
    """The model's board or tags in a grey or colour image.

    If it shows none, there are no keypoints, and a `DampWarning` says what was looked for.
    """
    if not isinstance(model, Model) or not isinstance(camera, Camera):
        raise DampError("find_keypoints takes an image, a Model and a Camera, in that order")
    ids, pixels = find_model(_checked(image), model, camera)
    if not len(ids):
        warn(f"the image shows {missing(model)}")
    kind = (
        IdentifiedKeypoints if model.board and boards.colours_tell(model.board) else ImageKeypoints
    )
    return kind(pixels, camera, ids, sensor_pose=sensor_pose, sensor=sensor)


def find_model(image: np.ndarray, model: Model, camera: Camera | None) -> Found:
    if model.board:
        rows, pixels = find_board(image, model.board, camera)
        return Found(model.ids[rows], pixels)
    if not model.tags:
        raise DampError(
            f"the model '{model.name}' has no board or tags to look for; add them to it, or run a "
            "keypoint detector of your own"
        )
    return find_family(image, model.tag_family or DEFAULT_FAMILY, model.tags, camera)


def missing(model: Model, family: str = DEFAULT_FAMILY) -> str:
    if model.board:
        whole = "" if model.board.type == "charuco" else ", and show all of it with a light margin"
        return f"no {model.board}; check the board's size in the model{whole}"
    return (
        f"none of the tags of '{model.name}' in the family {model.tag_family or family}; check "
        "their ids and tag_family, and that they have a light margin"
    )


def find_board(
    image: np.ndarray, board: Board, camera: Camera | None, expected: np.ndarray | None = None
) -> Found:
    """`expected` has a pixel for each keypoint. It is searched first, and settles the numbering."""
    near = None
    if expected is not None and np.isfinite(expected).all():
        due = expected.reshape(*board.grid[::-1], 2)
        steps = np.concatenate(
            [np.linalg.norm(np.diff(due, axis=a), axis=2).ravel() for a in (0, 1)]
        )
        enough = _SQUARE if board.type == "chessboard" else np.inf
        if board.type == "charuco":
            enough = _CELL * opencv.cells_across(board.dictionary) * board.spacing / board.marker
        near = around(image, expected, 1.5 * steps.max(), steps.min() / enough)
    for window in _windows(image, near, shrinkable=board.type == "chessboard"):
        if board.type == "charuco":
            rows, pixels = find_charuco(window, board, camera)
            if len(rows):
                return Found(rows, pixels + window.origin)
        elif (grid := boards.find_grid(window, board)) is not None:
            hint = None if expected is None else expected - window.origin
            pixels = boards.numbered(grid, board, window.grey, hint)
            return Found(np.arange(len(pixels)), pixels + window.origin)
    return Found()


def find_family(
    image: np.ndarray,
    family: str,
    wanted: Collection[int] | None,
    camera: Camera | None,
    expected: np.ndarray | None = None,
) -> Found:
    """`wanted` is None for all tags. `expected` has the (N, 4, 2) corners of some that are due."""
    near = None
    if expected is not None and len(expected := expected[np.isfinite(expected).all((1, 2))]):
        sides = np.linalg.norm(expected - np.roll(expected, 1, 1), axis=2)
        facing = np.linalg.det(expected[:, [1, 3]] - expected[:, :1]) < -_SLANT * sides.max(1) ** 2
        cell = sides[facing if facing.any() else ...].min() / opencv.cells_across(family)
        near = around(image, expected.reshape(-1, 2), cell, cell / _CELL)
    for window in _windows(image, near, shrinkable=False):
        tags, corners = find_tags(window, family, camera)
        rows = [row for row in np.argsort(tags) if wanted is None or tags[row] in wanted]
        if rows:
            ids = 4 * tags[rows, None] + np.arange(4)
            return Found(ids.ravel(), corners[rows].reshape(-1, 2) + window.origin)
    return Found()


def _windows(image: np.ndarray, near: Window | None, shrinkable: bool) -> Iterator[Window]:
    if near is not None:
        yield near
    if min(image.shape[:2]) >= _SMALLEST:
        whole = Window(opencv.grey(image), np.zeros(2))
        if shrinkable and max(whole.grey.shape) > _LONGEST and min(whole.grey.shape) > _LONGEST / 4:
            yield whole._replace(shrink=max(whole.grey.shape) // _LONGEST + 1)
        yield whole


def _checked(image: ArrayLike) -> np.ndarray:
    if image is None:
        raise DampError("the image is None; cv2.imread gives that for a file that it cannot read")
    array = np.asarray(image)
    shaped = array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (1, 3, 4))
    if not shaped or not array.size or array.dtype.kind not in "buif":
        raise DampError(
            f"an image must be an array of numbers with shape (H, W), (H, W, 3) or (H, W, 4), not "
            f"{array.dtype} with shape {array.shape}"
        )
    return array

"""OpenCV, imported on first use, with the differences between 4.5.4 and 5 evened out."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from damp_ros import extras
from damp_ros.exceptions import DampError
from damp_ros.model.board import is_aruco


@cache
def load() -> Any:
    try:
        import cv2
    except ImportError:
        raise DampError(extras.advice("cv2")) from None
    return cv2


def grey(image: np.ndarray) -> np.ndarray:
    """Of a grey or colour image, in bytes. Deeper pixels are stretched to fill them."""
    cv2 = load()
    if image.dtype != np.uint8:
        image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
        image = cv2.normalize(image, None, 0, 255, cv2.NORM_MINMAX).astype(np.uint8)
    if image.ndim == 3 and image.shape[2] > 2:
        return cv2.cvtColor(
            image, cv2.COLOR_BGR2GRAY if image.shape[2] == 3 else cv2.COLOR_BGRA2GRAY
        )
    return np.ascontiguousarray(image if image.ndim == 2 else image[:, :, 0])


def sample(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Grey levels at (..., 2) places between the pixels."""
    cv2, places = load(), pixels.reshape(-1, pixels.shape[-2], 2).astype(np.float32)
    values = cv2.remap(image, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return values.reshape(pixels.shape[:-1]).astype(float)


@cache
def dictionary(family: str) -> Any:
    aruco = getattr(load(), "aruco", None)
    if aruco is None:
        raise DampError("this OpenCV has no aruco module; install opencv-contrib-python-headless")
    name = family.upper() if is_aruco(family) else "APRILTAG_" + family.upper().removeprefix("TAG")
    if not hasattr(aruco, f"DICT_{name}"):
        raise DampError(
            f"OpenCV {load().__version__} does not have the tag family {family}; use 36h11, 25h9, "
            "16h5 or an ArUco dictionary, or run a detector of your own"
        )
    return aruco.getPredefinedDictionary(getattr(aruco, f"DICT_{name}"))


def cells_across(family: str) -> int:
    """Of a tag's black square."""
    return int(dictionary(family).markerSize) + 2


def tag_cells(family: str, tag: int) -> np.ndarray:
    """The upright tag, with True for white. OpenCV keeps AprilTags upside down."""
    aruco, codes = load().aruco, dictionary(family)
    if not 0 <= tag < len(codes.bytesList):
        raise DampError(
            f"the family {family} has no tag {tag}; it ends at {len(codes.bytesList) - 1}"
        )
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker
    cells = draw(codes, tag, cells_across(family)) > 0
    return cells if is_aruco(family) else cells[::-1, ::-1]


def detect_markers(image: np.ndarray, family: str, quick: bool) -> tuple[np.ndarray, np.ndarray]:
    """Ids, and (N, 4, 2) rough corners: anticlockwise from the upright tag's bottom left."""
    corners, ids, _ = _detector(family, quick)(image)
    order = [3, 2, 1, 0] if is_aruco(family) else [1, 0, 3, 2]
    return np.ravel(() if ids is None else ids).astype(int), np.reshape(corners, (-1, 4, 2))[
        :, order
    ]


@cache
def _detector(family: str, quick: bool) -> Callable[[np.ndarray], Any]:
    codes, aruco = dictionary(family), load().aruco
    modern = hasattr(aruco, "ArucoDetector")
    options = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
    options.minMarkerPerimeterRate, options.minDistanceToBorder = 0.02, 1
    options.minMarkerDistanceRate = 0.05  # more would merge a marker with the margin around it
    if quick and modern:  # one threshold in place of three; OpenCV 4.5 then finds nothing
        options.adaptiveThreshWinSizeMin = options.adaptiveThreshWinSizeMax = 15
    if modern:
        return aruco.ArucoDetector(codes, options).detectMarkers
    return lambda image: aruco.detectMarkers(image, codes, parameters=options)

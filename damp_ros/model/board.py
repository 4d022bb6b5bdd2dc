"""A calibration board. Its frame is OpenCV's: x right, y down, and z into the board."""

import re
from typing import Any, NamedTuple

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.io import parse

TYPES = ("chessboard", "circles", "asymmetric_circles", "charuco")
DEFAULT_FAMILY = "36h11"

_KEYS = ("type", "size", "spacing", "marker", "dictionary")
_ARUCO = r"[4-7]X[4-7]_(50|100|250|1000)|ARUCO_ORIGINAL|ARUCO_MIP_36H12"
_LARGEST = 100


class Board(NamedTuple):
    type: str
    size: tuple[int, int]  # across and down: inner corners, circles, or a ChArUco board's squares
    spacing: float
    marker: float = 0.0  # the edge of a ChArUco board's markers
    dictionary: str = ""

    @property
    def grid(self) -> tuple[int, int]:
        """Its keypoints across and down."""
        across, down = self.size
        return (across - 1, down - 1) if self.type == "charuco" else self.size

    @property
    def keypoints(self) -> np.ndarray:
        """Row by row. A ChArUco board's origin is its outer corner, and any other's is point 0."""
        y, x = np.mgrid[: self.grid[1], : self.grid[0]].reshape(2, -1) + (self.type == "charuco")
        x = 2 * x + y % 2 if self.type == "asymmetric_circles" else x
        return self.spacing * np.column_stack([x, y, 0 * x])

    @property
    def edges(self) -> list[list[int]]:
        across, down = self.grid
        corners = [0, across - 1, across * down - 1, across * (down - 1)]
        return [[corners[index - 1], corners[index]] for index in range(4)]

    def __str__(self) -> str:
        across, down = self.size
        if self.type == "chessboard":
            return f"chessboard of {across}x{down} inner corners"
        if self.type == "charuco":
            return f"ChArUco board of {across}x{down} squares with {self.dictionary} markers"
        return f"{'asymmetric ' * (self.type != 'circles')}grid of {across}x{down} circles"

    def entry(self) -> dict[str, Any]:
        """As a model file has it."""
        return {k: list(v) if k == "size" else v for k, v in self._asdict().items() if v}


def parse_board(entry: object, unit: float = 1.0) -> Board:
    given = parse.mapping(entry, _KEYS, _KEYS[:3])
    kind, size = parse.choice(given["type"], TYPES, "board type"), given["size"]
    size = re.split("[xX×]", size) if isinstance(size, str) else size
    across, down = (parse.integer(each, "size") for each in parse.numbers(size, "size", 2).tolist())
    if not 3 <= min(across, down) <= max(across, down) <= _LARGEST:
        raise DampError(f"size must be two counts from 3 to {_LARGEST}, across and then down")
    if not (spacing := unit * parse.number(given["spacing"], "spacing")) > 0:
        raise DampError("spacing must be positive: the edge of a square, or between two circles")
    if kind != "charuco":
        if extra := given.keys() & set(_KEYS[3:]):
            raise DampError(f"only a charuco board has a {min(extra)}; remove it")
        return Board(kind, (across, down), spacing)
    given = parse.mapping(entry, _KEYS, _KEYS)
    if not 0 < (marker := unit * parse.number(given["marker"], "marker")) < spacing:
        raise DampError("marker must be the edge of a marker, which is less than spacing")
    return Board(kind, (across, down), spacing, marker, parse_family(given["dictionary"]))


def parse_family(value: object) -> str:
    """An AprilTag family as it is spelt, or an ArUco dictionary without OpenCV's DICT_."""
    text = re.sub("(?i)^DICT_(APRILTAG_)?", "", str(value).strip())
    if is_aruco(text):
        return text.upper()
    if not re.fullmatch(r"(\w*\d+h\d+)?", text, re.I):
        raise DampError(
            f"tag_family or dictionary is '{text:.40}'; name one family of AprilTags, such as "
            "36h11, or one ArUco dictionary, such as 4X4_50"
        )
    return text


def is_aruco(family: str) -> bool:
    return bool(re.fullmatch(_ARUCO, family, re.I))

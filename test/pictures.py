"""Pictures of printed models, and of OpenCV's own drawings."""

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.fiducials.printing import print_model
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.simulation.rendering import Pattern, paint

cv2 = pytest.importorskip("cv2")

LENS, SIZE = damp.Camera([[800, 0, 399.5], [0, 800, 299.5], [0, 0, 1]]), (800, 600)
BOARDS = {
    "chessboard": {"type": "chessboard", "size": [8, 5], "spacing": 0.025},
    "even": {"type": "chessboard", "size": [7, 5], "spacing": 0.025},
    "circles": {"type": "circles", "size": [6, 6], "spacing": 0.03},
    "asymmetric": {"type": "asymmetric_circles", "size": [4, 11], "spacing": 0.018},
    "charuco": {
        "type": "charuco",
        "size": [5, 6],
        "spacing": 0.034,
        "marker": 0.022,
        "dictionary": "5X5_100",
    },
}
_PER_METRE = 5000


def pages(path):
    """Each page at 5 pixels a millimetre."""
    document = pytest.importorskip("pypdfium2").PdfDocument(str(path))
    return [
        np.array(page.render(_PER_METRE * 0.0254 / 72).to_pil().convert("L")) for page in document
    ]


def printed(model, folder):
    """Its page as a pattern. It is placed by its ink alone, which is as wide as the model's."""
    print_model(model, folder / "sheet.pdf", "a4")
    [page] = pages(folder / "sheet.pdf")
    solid = cv2.morphologyEx(np.uint8(page < 128), cv2.MORPH_OPEN, np.ones((7, 7), np.uint8))
    rows, columns = np.nonzero(solid)
    middle = np.array([columns.min() + columns.max() + 1, rows.min() + rows.max() + 1]) / 2
    height, width = page.shape
    corners = (np.array([[0, height], [width, height], [width, 0], [0, 0]]) - middle) / _PER_METRE
    corners = corners * (1, 1 if model.board else -1) + model.bounds.mean(0)[:2]
    return Pattern(page, np.pad(corners, ((0, 0), (0, 1))))


def facing(model, tilt=(0.4, -0.3, 0), roll=0.0, place=(0.01, 0, 0.55)):
    rotation = turn(tilt) @ turn((0, 0, roll)) @ turn((0 if model.board else np.pi, 0, 0))
    return make_pose(rotation, place - rotation @ model.bounds.mean(0))


def picture(pattern, pose, rng=None):
    image = np.full(SIZE[::-1], 120, np.uint8)
    paint(image, pattern, pose, LENS)
    image = 20 + 0.8 * cv2.GaussianBlur(image, (0, 0), 0.8)
    return (image + (0 if rng is None else rng.normal(0, 2, image.shape))).round().astype(np.uint8)

"""A board or a sheet of tags as a PDF at true size. Lengths on a page are in metres, with y up."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from damp_ros.exceptions import DampError, warn
from damp_ros.fiducials import opencv
from damp_ros.fiducials.charuco import marker_corners
from damp_ros.geometry.poses import fit_points, transform
from damp_ros.io.atomic import replacing
from damp_ros.model.board import DEFAULT_FAMILY, Board
from damp_ros.model.files.read import tag_model
from damp_ros.model.model import Model

PAPERS = {"a4": (0.21, 0.297), "letter": (0.2159, 0.2794), "a3": (0.297, 0.42)}

_MARGIN, _FOOT, _RULER, _LABEL, _INCH = 0.01, 0.022, 0.1, 0.006, 0.0254
_LARGEST_SHEET = 1.2  # of tags in their layout; a larger one is a room
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


class Piece(NamedTuple):
    """What is printed as one."""

    polygons: list[np.ndarray]
    label: str
    quiet: float  # the white that it needs around it

    @property
    def box(self) -> np.ndarray:
        corners = np.vstack(self.polygons)
        return np.array([corners.min(0) - self.quiet - (0, _LABEL), corners.max(0) + self.quiet])


def print_model(model: Model, path: Path, paper: str) -> list[tuple[float, float]]:
    """Returns the pages' sizes. A piece that the paper cannot hold gets a larger page."""
    pages = list(_pages(_pieces(model), PAPERS[paper]))
    if sorted(pages[0][0]) != sorted(PAPERS[paper]):
        warn(
            f"it does not fit on {paper.capitalize()}, so the page is larger; "
            "use larger paper, or make the model smaller"
        )
    with replacing(path) as draft, PdfPages(draft) as pdf:
        for size, placed in pages:
            pdf.savefig(_page(size, placed))
    return [size for size, _ in pages]


def _pieces(model: Model) -> list[Piece]:
    if board := model.board:
        label = f"{board}, {1e3 * board.spacing:g} mm apart"
        return [
            Piece(
                [each * (1, -1) for each in _board(board)],
                label,
                min(board.spacing / 2, _MARGIN / 2),
            )
        ]
    if not model.tags:
        raise DampError(f"the model '{model.name}' has no board or tags to print; add them to it")
    family, tags = model.tag_family or DEFAULT_FAMILY, sorted(model.tags)
    corners = np.array([model.keypoints[model.tags[tag]] for tag in tags])
    sizes = np.linalg.norm(corners[:, 1] - corners[:, 0], axis=1)
    quiet = sizes / opencv.cells_across(family)
    placed = transform(
        fit_points(corners[0], tag_model(sizes[0]).keypoints), corners.reshape(-1, 3)
    )
    placed = corners if _is_sheet(corners, sizes) else placed.reshape(-1, 4, 3)
    if len(tags) > 1 and _is_sheet(placed, sizes):
        polygons = [
            p for tag, at in zip(tags, placed, strict=True) for p in _tag(family, tag, at[:, :2])
        ]
        return [Piece(polygons, f"{model.name}: tags of {family} in their layout", quiet.max())]
    return [
        Piece(_tag(family, tag, size * _SQUARE), f"{family} {tag}, {1e3 * size:.4g} mm", pad)
        for tag, size, pad in zip(tags, sizes, quiet, strict=True)
    ]


def _is_sheet(corners: np.ndarray, sizes: np.ndarray) -> bool:
    """Whether the tags lie side by side in the plane z = 0, and all face up."""
    centres = corners.mean(1)
    gaps = np.linalg.norm(centres - centres[:, None], axis=2) + np.diag(2 * sizes)
    up = np.cross(corners[:, 1] - corners[:, 0], corners[:, 3] - corners[:, 0])[:, 2] > 0
    flat = np.ptp(corners[..., 2]) < 1e-4 and np.ptp(centres, axis=0).max() < _LARGEST_SHEET
    return bool(flat and up.all() and (gaps > (sizes + sizes[:, None]) / 2).all())


def _tag(family: str, tag: int, corners: np.ndarray) -> list[np.ndarray]:
    """Its black cells."""
    cells = opencv.tag_cells(family, tag)[::-1]
    axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / len(cells)
    return [corners[0] + (_SQUARE + cell[::-1]) @ axes for cell in np.argwhere(~cells)]


def _board(board: Board) -> list[np.ndarray]:
    if board.type.endswith("circles"):
        angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
        radius = board.spacing * (0.25 if board.type == "circles" else 0.35)
        circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        return [centre + circle for centre in board.keypoints[:, :2]]
    across, down = np.array(board.grid) + 1
    squares = [(x, y) for x in range(across) for y in range(down) if (x + y) % 2 == 0]
    polygons = [board.spacing * (_SQUARE + square) for square in squares]
    for tag, corners in enumerate(marker_corners(board) if board.type == "charuco" else ()):
        polygons += _tag(board.dictionary, tag, corners)
    return polygons


Placed = list[tuple[Piece, np.ndarray]]  # each with the place of its box's lower left corner


def _pages(
    pieces: list[Piece], paper: tuple[float, float]
) -> Iterator[tuple[tuple[float, float], Placed]]:
    """Pieces fill rows from the top. A lone one is centred."""
    largest = np.max([np.diff(piece.box, axis=0)[0] for piece in pieces], 0)
    needed = largest + np.array([2 * _MARGIN, _MARGIN + _FOOT])
    papers = [size for each in (paper, PAPERS["a3"]) for size in (each, each[::-1])]
    custom = max(float(needed[0]), paper[0]), float(needed[1])
    width, height = size = next((each for each in papers if (needed <= each).all()), custom)
    if len(pieces) == 1:
        yield size, [(pieces[0], (size - needed) / 2 + (_MARGIN, _FOOT))]
        return
    placed, x, top, row = Placed(), _MARGIN, height - _MARGIN, 0.0
    for piece in pieces:
        wide, high = np.diff(piece.box, axis=0)[0]
        if x + wide > width - _MARGIN + 1e-9:
            x, top, row = _MARGIN, top - row, 0.0
        if top - high < _FOOT - 1e-9:
            yield size, placed
            placed, x, top, row = Placed(), _MARGIN, height - _MARGIN, 0.0
        placed.append((piece, np.array([x, top - high])))
        x, row = x + max(wide, 0.03), max(row, high)
    yield size, placed


def _page(size: tuple[float, float], placed: Placed) -> Figure:
    figure = Figure(figsize=(size[0] / _INCH, size[1] / _INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, size[0]), ylim=(0, size[1]))
    axes.axis("off")
    for piece, corner in placed:
        shift = corner - piece.box[0]
        parts = [
            Outline(np.vstack([each, each[:1]]) + shift, closed=True) for each in piece.polygons
        ]
        outline = Outline.make_compound_path(*parts)  # as one, so that no hairlines show
        outline.should_simplify = False
        axes.add_patch(PathPatch(outline, facecolor="black", linewidth=0, snap=False))
        axes.text(
            corner[0] + piece.quiet, corner[1] + 0.002, piece.label.replace("$", r"\$"), fontsize=7
        )
    ticks = _MARGIN + np.linspace(0, _RULER, 101)
    lengths = np.where(np.arange(101) % 10, 0.0015, 0.004)
    axes.vlines(ticks, _MARGIN, _MARGIN + lengths, color="black", linewidth=0.3)
    advice = "This ruler must be 100 mm long.\nPrint at 100%, and do not fit to the page."
    axes.text(ticks[-1] + 0.004, _MARGIN, advice, fontsize=7)
    return figure

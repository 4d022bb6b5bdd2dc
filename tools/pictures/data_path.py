"""The diagram of the data's path."""

from itertools import pairwise
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from damp_ros.replay.report.style import BLUE, GREEN, GREY

Place = tuple[float, float]
WIDTH, HEIGHT = 1.7, 0.8
PIPELINE = (
    "Decode,\norder by stamp",
    "Wait for TF\nand joints",
    "Associate\nwith an object",
    "Route, and check\nthe set-up",
)
TRACKER = (
    "Predict\nthe motion",
    "Fit, by\nthe solver",
    "Weigh the\nhypotheses",
    "Correct the\nfilter and noise",
)


def draw(path: Path) -> None:
    figure = Figure(figsize=(11, 3.7), dpi=110)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-1.1, 12.7), ylim=(-0.95, 3.65))
    axes.axis("off")
    for row, (title, colour, names) in enumerate(
        [
            ("Tracker, one for each object (tracking/)", GREEN, TRACKER),
            ("Pipeline (pipeline/)", BLUE, PIPELINE),
        ]
    ):
        y = 2.4 * row
        axes.add_patch(
            FancyBboxPatch((1.6, y - 0.6), 8.4, 1.2, "round,pad=0.05", color=colour + "18")
        )
        axes.text(1.6, y + (0.78 if row else -0.87), title, color=colour, weight="bold")
        places = [(2.65 + 2.1 * column, y) for column in range(4)]
        for place, name in zip(places, names, strict=True):
            _box(axes, place, name, colour)
        for (a, _), (b, _) in pairwise(places[:3] if row else places):
            _arrow(axes, (a + WIDTH / 2, y), (b - WIDTH / 2, y))
    ends = (
        ("Live topics\n(nodes/)", "Topics and TF\n(nodes/)"),
        ("A bag\n(bags/)", "Scores and\nreport (replay/)"),
    )
    for y, (source, sink) in zip((2.95, 1.85), ends, strict=True):
        _box(axes, (0, y), source, GREY)
        _box(axes, (11.6, y), sink, GREY)
        _arrow(axes, (WIDTH / 2, y), (1.8, 2.4 + (y - 2.4) / 4))
        _arrow(axes, (9.8, 2.4 + (y - 2.4) / 4), (11.6 - WIDTH / 2, y))
    axes.plot([6.85, 6.85, 2.65], [2.0, 1.2, 1.2], color="black", linewidth=1)
    _arrow(axes, (2.65, 1.2), (2.65, 0.4))
    _arrow(axes, (8.95, 0.4), (8.95, 2.0))
    axes.text(4.75, 1.3, "measurements", ha="center", style="italic")
    axes.text(8.85, 1.15, "an Estimate", ha="right", style="italic")
    figure.savefig(path)


def _box(axes: Any, centre: Place, text: str, colour: str) -> None:
    corner = centre[0] - WIDTH / 2, centre[1] - HEIGHT / 2
    axes.add_patch(
        FancyBboxPatch(
            corner, WIDTH, HEIGHT, "round,pad=0,rounding_size=0.1", fc="white", ec=colour
        )
    )
    axes.text(*centre, text, ha="center", va="center")


def _arrow(axes: Any, start: Place, end: Place) -> None:
    style = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style)

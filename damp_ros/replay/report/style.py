"""What the report's figures share."""

from typing import NamedTuple

from matplotlib.figure import Figure

BLUE, GREEN, RED, YELLOW, GREY = "#1f6fb5", "#2f9e55", "#c8402f", "#e0a01e", "#8a8f98"
_SERIES = BLUE, "#e08a1e", GREEN, "#8e5bb5", "#17a2b0", "#8c564b", "#d569a8", "#7f7f22"


class Plot(NamedTuple):
    heading: str
    caption: str
    figure: Figure


def colour_of(index: int) -> str:
    """Of one sensor or config among several."""
    return _SERIES[index % len(_SERIES)]


def literal(name: str) -> str:
    """A user's name for something, which Matplotlib must neither parse as maths nor hide."""
    return " " * name.startswith("_") + name[:60].replace("$", r"\$")

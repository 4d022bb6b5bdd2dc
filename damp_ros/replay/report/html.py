"""The parts of a self-contained HTML page."""

import base64
from collections.abc import Iterable
from html import escape
from io import BytesIO
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2129;
  max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere } h2 { font-size: 1.15em; margin-top: 1.8em }
img { width: 100% } .headlines { display: flex; flex-wrap: wrap; gap: .6em }
.headlines div { background: #eef3f9; border-radius: 6px; padding: .5em .9em; font-size: .85em }
.headlines b { display: block; font-size: 1.6em } li { color: #8a4b00; overflow-wrap: anywhere }
table { border-collapse: collapse; margin: .8em 0 } th { text-align: left; vertical-align: bottom }
td, th { border-bottom: 1px solid #dde; padding: .1em 1.6em .1em 0 }
"""


def bullets(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


class Link(NamedTuple):
    text: str
    path: str  # relative to the page


def cards(figures: Iterable[tuple[str, str]]) -> str:
    """Each is a value and its label."""
    boxes = (f"<div><b>{escape(value)}</b>{escape(label)}</div>" for value, label in figures)
    return f'<div class="headlines">{"".join(boxes)}</div>'


def table(rows: Iterable[Iterable[str | Link]], headed: bool = False) -> str:
    lines = []
    for index, row in enumerate(rows):
        tag = "th" if headed and not index else "td"
        lines.append("".join(f"<{tag}>{_cell(each)}</{tag}>" for each in row))
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>"


def _cell(content: str | Link) -> str:
    if isinstance(content, Link):
        return f'<a href="{quote(content.path)}">{escape(content.text)}</a>'
    return escape(content)


def picture(heading: str, figure: Figure, caption: str = "") -> str:
    image, heading = BytesIO(), escape(heading)
    figure.savefig(image, format="png", dpi=100)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    text = f"<p>{escape(caption)}</p>" * bool(caption)
    return f'<h2>{heading}</h2>{text}<img alt="{heading}" src="{source}">'


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    head = (
        '<meta charset="utf-8"><meta name="viewport" '
        f'content="width=device-width"><title>{escape(title)}</title>'
    )
    path.write_text(
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>\n<body>\n'
        + "\n".join([f"<h1>{escape(title)}</h1>", *parts])
        + "\n</body></html>\n",
        encoding="utf-8",
    )

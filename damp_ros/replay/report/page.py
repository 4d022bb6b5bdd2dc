"""One self-contained HTML page for a replay."""

import base64
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any

from damp_ros.replay.report.plots import figures
from damp_ros.replay.scoring.scorer import Scorer

HEADLINES = {
    "frames": "Frames",
    "tracked": "Tracked",
    "rotation_rmse_deg": "Rotation RMSE (°)",
    "translation_rmse_m": "Translation RMSE (m)",
    "speed_score": "SPEED score",
    "inside_95_share": "Share inside the 95% region",
    "solve_time_median_ms": "Median solve time (ms)",
}
_EACH = ("truth", "frames", "tracked", "rotation_rmse_deg", "translation_rmse_m", "mssd_mean_m")
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2129;
  max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere } h2 { font-size: 1.15em; margin-top: 1.8em }
img { width: 100% } .headlines { display: flex; flex-wrap: wrap; gap: .6em }
.headlines div { background: #eef3f9; border-radius: 6px; padding: .5em .9em; font-size: .85em }
.headlines b { display: block; font-size: 1.6em } li { color: #8a4b00; overflow-wrap: anywhere }
table { border-collapse: collapse } td { border-bottom: 1px solid #dde; padding: .1em 2em .1em 0 }
"""


def figure_text(value: Any) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def object_table(metrics: dict[str, Any]) -> list[list[str]]:
    """A row for each of several objects, and one for all."""
    if "instances" not in metrics:
        return []
    rows = [*metrics["instances"].items(), ("all", metrics["all"])]
    return [
        ["object", *_EACH],
        *([n, *(figure_text(m.get(key)) for key in _EACH)] for n, m in rows),
    ]


def write_report(
    path: Path, metrics: dict[str, Any], scorer: Scorer, filtered: Scorer | None
) -> None:
    title = escape(f"damp_ros replay of {Path(metrics['bag']).name}")
    cards = "".join(
        f"<div><b>{figure_text(metrics[key])}</b>{label}</div>" for key, label in HEADLINES.items()
    )
    parts = [f"<h1>{title}</h1>", f'<div class="headlines">{cards}</div>']
    parts.append(
        "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in metrics["notes"]) + "</ul>"
    )
    if filtered is not None:
        before = ", ".join(
            f"{label} {figure_text(metrics['filtered'][key])}"
            for key, label in list(HEADLINES.items())[2:6]
        )
        parts.append(f"<p>These are smoothed. Before smoothing: {before}.</p>")
    if table := object_table(metrics):
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in table)
        main = escape(metrics["instance"] or "the first")
        parts.append(
            f"<p>The figures above and the plots are of {main}. "
            f"Identity switches: {figure_text(metrics['identity_switches'])}.</p>"
            f"<table><tr>{'</tr><tr>'.join(cells)}</tr></table>"
        )
    drawn = figures(
        scorer.columns(), scorer.series.origin, filtered.columns() if filtered else None
    )
    if overlays := scorer.overlays.figure():
        drawn = {"The model over its measurements": overlays} | drawn
    for heading, figure in drawn.items():
        image = BytesIO()
        figure.savefig(image, format="png", dpi=100)
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        parts.append(f'<h2>{heading}</h2><img alt="{heading}" src="{source}">')
    rows = (
        f"<tr><td>{key}</td><td>{escape(figure_text(value))}</td></tr>"
        for key, value in metrics.items()
        if key != "notes" and not isinstance(value, dict)
    )
    parts.append(f"<h2>All metrics</h2><table>{''.join(rows)}</table>")
    head = (
        '<meta charset="utf-8"><meta name="viewport" '
        f'content="width=device-width"><title>{title}</title>'
    )
    path.write_text(
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>\n<body>\n'
        + "\n".join(parts)
        + "\n</body></html>\n",
        encoding="utf-8",
    )

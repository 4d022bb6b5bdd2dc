"""One self-contained HTML page for a replay."""

from html import escape
from pathlib import Path
from typing import Any

from damp_ros.replay.report import html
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
    cards = "".join(
        f"<div><b>{figure_text(metrics[key])}</b>{label}</div>" for key, label in HEADLINES.items()
    )
    parts = [f'<div class="headlines">{cards}</div>', html.bullets(metrics["notes"])]
    if filtered is not None:
        before = ", ".join(
            f"{label} {figure_text(metrics['filtered'][key])}"
            for key, label in list(HEADLINES.items())[2:6]
        )
        parts.append(f"<p>These are smoothed. Before smoothing: {before}.</p>")
    if table := object_table(metrics):
        main = escape(metrics["instance"] or "the first")
        parts.append(
            f"<p>The figures above and the plots are of {main}. "
            f"Identity switches: {figure_text(metrics['identity_switches'])}.</p>"
            + html.table(table)
        )
    drawn = figures(
        scorer.columns(), scorer.series.origin, filtered.columns() if filtered else None
    )
    if overlays := scorer.overlays.figure():
        drawn = {"The model over its measurements": overlays} | drawn
    parts += [html.picture(heading, figure) for heading, figure in drawn.items()]
    plain = {k: v for k, v in metrics.items() if k != "notes" and not isinstance(v, dict)}
    parts.append("<h2>All metrics</h2>" + html.table((k, figure_text(v)) for k, v in plain.items()))
    html.write_page(path, f"damp_ros replay of {Path(metrics['bag']).name}", parts)

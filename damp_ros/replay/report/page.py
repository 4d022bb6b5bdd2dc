"""One self-contained HTML page for a replay."""

from html import escape
from pathlib import Path
from typing import Any

from damp_ros.pipeline.inputs import sensor_labels
from damp_ros.replay.report import html
from damp_ros.replay.report.labels import HEADLINES, LABELS, shown
from damp_ros.replay.report.style import Plot

_EACH = ("frames", "tracked_share", "rotation_rmse_deg", "translation_rmse_m")
_SMOOTHED = ("rotation_rmse_deg", "translation_rmse_m", "inside_95_share")
_SENSORS = (
    "<h2>Sensors</h2><p>The residual is the RMS distance of a frame's inliers from the model at "
    "the estimated pose. A sensor that stands out from its like may be badly calibrated.</p>"
)


def object_table(metrics: dict[str, Any]) -> list[list[str]]:
    """A row for each of several objects, and one for all."""
    if "instances" not in metrics:
        return []
    rows = [*metrics["instances"].items(), ("All", metrics["all"])]
    return [
        ["Object", "Truth", *(LABELS[key] for key in _EACH)],
        *([n, m.get("truth") or "-", *(shown(key, m[key]) for key in _EACH)] for n, m in rows),
    ]


def _sensor_table(sensors: dict[str, Any]) -> list[list[str]]:
    rows, labels = (
        [["Sensor", "Frames", "Tracked", "Median residual", "Inliers"]],
        sensor_labels([*sensors]),
    )
    for name, own in sensors.items():
        residual = shown(f"_{own['residual_unit']}", own["residual_median"])
        frames, tracked, inliers = (
            shown(key, own[key]) for key in ("frames", "tracked_share", "inlier_share")
        )
        rows.append([labels[name], frames, tracked, residual, inliers])
    return rows


def write_report(path: Path, metrics: dict[str, Any], plots: list[Plot]) -> None:
    known = [key for key in HEADLINES if metrics[key] is not None]
    parts = [
        html.cards((shown(key, metrics[key]), LABELS[key]) for key in known),
        html.bullets(metrics["notes"]),
    ]
    if (filtered := metrics.get("filtered")) is not None:
        rows = [[LABELS[k], shown(k, filtered[k]), shown(k, metrics[k])] for k in _SMOOTHED]
        parts.append(html.table([["", "Filtered", "Smoothed"], *rows], headed=True))
    if table := object_table(metrics):
        main = escape(f"'{metrics['instance']}'" if metrics["instance"] else "the first object")
        parts.append(f"<h2>Objects</h2><p>The figures above and the time plots are of {main}.</p>")
        parts.append(html.table(table, headed=True))
    parts.append(_SENSORS + html.table(_sensor_table(metrics["sensors"]), headed=True))
    parts += [html.picture(each.heading, each.figure, each.caption) for each in plots]
    rows = [
        [label, shown(k, metrics[k])] for k, label in LABELS.items() if metrics.get(k) is not None
    ]
    parts.append("<h2>More figures</h2><p>metrics.json has them all.</p>" + html.table(rows))
    html.write_page(path, f"damp_ros replay of {Path(metrics['bag']).resolve().name}", parts)

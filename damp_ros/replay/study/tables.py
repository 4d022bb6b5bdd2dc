"""A comparison as tables: in CSV for programs, and in words for people."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from damp_ros.replay.report.labels import LABELS, shown
from damp_ros.replay.result_files import as_text
from damp_ros.replay.study.comparison import COMPARED, Comparison, Difference, error_figures

FILES = ("comparison.csv", "overview.csv", "overview.html")
_EACH_RUN = (
    *("frames", "tracked", "rotation_rmse_deg", "translation_rmse_m", "speed_score"),
    *("inside_95_share", "solve_time_median_ms"),
)
_TOTALS = ("tracked_share", "rotation_rmse_deg", "translation_rmse_m", "inside_95_share")


def write_tables(folder: Path, comparison: Comparison) -> None:
    _write(
        folder / "comparison.csv",
        (
            {"run": as_text(run.folder), **{key: run.metrics.get(key) for key in _EACH_RUN}}
            | {"bag": as_text(run.bag), "config": as_text(run.config)}
            | {"tracked_share": run.metrics.get("tracked_share")}
            | {
                f"common_{k.removeprefix('common_')}": v
                for k, v in error_figures(run.common).items()
            }
            | {"error": run.metrics.get("error")}
            for run in comparison.runs
        ),
    )
    rows = []
    for config in comparison.configs:
        rows.append(row := {"config": as_text(config), **comparison.totals(config)})
        for key, gap in comparison.differences(config).items():
            names = (f"{key}_difference{ending}" for ending in ("", "_low", "_high"))
            row |= zip(names, gap or (None,) * 3, strict=True)
    _write(folder / "overview.csv", rows)


def earlier_runs(folder: Path) -> set[str]:
    """The folders that an earlier comparison made there."""
    try:
        with (folder / "comparison.csv").open(newline="", encoding="utf-8") as file:
            names = {row.get("run") or "" for row in csv.DictReader(file)}
    except (OSError, UnicodeError, csv.Error):
        return set()
    return {name for name in names if (folder / name / "metrics.json").is_file()}


def totals_table(comparison: Comparison) -> list[list[str]]:
    totals = {config: comparison.totals(config) for config in comparison.configs}
    keys = [
        key
        for key in (*_TOTALS, "solve_time_median_ms")
        if any(each[key] is not None for each in totals.values())
    ]
    rows = [[config, *(shown(key, each[key]) for key in keys)] for config, each in totals.items()]
    return [["Config", *(LABELS[key] for key in keys)], *rows]


def differences_table(comparison: Comparison) -> list[list[str]]:
    first, *others = comparison.configs
    rows = [
        [config, LABELS[key], shown(key, gap.mean, signed=True), *_judged(key, gap)]
        for config in others
        for key, gap in comparison.differences(config).items()
        if gap
    ]
    return (
        [["Config", "Figure", f"Against {first}", "95% interval", "Verdict"], *rows] if rows else []
    )


def _judged(key: str, gap: Difference) -> tuple[str, str]:
    if gap.low is None or gap.high is None:
        return "-", "the same" if not gap.mean else "too few bags to tell"
    interval = f"{shown(key, gap.low, signed=True)} to {shown(key, gap.high, signed=True)}"
    if gap.low <= 0 <= gap.high:
        return interval, "no clear difference" if gap.low < gap.high else "the same"
    return interval, "better" if (gap.mean > 0) == (key == COMPARED[0]) else "worse"


def _write(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(rows[0]))
        table.writeheader()
        table.writerows(rows)

"""Residuals by keypoint, where a misplaced or badly detected one stands out."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from damp_ros.pipeline.inputs import sensor_labels
from damp_ros.replay.report.labels import unit_of
from damp_ros.replay.report.style import BLUE, RED, Plot, literal
from damp_ros.replay.scoring.residuals import Residuals

_MOST_ROWS, _MOST_TICKS = 8, 24
_CAPTION = (
    "The light bar is the RMS residual of a keypoint while it is an inlier. The dark bar is its "
    "mean offset. If that is nearly as high, the model or the calibration misplaces the keypoint. "
    "A keypoint is left out when it is an outlier, or when its score says that it is hidden."
)


def keypoint_plots(residuals: Residuals) -> list[Plot]:
    labels = sensor_labels([*residuals.units])
    rows = [
        (f"{model} in {labels[sensor]}", residuals.units[sensor], columns)
        for sensor, tables in residuals.tables.items()
        for model, table in tables.items()
        if len((columns := table.columns())["id"])
    ][:_MOST_ROWS]
    if not rows:
        return []
    height = 0.3 + 2.5 * len(rows)
    figure = Figure(figsize=(11, height))
    grid = figure.subplots(len(rows), 2, squeeze=False, gridspec_kw={"width_ratios": (3, 2)})
    for (sizes, shares), (title, unit, columns) in zip(grid, rows, strict=True):
        scale, name = unit_of(f"_{unit}")
        _bars(sizes, scale * columns["rms"], color=BLUE, alpha=0.35, label="RMS")
        _bars(sizes, scale * columns["offset"], color=BLUE, label="mean offset")
        _bars(shares, 100 * columns["left_out"], color=RED)
        sizes.set_title(literal(title), fontsize=10, loc="left")
        sizes.set(ylabel=f"Residual ({name.strip()})", ylim=(0, None))
        shares.set(ylabel="Left out (%)", ylim=(0, 100))
        for axes, most in (sizes, _MOST_TICKS), (shares, _MOST_TICKS * 2 // 3):
            ticks = np.arange(0, len(columns["id"]), len(columns["id"]) // most + 1)
            axes.set(xticks=ticks, xticklabels=columns["id"][ticks], xlabel="Keypoint id")
            axes.tick_params("x", labelsize=8)
    grid[0, 0].legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncol=2, frameon=False)
    figure.subplots_adjust(0.075, 0.5 / height, 0.99, 1 - 0.35 / height, 0.17, 0.5)
    return [Plot("Residuals by keypoint", _CAPTION, figure)]


def _bars(axes: Any, heights: np.ndarray, **style: Any) -> None:
    """As one shape, since a model may have thousands of keypoints."""
    edges = np.arange(len(heights))[:, None] + (-0.4, -0.4, 0.4, 0.4)
    tops = np.nan_to_num(heights)[:, None] * (0, 1, 1, 0)
    axes.fill_between(edges.ravel(), tops.ravel(), linewidth=0, **style)

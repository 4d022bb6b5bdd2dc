"""The report's plots over time. Each sensor has its own line."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from damp_ros.pipeline.encode import STATE_CODES
from damp_ros.pipeline.inputs import sensor_labels
from damp_ros.replay.report.labels import unit_of
from damp_ros.replay.report.style import BLUE, GREY, Plot, colour_of, literal
from damp_ros.replay.scoring.scorer import Scorer, rows_of
from damp_ros.tracking.result import State

Columns = dict[str, np.ndarray]

_MOST_POINTS, _MOST_SENSORS = 2000, 8
_ZOOM = 4  # times the largest error, beyond which a band is cut off
_ERRORS = (
    "The lines are the errors against the truth, along and about the tracking frame's axes. The "
    "shading is three standard deviations, which should hold nearly all of them. It includes a "
    "typical set-up's errors, so it may fill the plot."
)
_BANDS = "The shading is three standard deviations. With --truth, the errors are drawn in it."


class _Line(NamedTuple):
    """One sensor's frames."""

    label: str
    colour: str
    unit: str  # of its residuals
    shown: Columns
    filtered: Columns | None  # the same frames before they were smoothed


def time_plots(scorer: Scorer, filtered: Scorer | None, units: dict[str, str]) -> list[Plot]:
    columns, before = scorer.columns(), filtered and filtered.columns()
    labels, lines = sensor_labels([*scorer.series.sensors]), []
    for name, number in list(scorer.series.sensors.items())[:_MOST_SENSORS]:
        if len(rows := _thinned(columns, np.flatnonzero(columns["sensor"] == number))):
            parts = rows_of(columns, rows), rows_of(before, rows) if before else None
            lines.append(
                _Line(literal(labels[name]), colour_of(number), units.get(name, ""), *parts)
            )
    if not lines:
        return []
    plots = [Plot("States, residuals, inliers and solve time", "", _diagnostics(lines))]
    if (origin := scorer.series.origin) is not None:
        scored = np.isfinite(columns["error"]).any()
        heading, caption = ("Errors", _ERRORS) if scored else ("Uncertainty", _BANDS)
        path = rows_of(columns, _thinned(columns, np.arange(len(columns["time"]))))
        plots.insert(0, Plot(heading, caption, _errors(lines)))
        plots.append(Plot("Trajectory", "", _trajectory(path, origin)))
    return plots


def _thinned(columns: Columns, rows: np.ndarray) -> np.ndarray:
    """Of a long run, the worst frame of each stretch is kept."""
    stride = len(rows) // _MOST_POINTS + 1
    lacking = np.isnan(columns["sigma"][rows, 0])
    badness = np.where(lacking, np.inf, np.nan_to_num(columns["nees"][rows]))
    blocks = np.append(badness, np.full(-len(badness) % stride, -1)).reshape(-1, stride)
    return rows[blocks.argmax(1) + stride * np.arange(len(blocks))]


def _errors(lines: list[_Line]) -> Figure:
    figure = Figure(figsize=(11, 5.3))
    for index, axes in enumerate(figure.subplots(2, 3, sharex=True).flat):
        scale, name = (1e3, "Along {} (mm)") if index < 3 else (180 / np.pi, "About {} (°)")
        limit = 1e-9
        for label, colour, _, shown, filtered in lines:
            time, (band, error) = shown["time"], _band_and_error(shown, index, scale)
            axes.fill_between(time, -band, band, color=colour, alpha=0.16 / len(lines), linewidth=0)
            axes.plot(time, np.transpose([band, -band]), "--", color=colour, linewidth=0.6)
            axes.plot(time, error, color=colour, linewidth=0.8, label=label)
            if filtered:
                wide, rough = _band_and_error(filtered, index, scale)
                axes.plot(
                    time, rough, color=GREY, linewidth=0.8, zorder=1, label="before smoothing"
                )
                axes.plot(time, np.transpose([wide, -wide]), ":", color=GREY, linewidth=0.8)
                band = np.fmax(band, wide)
            if np.isfinite(band).any():  # the first frames' wide bands would flatten the rest
                usual, worst = np.nanpercentile(band, 95), np.nan_to_num(np.abs(error)).max()
                limit = max(limit, min(usual, _ZOOM * worst or usual), worst)
        axes.set_title(name.format("xyz"[index % 3]), fontsize=10)
        axes.set(xlabel="Time (s)" if index >= 3 else "", ylim=(-1.2 * limit, 1.2 * limit))
    _legend(figure, figure.axes[0])
    figure.subplots_adjust(0.06, 0.09, 0.99, 0.88, 0.22, 0.25)
    return figure


def _band_and_error(columns: Columns, axis: int, scale: float) -> tuple[np.ndarray, np.ndarray]:
    return 3 * scale * columns["sigma"][:, axis], scale * columns["error"][:, axis]


def _trajectory(shown: Columns, origin: np.ndarray) -> Figure:
    figure = Figure(figsize=(11, 5))
    axes: Any = figure.add_subplot(projection="3d")
    paths = {name: shown[name] + origin for name in ("true_position", "position")}
    if np.isfinite(paths["true_position"]).any():
        style = {"color": GREY, "linewidth": 3, "alpha": 0.5, "marker": "o", "markersize": 9}
        last = np.flatnonzero(np.isfinite(paths["true_position"][:, 0]))[-1:].tolist()
        axes.plot(*paths["true_position"].T, **style, markevery=last, label="truth, and its end")
    axes.plot(*paths["position"].T, color=BLUE, linewidth=1, label="estimate")
    everything = np.vstack([*paths.values(), origin])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    reach = max((high - low).max() / 2, 1e-3)
    for name, middle in zip("xyz", (low + high) / 2, strict=True):
        axes.set(**{f"{name}lim": (middle - reach, middle + reach), f"{name}label": f"{name} (m)"})
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    for axis in axes.xaxis, axes.yaxis, axes.zaxis:
        axis.labelpad = 16  # clear of long numbers
    axes.tick_params(axis="z", pad=8)
    axes.legend(loc="upper left", frameon=False)
    figure.subplots_adjust(0, 0.06, 1, 1)
    return figure


def _diagnostics(lines: list[_Line]) -> Figure:
    units = list(dict.fromkeys(line.unit for line in lines if line.unit))
    figure = Figure(figsize=(11, 5.2 + 1.6 * len(units)))
    states, *residuals, inliers, timing = figure.subplots(3 + len(units), 1, sharex=True)
    for index, (label, colour, unit, shown, _) in enumerate(lines):
        time, style = shown["time"], {"color": colour, "linewidth": 0.8}
        aside = 0.6 * ((index + 0.5) / len(lines) - 0.5)
        states.plot(time, shown["state"] + aside, ".", markersize=4, color=colour)
        tracked = np.where(shown["state"] == STATE_CODES[State.TRACKING], 1, np.nan)
        if unit:
            scale, name = unit_of(f"_{unit}")
            residuals[units.index(unit)].plot(time, scale * tracked * shown["residual"], **style)
            residuals[units.index(unit)].set_ylabel(f"Residual ({name.strip()})")
        share = shown["inliers"] / np.maximum(shown["measurements"], 1)
        inliers.plot(time, 100 * tracked * share, **style)
        timing.plot(time, 1e3 * shown["solve_time"], label=label, **style)
    states.set(
        yticks=range(len(State)), yticklabels=list(map(str, State)), ylim=(-0.5, len(State) - 0.5)
    )
    for axes in *residuals, timing:
        axes.set_ylim(0, None)
    inliers.set(ylabel="Inliers (%)", ylim=(0, 105))
    timing.set(ylabel="Solve time (ms)", xlabel="Time (s)")
    _legend(figure, timing)
    figure.subplots_adjust(0.08, 0.07, 0.99, 0.94, hspace=0.14)
    return figure


def _legend(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique, loc="upper center", ncol=5, frameon=False)

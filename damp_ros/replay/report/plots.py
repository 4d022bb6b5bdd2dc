"""The report's figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from damp_ros.tracking.result import State

_MOST_POINTS = 2000
_BLUE, _GREY, _RED = "#1f6fb5", "#8a8f98", "#c8402f"


def figures(
    columns: dict[str, np.ndarray],
    origin: np.ndarray | None,
    filtered: dict[str, np.ndarray] | None,
) -> dict[str, Figure]:
    """Figures by title. A long run is thinned, keeping the worst frame of each stretch."""
    if not len(columns["time"]):
        return {}
    stride = len(columns["time"]) // _MOST_POINTS + 1
    badness = np.where(np.isnan(columns["sigma"][:, 0]), np.inf, np.nan_to_num(columns["nees"]))
    blocks = np.append(badness, np.full(-len(badness) % stride, -1)).reshape(-1, stride)
    rows = blocks.argmax(1) + stride * np.arange(len(blocks))
    shown = {name: column[rows].astype(float) for name, column in columns.items()}
    before = filtered and {name: column[rows].astype(float) for name, column in filtered.items()}
    drawn = {}
    if origin is not None:
        scored = np.isfinite(shown["error"]).any()
        drawn["Errors inside their 3σ bands" if scored else "3σ bands"] = _errors(shown, before)
        drawn["Trajectory"] = _trajectory(shown, origin)
    return drawn | {"States, inliers and solve time": _diagnostics(shown)}


def _errors(shown: dict[str, np.ndarray], filtered: dict[str, np.ndarray] | None) -> Figure:
    figure = Figure(figsize=(11, 5))
    for index, axes in enumerate(figure.subplots(2, 3, sharex=True).flat):
        scale, name = (1e3, "{} (mm)") if index < 3 else (180 / np.pi, "about {} (°)")
        band, error = 3 * scale * shown["sigma"][:, index], scale * shown["error"][:, index]
        axes.fill_between(shown["time"], -band, band, color=_BLUE, alpha=0.18, linewidth=0)
        axes.plot(shown["time"], error, color=_BLUE, linewidth=0.8, label="smoothed")
        if filtered:
            rough, wide = (
                scale * filtered["error"][:, index],
                3 * scale * filtered["sigma"][:, index],
            )
            axes.plot(shown["time"], rough, color=_GREY, linewidth=0.8, zorder=1, label="filtered")
            axes.plot(shown["time"], np.transpose([wide, -wide]), ":", color=_GREY, linewidth=0.8)
            band = np.fmax(band, wide)
        if filtered and index == 0:
            axes.legend(loc="upper right", ncol=2, fontsize=8)
        axes.set_title(name.format("xyz"[index % 3]), fontsize=10)
        axes.set_xlabel("time (s)" if index >= 3 else "")
        if np.isfinite(band).any():  # the first frames' wide bands would flatten the rest
            limit = 1.2 * max(np.nanpercentile(band, 95), np.nan_to_num(np.abs(error)).max(), 1e-9)
            axes.set_ylim(-limit, limit)
    figure.subplots_adjust(0.06, 0.1, 0.99, 0.94, 0.22, 0.25)
    return figure


def _trajectory(shown: dict[str, np.ndarray], origin: np.ndarray) -> Figure:
    figure = Figure(figsize=(11, 5))
    axes: Any = figure.add_subplot(projection="3d")
    paths = {name: shown[name] + origin for name in ("true_position", "position")}
    if np.isfinite(paths["true_position"]).any():
        axes.plot(*paths["true_position"].T, color=_GREY, linewidth=3, alpha=0.5, label="truth")
    axes.plot(*paths["position"].T, color=_BLUE, linewidth=1, label="estimate")
    everything = np.vstack([*paths.values(), origin])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    reach = max((high - low).max() / 2, 1e-3)
    for name, middle in zip("xyz", (low + high) / 2, strict=True):
        axes.set(**{f"{name}lim": (middle - reach, middle + reach), f"{name}label": f"{name} (m)"})
    axes.locator_params(nbins=5)
    axes.legend(loc="upper left", frameon=False)
    figure.subplots_adjust(0, 0.06, 1, 1)
    return figure


def _diagnostics(shown: dict[str, np.ndarray]) -> Figure:
    figure, time = Figure(figsize=(11, 5.5)), shown["time"]
    states, counts, timing = figure.subplots(3, 1, sharex=True)
    states.scatter(
        time, shown["state"], s=8, c=np.where(np.isnan(shown["sigma"][:, 0]), _RED, _BLUE)
    )
    states.set(
        yticks=range(len(State)), yticklabels=list(map(str, State)), ylim=(-0.5, len(State) - 0.5)
    )
    counts.plot(time, shown["measurements"], color=_GREY, linewidth=0.8, label="measured")
    counts.plot(time, shown["inliers"], color=_BLUE, linewidth=0.8, label="inliers")
    counts.set(ylabel="count", ylim=(0, None))
    counts.legend(loc="lower right", ncol=2)
    timing.plot(time, 1e3 * shown["solve_time"], color=_BLUE, linewidth=0.8)
    timing.set(ylabel="solve time (ms)", xlabel="time (s)", ylim=(0, None))
    figure.subplots_adjust(0.08, 0.09, 0.99, 0.98, hspace=0.12)
    return figure

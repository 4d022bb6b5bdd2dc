"""The plots of the main claims."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmark.results import Tables, number
from benchmark.summaries import ours_and_peers
from damp_ros.replay.report.style import BLUE, GREEN, GREY, RED


def accuracy(tables: Tables) -> Figure:
    pairs = [p for name in ("keypoints", "depth", "lidar") for p in ours_and_peers(tables[name])]
    figure = Figure(figsize=(10, 1.1 + 0.3 * len(pairs)), tight_layout=True)
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, rows in zip((left, right), zip(*pairs, strict=True), strict=True):
        for place, row in enumerate(rows):
            if not row:
                axes.text(1, place, "no peer was run", va="center", color=GREY, size=8)
                continue
            good, none = number(row["Right"]), number(row["No pose"])
            shares, starts = (good, none, 100 - good - none), (0, good, good + none)
            bars = axes.barh(place, shares, left=starts, color=(GREEN, GREY, RED))
            method = row["Method"].partition(" at ")[0] * (axes is right)
            axes.text(1, place, f"{good:.0f}%  {method}", va="center", color="white", size=8)
        axes.set(xlim=(0, 100), xlabel="Share of frames (%)")
    _name_rows(left, [ours["Input"] for ours, _ in pairs])
    left.set_title("damp_ros")
    right.set_title("The peer, at its best setting")
    figure.legend(bars, ("right", "no pose", "wrong"), loc="upper left", ncol=3, frameon=False)
    return figure


def coverage(tables: Tables) -> Figure:
    rows = [o for name in ("keypoints", "depth", "lidar") for o, _ in ours_and_peers(tables[name])]
    rows += [row for row in tables["coverage"] if not row["Input"].startswith("Starry")]
    rows.sort(key=lambda row: -number(row["Coverage"]))
    figure = Figure(figsize=(8, 1 + 0.24 * len(rows)), tight_layout=True)
    axes = figure.subplots()
    shares = [number(row["Coverage"]) for row in rows]
    axes.barh(range(len(rows)), shares, color=BLUE)
    for place, share in enumerate(shares):
        axes.text(1, place, f"{share:.0f}%", va="center", color="white", size=8)
    axes.axvline(95, color=RED, linewidth=1)
    axes.set(
        xlim=(0, 100), xlabel="Poses whose 95% region holds the truth (%). The line is the ideal."
    )
    _name_rows(axes, [row["Input"] for row in rows])
    return figure


def speed(tables: Tables) -> Figure:
    rows = sorted(tables["speed"], key=lambda row: -number(row["Times as fast"]))
    ratios = [number(row["Times as fast"]) for row in rows]
    figure = Figure(figsize=(10, 1 + 0.26 * len(rows)), tight_layout=True)
    axes = figure.subplots()
    colours = [BLUE if ratio >= 1 else RED for ratio in ratios]
    axes.barh(range(len(rows)), [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlabel="Times as fast as the peer")
    ticks = [t for t in (0.3, 0.5, 1, 2, 5, 10, 20, 50, 100) if t < 1.5 * max(ratios)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    _name_rows(axes, [f"{row['Case']}, against {row['Peer']}".replace("`", "") for row in rows])
    return figure


def _name_rows(axes: Any, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names, size=9)
    axes.set_ylim(len(names) - 0.5, -0.5)


PLOTS = {"accuracy": accuracy, "coverage": coverage, "speed": speed}

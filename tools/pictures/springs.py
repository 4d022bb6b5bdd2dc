"""A sketch in two dimensions of the springs that pull a model onto its measurements."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from damp_ros.replay.report.style import BLUE, GREEN, GREY, RED, YELLOW

CORNERS = np.array([[-1.0, -0.7], [1.0, -0.7], [1.0, 0.3], [0.1, 1.15], [-1.0, 0.55]])


def draw(path: Path) -> None:
    figure = Figure(figsize=(10, 3.7), dpi=110)
    left, right = figure.subplots(1, 2, gridspec_kw={"width_ratios": [7.2, 5]})
    _keypoints(left)
    _cloud(right)
    for axes in figure.axes:
        axes.set(aspect=1, ylim=(-2, 2.3))
        axes.axis("off")
    figure.subplots_adjust(0.01, 0.01, 0.99, 0.92, 0.04)
    figure.savefig(path)


def _keypoints(axes: Any) -> None:
    camera, now = np.array([-4.6, 0.0]), _placed(0.22, (0.1, 0.42))
    _bodies(axes, now)
    for index, (point, rest) in enumerate(zip(now, CORNERS, strict=True)):
        wrong = index == 1
        target = rest - (0, 1.0) if wrong else rest
        ray = (target - camera) / np.linalg.norm(target - camera)
        foot = camera + ray * (ray @ (point - camera))
        axes.plot(*np.c_[camera, camera + 6.6 * ray], color=RED if wrong else GREEN, linewidth=0.8)
        if wrong:
            axes.plot(*np.c_[point, foot], ":", color=RED)
        else:
            _spring(axes, point, foot)
    axes.plot(*now.T, "o", color=BLUE, zorder=4)
    axes.add_patch(Polygon(camera + np.array([[0, 0], [0.5, 0.28], [0.5, -0.28]]), color=GREY))
    axes.text(-4.7, 0.45, "camera", color="black")
    axes.text(-3.6, 0.8, "measured rays", color=GREEN)
    axes.text(-3.3, -1.6, "An outlier's spring snaps.", color=RED)
    axes.text(-0.9, 1.85, "the model now", color=BLUE)
    axes.text(0.0, -0.62, "at rest", color=GREY)
    axes.set(xlim=(-4.9, 2.3), title="Each keypoint is pulled to its ray")


def _cloud(axes: Any) -> None:
    now = _placed(0.1, (0.42, -0.4))
    _bodies(axes, now)
    starts, edges = now, np.roll(now, -1, 0) - now
    for a, b in ((3, 4), (4, 0)):
        for share in (0.2, 0.5, 0.8):
            point = CORNERS[a] + share * (CORNERS[b] - CORNERS[a])
            along = np.clip(np.sum((point - starts) * edges, 1) / np.sum(edges**2, 1), 0, 1)
            feet = starts + along[:, None] * edges
            _spring(axes, point, feet[np.argmin(np.linalg.norm(feet - point, axis=1))])
            axes.plot(*point, "o", color=GREEN, zorder=4)
    axes.plot([-2.1, -1.9, -2.2], [-1.2, -1.5, -0.8], "x", color=RED)
    axes.text(-1.7, -1.7, "Clutter has no spring.", color=RED)
    axes.text(-2.3, 1.25, "measured points", color=GREEN)
    axes.set(xlim=(-2.6, 2.4), title="Each point pulls the nearest surface")


def _placed(angle: float, shift: tuple[float, float]) -> np.ndarray:
    cos, sin = np.cos(angle), np.sin(angle)
    return CORNERS @ np.array([[cos, sin], [-sin, cos]]) + shift


def _bodies(axes: Any, now: np.ndarray) -> None:
    axes.add_patch(Polygon(CORNERS, fill=False, edgecolor=GREY, linestyle="--"))
    axes.add_patch(Polygon(now, facecolor=BLUE + "22", edgecolor=BLUE, linewidth=1.8))


def _spring(axes: Any, start: np.ndarray, end: np.ndarray) -> None:
    step = end - start
    across = 0.06 * np.array([-step[1], step[0]]) / np.linalg.norm(step)
    swings = np.array([0, 0, 1, -1, 1, -1, 1, -1, 0, 0])[:, None]
    axes.plot(*(np.linspace(start, end, 10) + swings * across).T, color=YELLOW, zorder=3)

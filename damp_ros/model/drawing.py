"""A picture of a model."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import transform
from damp_ros.io.atomic import replacing
from damp_ros.model.model import Model
from damp_ros.model.surfaces import parse_surface

_BLUE, _ORANGE = (0.35, 0.6, 0.9), (1.0, 0.55, 0.15)
_MOST_TRIANGLES, _MOST_LABELS = 60_000, 30


def draw_model(model: Model, path: Path) -> None:
    """Two opposite views, in the format that the file's suffix names."""
    figure = Figure(figsize=(11, 5.2), dpi=110)
    figure.suptitle(model.name.replace("$", r"\$"))
    for place, azimuth in ((1, 35), (2, -140)):
        axes: Any = figure.add_subplot(1, 2, place, projection="3d")
        axes.view_init(20, azimuth)
        _draw(axes, model)
    figure.subplots_adjust(0.07, 0.04, 0.96, 0.96, 0.08)
    try:
        with replacing(path) as draft:
            figure.savefig(draft)
    except DampError:
        raise
    except ValueError as error:
        raise DampError(f"{path}: {error}") from None


def _draw(axes: Any, model: Model) -> None:
    corners = model.triangles()
    _solids(
        axes,
        corners[:: len(corners) // _MOST_TRIANGLES + 1],
        _BLUE,
        0.6 if len(model.keypoints) else 1,
    )
    extremes = [model.outline]
    if model.covariances is not None:
        ball = parse_surface({"type": "sphere", "radius": 1}).triangles(
            16 if len(model.ids) < 50 else 8
        )
        rows = model.ellipsoids.table
        shells = [
            row[:3] + (ball.vertices * row[12:] ** 0.5) @ row[3:12].reshape(3, 3) for row in rows
        ]
        _solids(axes, np.vstack([shell[ball.faces] for shell in shells]), _ORANGE, 0.45)
        extremes += shells
    for surface in model.surfaces:
        if surface.type == "cloud":
            points = transform(surface.pose, surface.triangles().vertices)
            axes.scatter(*points[:: len(points) // 10_000 + 1].T, s=1, color=_BLUE)
    for edge in model.keypoints[model.rows(model.edges)]:
        axes.plot(*edge.T, color="0.3", linewidth=1)
    axes.scatter(*model.keypoints.T, s=9, color="black", depthshade=False)
    if len(model.ids) <= _MOST_LABELS:
        for number, point in zip(model.ids, model.keypoints, strict=True):
            axes.text(*point, f" {number}", fontsize=8, zorder=100)

    low, high = np.vstack(extremes).min(0), np.vstack(extremes).max(0)
    half = 0.53 * np.maximum(high - low, 0.4 * (high - low).max() or 1)
    for name, middle, reach in zip("xyz", (low + high) / 2, half, strict=True):
        axes.set(**{f"{name}lim": (middle - reach, middle + reach), f"{name}label": f"{name} (m)"})
    axes.set_box_aspect(half)
    axes.locator_params(nbins=4)


def _solids(axes: Any, corners: np.ndarray, colour: tuple[float, ...], opacity: float) -> None:
    if len(corners):
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        light = np.abs(normals @ (0.5, 0.3, 0.81)) / np.linalg.norm(normals, axis=1)
        shades = np.outer(0.5 + 0.5 * light.clip(0, 1), colour)
        axes.add_collection3d(
            Poly3DCollection(corners, facecolors=shades, alpha=opacity, linewidths=0)
        )

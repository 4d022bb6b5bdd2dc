"""The model and the residuals, drawn over what each sensor saw."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, transform
from damp_ros.pipeline.inputs import sensor_labels
from damp_ros.pipeline.output import Output
from damp_ros.replay.report.shots import Shots
from damp_ros.replay.report.style import GREEN, RED, YELLOW, Plot, literal
from damp_ros.replay.scoring.residuals import keypoint_residuals
from damp_ros.tracking.measurements import Keypoints, PointCloud

Backgrounds = Callable[[Sequence[Output]], Sequence[np.ndarray | None]]

_MODEL = "#2f9bff"
_MAGNIFIED = 10  # times, for the residuals of inliers
_GRID, _MOST_LABELS = 160, 200  # rays across a view that find the outline; keypoints with an id
_HALO = [patheffects.withStroke(linewidth=2, foreground="white")]
_CAPTION = (
    "Each row is one sensor's view. Residuals run from a measured keypoint towards the model, and "
    f"those of inliers are drawn {_MAGNIFIED} times as long. Frames are ranked by the largest "
    "error of the model's surface if there is a truth, and otherwise by their residual."
)


def overlay_plots(shots: Shots, find_backgrounds: Backgrounds) -> list[Plot]:
    if not (chosen := shots.chosen()):
        return []
    labels, height = sensor_labels([*chosen]), 0.4 + 4.1 * len(chosen)
    panels = [(s, rank, shot) for s, ranks in chosen.items() for rank, shot in ranks.items()]
    figure = Figure(figsize=(11, height))
    grid = figure.subplots(len(chosen), 3, squeeze=False).flat
    images = find_backgrounds([shot.output for _, _, shot in panels])
    for axes, (sensor, rank, shot), image in zip(grid, panels, images, strict=True):
        _View(axes, shot.output).draw(image)
        subject = f"{literal(shot.output.child_frame[:24])} in {literal(labels[sensor][-32:])}"
        axes.set_title(f"{rank}: {subject} at {shot.time:.2f} s\n{shot.remark}", fontsize=9)
    handles = {h.get_label(): h for a in figure.axes for h in a.get_legend_handles_labels()[0]}
    figure.legend(handles.values(), handles, loc="lower center", ncol=len(handles), frameon=False)
    figure.subplots_adjust(0.01, 0.4 / height, 0.99, 1 - 0.45 / height, 0.04, 0.15)
    return [Plot("The model over its measurements", _CAPTION, figure)]


class _View:
    """One frame as its sensor saw it. Points in space are seen by a camera aimed at the object."""

    def __init__(self, axes: Any, output: Output) -> None:
        self._axes, self._output = axes, output
        model, seen, found = output.model, output.measurement, output.estimate
        assert found.pose is not None
        self._pose = (
            found.pose if seen.sensor_pose is None else invert(seen.sensor_pose) @ found.pose
        )
        self._centre = transform(self._pose, model.bounds.mean(0))
        self._camera, self._facing = getattr(seen, "camera", None), np.eye(4)
        if self._camera is None:
            self._camera, self._facing = Camera(np.eye(3)), _facing(self._centre)
        points = found.scale * model.shaped(found.shape)
        self._keypoints = self._project(transform(self._pose, points))
        self._solid = bool(model.surfaces) and (
            isinstance(seen, PointCloud) or not len(found.shape)
        )
        if self._solid:
            points = np.vstack([points, model.shell.samples])
        places = self._project(transform(self._pose, points))
        places = places[np.isfinite(places).all(1)]
        low, high = (places.min(0), places.max(0)) if len(places) else np.zeros((2, 2))
        self._middle, self._reach = (low + high) / 2, 0.65 * max((high - low).max(), 1e-9)

    def draw(self, image: np.ndarray | None) -> None:
        axes, seen, model = self._axes, self._output.measurement, self._output.model
        if isinstance(seen, PointCloud):
            self._draw_cloud(seen, image)
        else:
            if image is not None:
                axes.imshow(image, cmap="gray")
            edges, front = model.rows(model.edges), np.ones(len(self._keypoints), bool)
            if model.fronts is not None:  # the tags on the far side are left out
                front = np.sum((invert(self._pose)[:3, 3] - model.keypoints) * model.fronts, 1) >= 0
            lines = self._keypoints[edges[front[edges].all(1)]]
            axes.add_collection(LineCollection(lines, colors=_MODEL, linewidths=1))
            axes.plot(*self._keypoints[front].T, ".", color=_MODEL, markersize=3)
        if self._solid:
            self._draw_outline()
        axes.plot([], [], color=_MODEL, label="model")
        if isinstance(seen, Keypoints):
            self._draw_keypoints()
        (x, y), reach = self._middle, self._reach
        axes.set(xlim=(x - reach, x + reach), ylim=(y + reach, y - reach), aspect=1)
        axes.set(xticks=[], yticks=[])

    def _project(self, points: np.ndarray) -> np.ndarray:
        assert self._camera is not None
        return self._camera.project(transform(self._facing, points))

    def _draw_cloud(self, cloud: PointCloud, depths: np.ndarray | None) -> None:
        """Near is light. The inliers come first in the cloud."""
        axes, count = self._axes, len(self._output.estimate.inliers)
        places, radius = self._project(cloud.xyz), self._output.model.radius
        axes.set_facecolor("#11151c")
        if depths is None:
            ranges, middle = np.linalg.norm(cloud.xyz, axis=1), math.hypot(*self._centre)
            limits = {"vmin": middle - 1.5 * radius, "vmax": middle + 4 * radius}
            axes.scatter(*places.T, s=22, c=ranges, cmap="gray_r", linewidths=0, **limits)
        else:
            x, y = np.nan_to_num(places[:count]).round().astype(int).T
            unit = np.nanmedian(cloud.xyz[:count, 2] / depths[y, x])
            metres, middle = np.where(depths > 0, unit * depths, np.nan), self._centre[2]
            axes.imshow(metres, cmap="gray_r", vmin=middle - 1.5 * radius, vmax=middle + 4 * radius)
        axes.plot(*places[:count].T, ".", color=GREEN, markersize=1.5, label="inlier points")

    def _draw_outline(self) -> None:
        assert self._camera is not None
        steps = np.linspace(-self._reach, self._reach, _GRID)
        x, y = np.meshgrid(self._middle[0] + steps, self._middle[1] + steps)
        from_view = invert(self._facing @ self._pose)
        rays = np.nan_to_num(self._camera.rays(np.c_[x.ravel(), y.ravel()]), nan=1.0)
        ranges = self._output.model.shell.patches.cast(from_view[:3, 3], rays @ from_view[:3, :3].T)
        hit = np.isfinite(ranges).reshape(x.shape)
        if hit.any() and not hit.all():
            self._axes.contour(x, y, hit, [0.5], colors=_MODEL, linewidths=1.2)

    def _draw_keypoints(self) -> None:
        axes, (rows, seen, expected, inliers) = self._axes, keypoint_residuals(self._output)
        if seen.shape[1] == 3:
            seen, expected = self._project(seen), self._project(expected)
        tips = seen + (expected - seen) * np.where(inliers, _MAGNIFIED, 1)[:, None]
        axes.add_collection(LineCollection(np.stack([seen, tips], 1), colors=YELLOW, zorder=3))
        axes.plot([], [], color=YELLOW, label="residual")
        axes.plot(*seen[inliers].T, "o", color=GREEN, mfc="none", markersize=6, label="inlier")
        axes.plot(*seen[~inliers].T, "x", color=RED, label="outlier or hidden")
        labelled: list[int] = []
        for index in np.argsort(inliers, kind="stable")[:_MOST_LABELS].tolist():  # outliers first
            if (np.abs(seen[labelled] - seen[index]).max(1) > 0.09 * self._reach).all():
                labelled.append(index)
                axes.annotate(
                    *(str(self._output.model.ids[rows[index]]), seen[index], (4, 4)),
                    textcoords="offset points",
                    color="#14532d" if inliers[index] else RED,
                    fontsize=8,
                    path_effects=_HALO,
                )


def _facing(target: np.ndarray) -> np.ndarray:
    """Turns the sensor's frame to look at a point. Up is -y if z looks at it, and else z."""
    forward = target / max(math.hypot(*target), 1e-12)
    right = np.cross(forward, (0, -1, 0) if forward[2] > 0.7 else (1e-6, 0, 1))
    right /= max(math.hypot(*right), 1e-12)
    view = np.eye(4)
    view[:3, :3] = right, np.cross(forward, right), forward
    return view

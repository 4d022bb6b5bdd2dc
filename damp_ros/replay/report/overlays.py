"""The model drawn over its measurements, for the best, the median and the worst frame."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, transform
from damp_ros.pipeline.output import Output
from damp_ros.tracking.measurements import ImageKeypoints, PointCloud

_SAMPLE, _CLOUD_POINTS = 64, 15_000  # frames among which the median is sought, and points drawn
_BLUE, _GREEN, _RED = "#1f6fb5", "#2f9e55", "#c8402f"


class _Shot(NamedTuple):
    badness: float
    caption: str
    output: Output


class Overlays:
    def __init__(self) -> None:
        self._ends: list[_Shot] = []
        self._sample: list[_Shot] = []
        self.kind, self._count, self._stride = "", 0, 1

    def add(self, output: Output, badness: float, kind: str, time: float) -> None:
        """`kind` formats the badness. One of another kind starts the ranking again."""
        if kind != self.kind:
            self.kind, self._ends, self._sample = kind, [], []
            self._count, self._stride = 0, 1
        ends, sampled = self._ends, self._count % self._stride == 0
        self._count += 1
        if ends and not sampled and ends[0].badness <= badness <= ends[-1].badness:
            return
        caption = f"{kind.format(badness)}\n{output.child_frame[:40]} at {time:.2f} s"
        shot = _Shot(badness, caption, thinned(output, _CLOUD_POINTS))
        ranked = sorted([*ends, shot], key=lambda each: each.badness)
        self._ends = [ranked[0], ranked[-1]]
        if sampled:
            self._sample.append(shot)
        if len(self._sample) > 2 * _SAMPLE:
            self._sample, self._stride = self._sample[::2], 2 * self._stride

    def figure(self) -> Figure | None:
        if not self._ends:
            return None
        median = sorted(self._sample, key=lambda each: each.badness)[len(self._sample) // 2]
        figure = Figure(figsize=(11, 4))
        shots = {"Best": self._ends[0], "Median": median, "Worst": self._ends[1]}
        for axes, (rank, shot) in zip(figure.subplots(1, 3), shots.items(), strict=True):
            draw(axes, shot.output)
            axes.set_title(f"{rank}: {shot.caption}".replace("$", r"\$"), fontsize=9)
        handles = {h.get_label(): h for a in figure.axes for h in a.get_legend_handles_labels()[0]}
        figure.legend(handles.values(), handles, loc="lower center", ncol=4, frameon=False)
        figure.subplots_adjust(0.01, 0.1, 0.99, 0.88, 0.04)
        return figure


def thinned(output: Output, most: int) -> Output:
    """Of a cloud, only some points around the object's line of sight are kept."""
    cloud, pose, model = output.measurement, output.estimate.pose, output.object_class.model
    if not isinstance(cloud, PointCloud):
        return output
    centre = np.full(3, np.nan)
    if pose is not None:
        centre = transform(invert(cloud.sensor_pose) @ pose, model.bounds.mean(0))
    with np.errstate(all="ignore"):
        xyz = cloud.xyz
        along = xyz @ (centre / (centre @ centre)).astype(xyz.dtype)
        across = np.linalg.norm(xyz / along[:, None] - centre, axis=1)
        near = xyz[(along > 0) & (across < np.linalg.norm(model.extent))]
    if len(near) > most:
        near = near[np.random.default_rng(0).choice(len(near), most, replace=False)]
    kept = PointCloud(near, sensor_pose=cloud.sensor_pose)
    light = replace(
        output.estimate, inliers=np.ones(np.count_nonzero(output.estimate.inliers), bool)
    )
    return output._replace(
        measurement=kept, estimate=light, trace=output.trace._replace(frame=None)
    )


def draw(axes: Any, output: Output) -> None:
    """As the sensor saw it. Points in space are seen by a camera that looks at the object."""
    model, seen, found = output.model, output.measurement, output.estimate
    assert found.pose is not None
    pose = found.pose if seen.sensor_pose is None else invert(seen.sensor_pose) @ found.pose
    centre = transform(pose, output.object_class.model.bounds.mean(0))
    camera, facing = Camera(np.eye(3)), _facing(centre)
    if isinstance(seen, ImageKeypoints):
        camera, facing = seen.camera, np.eye(4)

    def project(points: np.ndarray, placed: np.ndarray = pose) -> np.ndarray:
        flat = camera.project(transform(facing @ placed, points.reshape(-1, 3)))
        return flat.reshape(*points.shape[:-1], 2)

    keypoints, surface = project(found.scale * model.shaped(found.shape)), np.empty((0, 2))
    if model.surfaces and (isinstance(seen, PointCloud) or not len(found.shape)):
        samples, viewpoint = model.shell.spread(4000)[:, :3], invert(pose)[:3, 3]
        surface = project(samples[model.shell.patches.cast(viewpoint, samples - viewpoint) > 0.995])
    if isinstance(seen, PointCloud):
        ranges, span = np.linalg.norm(seen.xyz, axis=1), 2 * model.radius
        limits = {"vmin": math.hypot(*centre) - 3 * span, "vmax": math.hypot(*centre) + span}
        axes.scatter(*project(seen.xyz, np.eye(4)).T, s=9, c=ranges, cmap="gray", lw=0, **limits)
    else:
        places = seen.seen if isinstance(seen, ImageKeypoints) else project(seen.seen, np.eye(4))
        axes.plot(*places[found.inliers].T, "o", color=_GREEN, mfc="none", ms=8, label="held")
        axes.plot(*places[~found.inliers].T, "x", color=_RED, label="snapped or hidden")
        axes.add_collection(LineCollection(keypoints[model.rows(model.edges)], colors=_BLUE, lw=1))
        axes.plot(*keypoints.T, ".", color=_BLUE)
    axes.plot(*surface.T, ".", color=_BLUE, ms=1.5, alpha=0.5, zorder=1)
    axes.plot([], [], color=_BLUE, label="model")
    everything = np.vstack([keypoints, surface])
    everything = everything[np.isfinite(everything).all(1)]
    low, high = (everything.min(0), everything.max(0)) if len(everything) else np.zeros((2, 2))
    (x, y), reach = (low + high) / 2, 0.62 * max((high - low).max(), 1e-9)
    axes.set(
        xlim=(x - reach, x + reach), ylim=(y + reach, y - reach), aspect=1, xticks=[], yticks=[]
    )


def _facing(target: np.ndarray) -> np.ndarray:
    """Turns the sensor's frame to look at a point. Up is -y if z looks at it, and else z."""
    forward = target / max(math.hypot(*target), 1e-12)
    right = np.cross(forward, (0, -1, 0) if forward[2] > 0.7 else (1e-6, 0, 1))
    right /= max(math.hypot(*right), 1e-12)
    view = np.eye(4)
    view[:3, :3] = right, np.cross(forward, right), forward
    return view

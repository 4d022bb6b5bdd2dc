"""Draws docs/overview.png from three real fits: ./run exec python tools/picture.py"""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.pipeline.sketch import sketch
from damp_ros.simulation.cars import random_car
from damp_ros.simulation.scenes import IMAGE_SIZE, Room, Scene
from damp_ros.simulation.sensors import Detector, Faults, look_at

BLUE, YELLOW, RED, NIGHT = "#58a6ff", "#ffd24a", "#ff5d52", "#11151c"


def wireframe(
    axes: Any, model: damp.Model, points: np.ndarray, pose: np.ndarray, wrong: int
) -> None:
    """Detects an object's keypoints, fits the model to them, and draws both."""
    camera, rng = Scene.camera, np.random.default_rng(1)
    detector = Detector(rng, len(points), IMAGE_SIZE, Faults(1.5, 0, 0))
    ids, pixels, scores = detector.detect(0.0, camera.project(transform(pose, points)))
    pixels[:wrong] += rng.uniform(30, 60, (wrong, 2)) * (-1, 1)
    seen = damp.ImageKeypoints(pixels, camera, ids, scores)
    found = damp.estimate(model, seen)
    drawn = sketch(model, seen, found)

    def flat(corners: np.ndarray) -> np.ndarray:
        return camera.project(corners.reshape(-1, 3)).reshape(*corners.shape[:2], 2)

    faces = flat(transform(np.asarray(found.pose), model.triangles()))
    axes.add_collection(PolyCollection(faces, facecolors=BLUE, alpha=0.13, linewidths=0))
    for lines, colour in ((drawn.edges, BLUE), (drawn.snapped, RED)):
        axes.add_collection(LineCollection(flat(lines), colors=colour, linewidths=1.3))
    axes.scatter(*pixels.T, s=16, c=np.where(found.inliers, YELLOW, RED), zorder=3)
    axes.invert_yaxis()
    axes.set_aspect("equal", "datalim")


def cloud(axes: Any) -> None:
    scene = Room()
    points = np.asarray(scene.at(0.5).cloud).reshape(-1, 3)
    guess = invert(scene.world_from_camera) @ scene.pose(0.4)
    config = damp.Config(cloud_points=5000)
    found = damp.estimate(scene.robot, damp.PointCloud(points), initial=guess, config=config)
    image = points[:, :2] / points[:, 2:]
    axes.scatter(*image.T, s=1.5, c=-points[:, 2], cmap="gray", vmin=-6, vmax=1.5, linewidths=0)
    axes.scatter(*image[found.inliers].T, s=2.5, c=YELLOW, linewidths=0)
    axes.set(xlim=(-0.3, 0.4), ylim=(0.3, -0.32))


if __name__ == "__main__":
    figure = Figure(figsize=(12, 3.6), dpi=100, facecolor=NIGHT)
    panels = figure.subplots(1, 3, gridspec_kw={"width_ratios": (1.1, 1.3, 1)})
    satellite, side_view = damp.load_model("satellite"), invert(look_at((3.2, 1.4, 1.3), (0, 0, 0)))
    wireframe(
        panels[0], satellite, satellite.keypoints, side_view @ make_pose(turn((0.3, 0, 0))), 2
    )
    unknown_car = random_car(np.random.default_rng(4))
    wireframe(
        panels[1], damp.load_model("car"), unknown_car, invert(look_at((4, 8, 3), (0, 0, 0.7))), 0
    )
    cloud(panels[2])
    titles = (
        "Keypoints: wrong ones snap",
        "A car known only by its category",
        "A robot in a depth cloud",
    )
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title, color="white")
        panel.axis("off")
    figure.subplots_adjust(0.01, 0.03, 0.99, 0.88, 0.06)
    figure.savefig(Path(__file__).parents[1] / "docs" / "overview.png")

"""A real arm's depth images, with the outline of its tracked URDF."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import damp_ros as damp
from benchmark.harness import data
from damp_ros.geometry.poses import invert, transform

BLUE, NIGHT = "#2f9bff", "#11151c"
POSTURES = 0, 2, 4


def draw(path: Path) -> None:
    real, arm = np.load(data("robot_arm/zed.npz")), damp.load_model(data("robot_arm/med7.urdf"))
    camera, depths = damp.Camera(real["K"]), real["depth_mm"] / 1000
    postures = [dict(zip(real["joint_names"], q, strict=True)) for q in real["joint_positions"]]
    tracker = damp.Tracker(arm, damp.Config(motion_model="static"))
    for stamp, (depth, joints) in enumerate(zip(depths, postures, strict=True)):
        pose = np.asarray(
            tracker.update(stamp, damp.DepthImage(depth, camera), damp.Joints(joints)).pose
        )

    rays, masks = camera.rays(np.mgrid[:540, :960][::-1].reshape(2, -1).T), []
    for index in POSTURES:
        ranges = arm.posed(postures[index]).shell.patches.cast(
            invert(pose)[:3, 3], rays @ pose[:3, :3]
        )
        masks.append(np.isfinite(ranges).reshape(540, 960))
    figure = Figure(figsize=(12, 3.9), dpi=100, facecolor=NIGHT)
    for axes, index, mask in zip(figure.subplots(1, 3), POSTURES, masks, strict=True):
        base = transform(pose, np.zeros(3))[2]
        shown = np.where(depths[index] > 0, depths[index], np.nan)
        axes.imshow(shown, cmap="gray_r", vmin=base - 0.9, vmax=base + 2.2, interpolation="nearest")
        axes.contour(mask, [0.5], colors=BLUE, linewidths=1.6)
        middle = np.clip(np.nonzero(mask)[1].mean(), 280, 680)
        axes.set(xlim=(middle - 280, middle + 280), ylim=(539, 0))
        axes.axis("off")
    figure.subplots_adjust(0.005, 0.01, 0.995, 0.99, 0.015)
    figure.savefig(path)

"""Helpers that the tests share."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import angle_between, make_pose, random_rotation, transform, turn
from damp_ros.replay.scoring.metrics import inside_95

ROOT = Path(__file__).resolve().parents[1]
CAMERA = damp.Camera([[1000, 0, 640], [0, 1000, 480], [0, 0, 1]])
TABLE_CAMERA = damp.Camera([[280, 0, 160], [0, 280, 120], [0, 0, 1]])
SATELLITE = damp.load_model("satellite")
CRATE = damp.Model(
    surfaces=[
        {"type": "box", "size": [0.3, 0.2, 0.1]},
        {"type": "sphere", "radius": 0.07, "xyz": [0.1, 0.05, -0.06]},
    ]
)
CRATE_POSE = make_pose(turn((0.5, 0.6, 0.2)), (-0.2, 0, 1.2))
SECOND = 10**9
EXACT = damp.Config(setup_uncertainty=0)  # so that a test of the noise model sees that alone


def data(name):
    """A file of the public data sets, which are not part of the repository."""
    path = Path(os.environ.get("DAMP_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"set DAMP_DATA to a folder that holds {name}")
    return path


def blocks(page, language):
    """The code blocks of one language in a page of the manual."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def random_pose(rng, distance=4.0):
    return make_pose(random_rotation(rng), (*rng.uniform(-0.1, 0.1, 2) * distance, distance))


def nudged(rng, pose, degrees, metres):
    axis, direction = random_rotation(rng)[:2]
    return make_pose(
        turn(np.radians(degrees) * axis) @ pose[:3, :3], pose[:3, 3] + metres * direction
    )


def tumbling(time):
    return make_pose(
        turn(np.array([0.1, 0.2, -0.15]) * time) @ turn((1, 0.3, 0)), (0.02 * time, 0, 4)
    )


def pixels_of(pose, rng=None, noise=1.0, points=SATELLITE.keypoints, camera=CAMERA):
    pixels = camera.project(transform(pose, points))
    return pixels if rng is None else pixels + rng.normal(0, noise, pixels.shape)


def depth_of(model, pose, camera=TABLE_CAMERA):
    """An exact 320x240 depth image, with NaN where the model is not."""
    rays = camera.rays(np.mgrid[:240, :320][::-1].reshape(2, -1).T)
    ranges = model.shell.patches.cast(-pose[:3, 3] @ pose[:3, :3], rays @ pose[:3, :3])
    return np.where(np.isfinite(ranges), ranges * rays[:, 2], np.nan).reshape(240, 320)


def coverage(estimates, truths):
    """The share of the estimates whose 95% region holds the truth."""
    pairs = zip(estimates, truths, strict=True)
    return np.mean([inside_95(found.pose, found.covariance, truth) for found, truth in pairs])


def mean_degrees(estimates, truths):
    return np.mean([degrees(e.pose, truth) for e, truth in zip(estimates, truths, strict=True)])


def track(model, frames, rate=10, config=EXACT):
    tracker = damp.Tracker(model, config)
    return [tracker.update(index / rate, seen) for index, seen in enumerate(frames)]


def degrees(pose, truth):
    return np.degrees(angle_between(pose, truth))


def assert_near(pose, truth, max_degrees=1e-4, max_metres=1e-5):
    assert pose is not None
    assert degrees(pose, truth) < max_degrees
    assert np.linalg.norm(pose[:3, 3] - truth[:3, 3]) < max_metres

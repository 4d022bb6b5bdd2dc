"""Objects, cameras and views that several suites use."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np
import scipy.io

import damp_ros as damp
from benchmark.harness import data
from damp_ros.geometry.poses import make_pose, random_rotation, turn

PINHOLE = damp.Camera([[1000, 0, 640], [0, 1000, 480], [0, 0, 1]])


def exact(config: damp.Config | None = None) -> damp.Config:
    """A simulated set-up has no errors, so its coverage tests the noise model alone."""
    return replace(config or damp.Config(), setup_uncertainty=0)


EXACT = exact()


def tango() -> tuple[damp.Model, damp.Camera]:
    """The Tango spacecraft's 11 keypoints, and the SPEED+ camera."""
    points = scipy.io.loadmat(data("satellite/tangoPoints.mat"))["tango3Dpoints"].T
    camera = json.loads(data("satellite/camera.json").read_text())
    return damp.Model(points), damp.Camera(camera["cameraMatrix"], camera["distCoeffs"])


def random_view(rng: np.random.Generator, near: float, far: float) -> np.ndarray:
    return make_pose(
        random_rotation(rng), np.append(rng.uniform(-0.1, 0.1, 2), 1) * rng.uniform(near, far)
    )


def nudged(rng: np.random.Generator, pose: np.ndarray, degrees: float, metres: float) -> np.ndarray:
    axis, direction = random_rotation(rng)[0], random_rotation(rng)[0]
    return make_pose(
        turn(np.radians(degrees) * axis) @ pose[:3, :3], pose[:3, 3] + metres * direction
    )


def spoiled(rng: np.random.Generator, seen: np.ndarray, count: int) -> np.ndarray:
    """Some keypoints moved to anywhere within the object's own bounding box."""
    seen = seen.copy()
    seen[rng.permutation(len(seen))[:count]] = rng.uniform(
        seen.min(0), seen.max(0), (count, seen.shape[1])
    )
    return seen


def tumble(rng: np.random.Generator, frames: int, kick_at: int = -1) -> list[np.ndarray]:
    """At 5°/s and 10 Hz. The kick starts a spin of 60°/s and a drift of 0.5 m/s."""
    poses, spin, drift = (
        [random_view(rng, 8, 12)],
        np.radians(5) * random_rotation(rng)[0],
        rng.normal(0, 0.01, 3),
    )
    for frame in range(1, frames):
        if frame == kick_at:
            spin, drift = np.radians(60) * random_rotation(rng)[0], np.array([0.1, 0, 0.49])
        poses.append(make_pose(turn(spin / 10) @ poses[-1][:3, :3], poses[-1][:3, 3] + drift / 10))
    return poses

"""Real depth scenes, each object in them with its model and pose."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import damp_ros as damp
from benchmark.recordings import load
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.model.mesh import NO_FACES, Mesh
from damp_ros.model.surfaces import mesh_surface


class Target(NamedTuple):
    name: str
    model: damp.Model
    cloud: np.ndarray
    truth: np.ndarray
    without: np.ndarray = np.empty((0, 3))  # the cloud with the object taken away


def linemod(least_visible: float = 0.5) -> Iterator[Target]:
    cloud = load("clutter/linemod_scene.npz")["points"]
    for number in (1, 6, 9, 11):
        arrays = load(f"clutter/linemod_{number}.npz")
        if arrays["visible"] >= least_visible:
            mesh = Mesh(arrays["vertices"].astype(float), arrays["faces"])
            model = damp.Model(surfaces=[mesh_surface(mesh, np.eye(4))])
            truth = make_pose(arrays["R_gt"], arrays["t_gt"])
            own = model.shell.distances(transform(invert(truth), cloud), 0.02) < 0.012
            yield Target(f"Linemod {number}", model, cloud, truth, cloud[~own])


def milk() -> Target:
    arrays = load("clutter/milk_scene.npz")
    scan = mesh_surface(Mesh(arrays["carton"].astype(float), NO_FACES), np.eye(4))
    truth = make_pose(arrays["R_gt"], arrays["t_gt"])
    return Target("milk carton", damp.Model(surfaces=[scan]), arrays["points"], truth)


def tabletop() -> Iterator[Target]:
    """The scenes have no poses. A primitive is fitted to each solid object's labelled points."""
    for scene, name, label in (
        *(("learn0", "front box", 2), ("learn0", "back box", 3)),
        *(("learn33", "tin", 2), ("learn33", "drum", 3)),
        *(("test31", "tin", 2), ("test31", "can", 3), ("test31", "tube", 4)),
    ):
        arrays = load(f"tabletop/{scene}.npz")
        cloud, own = arrays["points"], arrays["label"] // 10 == label
        plane = arrays["table_plane"] * np.sign(arrays["table_plane"][3])
        plane /= np.linalg.norm(plane[:3])
        across = np.linalg.svd(plane[None, :3])[2][1]
        axes = np.column_stack([across, np.cross(plane[:3], across), plane[:3]])
        table = make_pose(axes, -plane[3] * plane[:3])
        points = transform(invert(table), cloud[own].astype(float))
        surface, pose = _box(points) if "box" in name else _cylinder(points, name == "tube")
        without = cloud.copy()  # the lines of sight go on to the table
        without[own] *= (-plane[3] / (cloud[own] @ plane[:3]))[:, None]
        without[own] *= 1 + np.random.default_rng(0).normal(0, 0.0015, (own.sum(), 1))
        without[own & (cloud @ plane[:3] > -0.1)] = np.nan
        yield Target(
            f"{scene} {name}", damp.Model(surfaces=[surface]), cloud, table @ pose, without
        )


def _box(points: np.ndarray) -> tuple[dict[str, object], np.ndarray]:
    """The upright box on the table whose footprint is the least that holds the points."""
    turns = [turn((0, 0, angle)) for angle in np.radians(np.arange(0, 90, 0.25))]
    bounds = [np.quantile(points[::5] @ each, (0.005, 0.995), axis=0) for each in turns]
    best = int(np.argmin([np.prod(high[:2] - low[:2]) for low, high in bounds]))
    low, high = bounds[best][0] * (1, 1, 0), bounds[best][1]
    surface = {"type": "box", "size": (high - low).tolist()}
    return surface, make_pose(turns[best], turns[best] @ (low + high) / 2)


def _cylinder(points: np.ndarray, raised: bool) -> tuple[dict[str, object], np.ndarray]:
    """The upright cylinder that fits the points. It stands on the table, unless it is `raised`."""
    bottom, top = np.quantile(points[:, 2], (0.002, 0.99)) * (raised, 1)
    wall = points[points[:, 2] < top - 0.012, :2]
    start = *points[:, :2].mean(0), 0.05
    x, y, radius = least_squares(
        lambda c: np.linalg.norm(wall - c[:2], axis=1) - c[2], start, loss="soft_l1", f_scale=0.002
    ).x
    surface = {"type": "cylinder", "radius": radius, "length": top - bottom}
    return surface, make_pose(None, (x, y, (bottom + top) / 2))


def two_boxes(size: np.ndarray) -> damp.Model:
    """A vehicle as a body and a cabin, which fill its labelled box."""
    parts = ((1, 1, 0.55), (0, 0, -0.225)), ((0.55, 0.9, 0.45), (-0.05, 0, 0.275))
    return damp.Model(
        surfaces=[{"type": "box", "size": size * share, "xyz": size * at} for share, at in parts]
    )


def lidar_cars() -> Iterator[Target]:
    arrays = load("clutter/kitti_lidar.npz")
    cars = zip(arrays["sizes_lwh"], arrays["R_gt"], arrays["t_gt"], strict=True)
    for number, (size, rotation, position) in enumerate(cars):
        truth = make_pose(rotation, position)
        yield Target(f"car {number}", two_boxes(size), arrays["points"], truth)

"""Real recordings and simulated scenes in one form, for the scorecard and the targets on it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import damp_ros as damp
from benchmark.cases import EXACT, exact, tango, tumble
from benchmark.harness import data
from damp_ros.geometry.poses import make_pose, transform
from damp_ros.model.symmetry import Symmetry
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.tracks.models import ObjectClass
from damp_ros.replay.smoothing import Smoothing
from damp_ros.simulation.scenes import SCENES
from damp_ros.simulation.sensors import Drift
from damp_ros.tracking.tracker import step


class Shot(NamedTuple):
    stamp: float
    seen: list[Any]
    truth: np.ndarray
    viewpoint: np.ndarray = np.zeros(3)  # where the sensor is
    guess: np.ndarray | None = None
    within: float = np.inf  # metres, for a pose to count as right
    symmetry: Symmetry = Symmetry()


class Recording(NamedTuple):
    model: damp.Model
    tracks: list[list[Shot]]  # each gets a new tracker
    config: damp.Config = damp.Config()

    def shots(self) -> list[Shot]:
        return [shot for track in self.tracks for shot in track]

    def tracked(self) -> Iterator[damp.Estimate]:
        for track in self.tracks:
            tracker = damp.Tracker(self.model, self.config)
            tracker.reset(track[0].guess)
            yield from (tracker.update(shot.stamp, shot.seen) for shot in track)

    def smoothed(self) -> Iterator[damp.Estimate]:
        kind = ObjectClass("", self.model, "", "")
        for track in self.tracks:
            tracker, outputs = damp.Tracker(self.model, self.config), []
            tracker.reset(track[0].guess)
            for shot in track:
                found, _, _, trace, _, _ = step(tracker, shot.stamp, *shot.seen)
                unused = (0, 0, 0, 1), 0, False, False, None
                parts = found, shot.seen[0], *unused, self.model, kind, trace
                outputs.append((Output(0, "", "", "", *parts), None))
            yield from (each.estimate for each, _ in Smoothing[None](self.config).run(outputs))

    def alone(self) -> Iterator[damp.Estimate]:
        for shot in self.shots():
            yield damp.estimate(self.model, shot.seen, initial=shot.guess, config=self.config)


def load(name: str) -> dict[str, np.ndarray]:
    return dict(np.load(data(name)))


def _shots(arrays: dict[str, np.ndarray], seen: list[list[Any]]) -> list[Shot]:
    truths = map(make_pose, arrays["R_gt"], arrays["t_gt"])
    return list(map(Shot, arrays["stamps"], seen, truths))


def kitti_cars() -> Recording:
    """The source gives no variances: its modes are taken as unit normal, with 3 cm of noise."""
    arrays, rng = load("kitti_cars/cars.npz"), np.random.default_rng(0)
    shapes = arrays["points3d"] + np.tensordot(rng.normal(size=(300, 5)), arrays["modes"], 1)
    model = damp.build_category_model(shapes + rng.normal(0, 0.03, shapes.shape))
    columns = zip(arrays["pixels"], arrays["K"], arrays["scores"], strict=True)
    shots = _shots(
        arrays, [[damp.ImageKeypoints(p, damp.Camera(K), scores=s)] for p, K, s in columns]
    )
    cars = [np.flatnonzero(arrays["tracks"] == car) for car in np.unique(arrays["tracks"])]
    return Recording(model, [[shots[i] for i in rows] for rows in cars], damp.load_config("car"))


def starry_night() -> Recording:
    arrays = load("starry_night/stereo.npz")
    camera, offset = damp.Camera(arrays["K"]), make_pose(None, (float(arrays["baseline"]), 0, 0))
    seen = [
        [
            damp.ImageKeypoints(left, camera, sensor="left"),
            damp.ImageKeypoints(right, camera, sensor_pose=offset, sensor="right"),
        ]
        for left, right in zip(arrays["pixels"], arrays["right_pixels"], strict=True)
    ]
    return Recording(damp.Model(arrays["points3d"]), [_shots(arrays, seen)])


def cracker_box() -> Recording:
    arrays = load("cracker_box/cracker_box_reorient.npz")
    seen = [[damp.SpatialKeypoints(points)] for points in arrays["measured"]]
    return Recording(damp.Model(arrays["points3d"]), [_shots(arrays, seen)])


def film(number: int) -> Recording:
    arrays = load(f"film_tracks/problem_{number:02}.npz")
    arrays["stamps"], camera = arrays["frame"] / 24, damp.Camera(arrays["K"], arrays["dist"])
    seen = [[damp.ImageKeypoints(pixels, camera)] for pixels in arrays["pixels"]]
    return Recording(damp.Model(arrays["points3d"]), [_shots(arrays, seen)])


def baxter() -> Recording:
    """It has no truth. The torso stands still, so the pose of its median pixels stands in."""
    arrays = load("baxter/torso.npz")
    model, camera = damp.Model(arrays["points3d"]), damp.Camera(arrays["K"])
    middle = np.nanmedian(arrays["pixels"], axis=0)
    still = np.asarray(damp.estimate(model, damp.ImageKeypoints(middle, camera)).pose)
    frames = zip(arrays["stamps"], arrays["pixels"], strict=True)
    return Recording(model, [[Shot(t, [damp.ImageKeypoints(p, camera)], still) for t, p in frames]])


def scene(name: str, seeds: int, seconds: float) -> Recording:
    """A shipped scene with its shipped model and config. Each instance is a track."""
    tracks: dict[tuple[int, str], list[Shot]] = {}
    for seed in range(seeds):
        world = SCENES[name](seed)
        for time, frame in world.frames(seconds):
            sensor = np.eye(4) if frame.world_from_camera is None else frame.world_from_camera
            for instance, truth in frame.truth.items():
                if frame.cloud is not None:
                    seen: Any = damp.PointCloud(frame.cloud, sensor_pose=sensor)
                elif instance not in frame.keypoints:
                    continue
                else:
                    ids, pixels, scores = frame.keypoints[instance]
                    seen = damp.ImageKeypoints(
                        pixels, world.camera, ids, scores, sensor_pose=sensor
                    )
                shot = Shot(time, [seen], truth, sensor[:3, 3], frame.guess)
                tracks.setdefault((seed, instance), []).append(shot)
    return Recording(damp.load_model(name), list(tracks.values()), exact(damp.load_config(name)))


def tumbling(count: int, lasting: float = 0, model_error: float = 0) -> Recording:
    """Tango with 1 px of error that lasts so many frames, and a model so many metres off."""
    (model, camera), rng, tracks = tango(), np.random.default_rng(0), []
    for _ in range(count):
        points = model.keypoints + rng.normal(0, model_error, model.keypoints.shape)
        drift = Drift(rng, (len(points), 2), float(lasting > 0), lasting or 1)
        track = []
        for i, truth in enumerate(tumble(rng, 300)):
            pixels = camera.project(transform(truth, points)) + drift.at(i)
            track.append(Shot(i / 10, [damp.ImageKeypoints(pixels, camera)], truth))
        tracks.append(track)
    return Recording(model, tracks, EXACT)

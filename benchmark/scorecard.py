"""Every real recording and shipped scene on default settings, beside a peer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import damp_ros as damp
from benchmark import (
    calibration,
    cloud_weights,
    clutter,
    crowds,
    depth_videos,
    flight,
    hypotheses,
    lidar_drives,
    localisation,
    monitor,
    peers,
    recordings,
    robots,
    simulated_rigs,
)
from benchmark.cases import nudged
from benchmark.harness import Rows, data, runs
from benchmark.recordings import Recording, Shot
from benchmark.scores import ALL_AXES, SINGLE, SMOOTHED, TRACKED, Scores
from damp_ros.geometry.poses import make_pose

KITTI_AXES = (0, 2, 4)  # x, z and yaw: its labels have no pitch or roll

Settings = dict[str, Callable[[Shot], np.ndarray | None]]


def compare(
    table: str,
    name: str,
    recording: Recording,
    settings: Settings,
    tuned: str = "",
    axes: Sequence[int] = ALL_AXES,
) -> Rows:
    """Our tracker and single frames, then the peer at the setting that does best on this input."""
    shots = recording.shots()
    if len(shots) > len(recording.tracks):
        yield Scores(shots, recording.tracked(), axes).row(table, name, TRACKED, tuned)
        yield Scores(shots, recording.smoothed(), axes).row(table, name, SMOOTHED, tuned)
    if not isinstance(shots[-1].seen[0], damp.PointCloud) or shots[-1].guess is not None:
        yield Scores(shots, recording.alone(), axes).row(table, name, SINGLE, tuned)

    sample = shots[:: len(shots) // 300 + 1]  # on which the setting is chosen

    def merit(setting: str) -> tuple[float, float]:
        scores = Scores(sample, map(settings[setting], sample))
        return scores.right.sum(), -np.median(np.nan_to_num(scores.degrees, nan=180))

    best = max(settings, key=merit)
    yield Scores(shots, map(settings[best], shots)).row(table, name, best, tuned)


def poselib(recording: Recording) -> Settings:
    def solve(shot: Shot, threshold: float, cut: float) -> np.ndarray | None:
        return peers.poselib_rig(recording.model, shot.seen, threshold, cut)

    cuts = (0,) if recording.tracks[0][0].seen[0].scores is None else (0, 0.1, 0.5)
    return {
        f"PoseLib at {threshold} px" + f", scores over {cut}" * (cut > 0): partial(
            solve, threshold=threshold, cut=cut
        )
        for threshold in (4, 12, 36)
        for cut in cuts
    }


def started(
    model: damp.Model, cloud: np.ndarray, truth: np.ndarray, count: int, off: tuple[float, float]
) -> Recording:
    """One cloud, from several guesses that are so many degrees and metres off."""
    rng, seen = np.random.default_rng(0), [damp.PointCloud(cloud)]
    guesses = [nudged(rng, truth, *off) for _ in range(count)]
    return Recording(model, [[Shot(0, seen, truth, guess=guess)] for guess in guesses])


def real_keypoints(effort: float) -> Rows:
    cars = recordings.kitti_cars()
    yield from compare("keypoints", "KITTI cars", cars, poselib(cars), "yes", KITTI_AXES)
    for name, recording, tuned in (
        ("Starry Night", recordings.starry_night(), "yes"),
        ("Film track 1", recordings.film(1), "no"),
        ("Film track 2", recordings.film(2), "no"),
        ("Baxter", recordings.baxter(), "yes"),
    ):
        yield from compare("keypoints", name, recording, poselib(recording), tuned)
    box, arrays = recordings.cracker_box(), recordings.load("cracker_box/cracker_box_reorient.npz")
    poses = map(make_pose, arrays["R_teaser"], arrays["t_teaser"])
    teaser = dict(zip(arrays["stamps"], poses, strict=True))
    recorded: Settings = {"TEASER++ as recorded": lambda shot: teaser[shot.stamp]}
    yield from compare("keypoints", "Cracker box", box, recorded, "yes")


def real_clouds(effort: float) -> Rows:
    bunny = damp.load_model(data("bunny/bun_zipper_res2.ply"))
    scans = recordings.load("bunny/scans.npz")
    scan = started(bunny, scans["bun045"], scans["bun045_pose"], runs(10, effort), (5, 0.01))
    yield from compare("depth", "Bunny, from a guess", scan, peers.gicp_settings(bunny), "yes")


def scenes(effort: float) -> Rows:
    for name in ("satellite", "car"):
        recording = recordings.scene(name, runs(5, effort), 6)
        yield from compare("scenes", name.capitalize(), recording, poselib(recording))
    room = recordings.scene("robot", runs(3, effort), 3)
    yield from compare("scenes", "Robot", room, peers.gicp_settings(room.model))


EXPERIMENTS = [real_keypoints, real_clouds, *clutter.EXPERIMENTS, scenes]
EXPERIMENTS += [*robots.EXPERIMENTS, *crowds.EXPERIMENTS, *flight.EXPERIMENTS]
EXPERIMENTS += [*calibration.EXPERIMENTS, *simulated_rigs.EXPERIMENTS, *monitor.EXPERIMENTS]
EXPERIMENTS += [*hypotheses.EXPERIMENTS, *depth_videos.EXPERIMENTS, *lidar_drives.EXPERIMENTS]
EXPERIMENTS += [*cloud_weights.EXPERIMENTS, *localisation.EXPERIMENTS]

"""Every real recording and shipped scene on default settings, beside a peer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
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
from benchmark.harness import data, runs
from benchmark.recordings import Recording, Shot
from benchmark.scores import ALL_AXES, Scores
from damp_ros.geometry.poses import make_pose

COLUMNS = (
    *("Input", "Method", "Right", "Confidently wrong", "No pose"),
    *("Rotation", "Position", "Coverage"),
)
KITTI_AXES = (0, 2, 4)  # x, z and yaw: its labels have no pitch or roll

Lines = Iterator[str]
Settings = dict[str, Callable[[Shot], np.ndarray | None]]


def compare(
    name: str, recording: Recording, settings: Settings, axes: Sequence[int] = ALL_AXES
) -> Lines:
    """Our tracker and single frames, then the peer at the setting that does best on this input."""
    shots = recording.shots()
    name = f"{name}, {len(shots):,} frames"
    if len(shots) > len(recording.tracks):
        yield Scores(shots, recording.tracked(), axes).line(name, "tracked")
        name = ""
        yield Scores(shots, recording.smoothed(), axes).line(name, "smoothed")
    if not isinstance(shots[-1].seen[0], damp.PointCloud) or shots[-1].guess is not None:
        yield Scores(shots, recording.alone(), axes).line(name, "single frames")

    sample = shots[:: len(shots) // 300 + 1]  # on which the setting is chosen

    def merit(setting: str) -> tuple[float, float]:
        scores = Scores(sample, map(settings[setting], sample))
        return scores.right.sum(), -np.median(np.nan_to_num(scores.degrees, nan=180))

    best = max(settings, key=merit)
    yield Scores(shots, map(settings[best], shots)).line("", best)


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


def real_keypoints(effort: float) -> Lines:
    cars = recordings.kitti_cars()
    yield from compare("KITTI cars", cars, poselib(cars), KITTI_AXES)
    for name, recording in (
        ("Starry Night, stereo", recordings.starry_night()),
        ("Film track 1", recordings.film(1)),
        ("Film track 2", recordings.film(2)),
        ("Baxter, against its median pose", recordings.baxter()),
    ):
        yield from compare(name, recording, poselib(recording))
    box, arrays = recordings.cracker_box(), recordings.load("cracker_box/cracker_box_reorient.npz")
    poses = map(make_pose, arrays["R_teaser"], arrays["t_teaser"])
    teaser = dict(zip(arrays["stamps"], poses, strict=True))
    yield from compare("Cracker box", box, {"TEASER++ as recorded": lambda s: teaser[s.stamp]})


def real_clouds(effort: float) -> Lines:
    bunny = damp.load_model(data("bunny/bun_zipper_res2.ply"))
    scans = recordings.load("bunny/scans.npz")
    scan = started(bunny, scans["bun045"], scans["bun045_pose"], runs(10, effort), (5, 0.01))
    yield from compare("Bunny scan, from 5° and 1 cm off", scan, peers.gicp_settings(bunny))


def scenes(effort: float) -> Lines:
    for name in ("satellite", "car"):
        recording = recordings.scene(name, runs(5, effort), 6)
        yield from compare(f"Simulated {name}", recording, poselib(recording))
    room = recordings.scene("robot", runs(3, effort), 3)
    yield from compare("Simulated robot", room, peers.gicp_settings(room.model))


EXPERIMENTS = [real_keypoints, real_clouds, *clutter.EXPERIMENTS, scenes]
EXPERIMENTS += [*robots.EXPERIMENTS, *crowds.EXPERIMENTS, *flight.EXPERIMENTS]
EXPERIMENTS += [*calibration.EXPERIMENTS, *simulated_rigs.EXPERIMENTS, *monitor.EXPERIMENTS]
EXPERIMENTS += [*hypotheses.EXPERIMENTS, *depth_videos.EXPERIMENTS, *lidar_drives.EXPERIMENTS]
EXPERIMENTS += [*cloud_weights.EXPERIMENTS, *localisation.EXPERIMENTS]

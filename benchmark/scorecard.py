"""Every real recording and shipped scene on default settings, beside a peer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

import damp_ros as damp
from benchmark import peers, recordings
from benchmark.cases import nudged
from benchmark.harness import data, runs
from benchmark.recordings import Recording, Shot
from benchmark.scores import ALL_AXES, Scores
from damp_ros.geometry.poses import invert, make_pose, transform
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface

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


def gicp(model: damp.Model) -> Settings:
    """It gets the points near the object, and the guess or else its own last pose."""
    corners, rng = model.triangles(), np.random.default_rng(0)
    areas = np.linalg.norm(np.cross(*np.diff(corners, axis=1).transpose(1, 0, 2)), axis=1)
    chosen = corners[rng.choice(len(corners), 20_000, p=areas / areas.sum())]
    surface = np.einsum("ij,ijk->ik", rng.dirichlet((1, 1, 1), len(chosen)), chosen)

    def setting(reach: float) -> Callable[[Shot], np.ndarray]:
        size, last = model.shell.size, np.eye(4)
        align = peers.gicp(surface, size / 30, reach * size)

        def solve(shot: Shot) -> np.ndarray:
            nonlocal last
            guess = last if shot.guess is None else shot.guess
            points = transform(invert(guess) @ shot.seen[0].sensor_pose, shot.seen[0].xyz)
            near = np.linalg.norm(points - model.shell.centre, axis=1) < 1.5 * size
            last = guess @ align(points[near], np.eye(4))
            return last

        return solve

    return {f"small_gicp, reaching {r:.0%} of the size": setting(r) for r in (0.05, 0.15, 0.45)}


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
    yield from compare("Bunny scan, from 5° and 1 cm off", scan, gicp(bunny))
    cloud = recordings.load("clutter/linemod_scene.npz")["points"]
    for number in (1, 6, 9, 11):
        arrays = recordings.load(f"clutter/linemod_{number}.npz")
        mesh = Mesh(arrays["vertices"].astype(float), arrays["faces"])
        model = damp.Model(surfaces=[mesh_surface(mesh, np.eye(4))])
        truth = make_pose(arrays["R_gt"], arrays["t_gt"])
        view = started(model, cloud, truth, runs(10, effort), (15, 0.03))
        yield from compare(f"Linemod object {number}, from 15° and 3 cm off", view, gicp(model))


def scenes(effort: float) -> Lines:
    for name in ("satellite", "car"):
        recording = recordings.scene(name, runs(5, effort), 6)
        yield from compare(f"Simulated {name}", recording, poselib(recording))
    room = recordings.scene("robot", runs(3, effort), 3)
    yield from compare("Simulated robot", room, gicp(room.model))


EXPERIMENTS = [real_keypoints, real_clouds, scenes]

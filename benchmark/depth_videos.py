"""Real depth videos: each object is tracked, searched for, and searched for where it is absent."""

import time
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

import damp_ros as damp
from benchmark.harness import Row, data
from benchmark.recordings import Recording, Shot, load
from benchmark.scores import Scores
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface
from damp_ros.model.symmetry import Symmetry

VIDEOS = ("ycb_0", "ycb_1", "ycb_2", "desk")
# The score's weights were fitted to the first of these, with the still scenes.
SPLITS = {"tuned on": ("ycb_1", "ycb_2", "desk"), "held out": ("ycb_0", "kitchen")}
WITHIN = 0.02  # metres, for a pose to count as right
_SEARCHED = 10  # frames of each video
_SAYS_SO = 0.2  # the least ambiguity that counts as a warning


class Trial(NamedTuple):
    video: str
    name: str
    shot: Shot


@cache
def mesh_model(name: str) -> tuple[damp.Model, Symmetry]:
    """The model declares no symmetry. That of its shape is only for scoring."""
    arrays = load(f"depth_video/meshes/{name}.npz")
    mesh = Mesh(arrays["vertices"].astype(float), arrays["faces"])
    axes = arrays["axis"][None][: int(arrays["axis"].any())]
    model = damp.Model(surfaces=[mesh_surface(mesh, np.eye(4))], name=name)
    return model, Symmetry(arrays["turns"], axes, arrays["centre"])


@cache
def images(video: str) -> list[damp.DepthImage]:
    arrays = load(f"depth_video/{video}.npz")
    return [damp.DepthImage(1e-4 * e, damp.Camera(arrays["K"])) for e in arrays["depth_tenth_mm"]]


def objects(video: str) -> Iterator[tuple[str, Recording]]:
    """Each starts from its first true pose."""
    arrays = load(f"depth_video/{video}.npz")
    for index, name in enumerate(arrays.get("names", ())):
        truths = arrays["poses"][:, index]
        model, symmetry = mesh_model(str(name))
        shots = [
            Shot(stamp, [image], truth, guess=truths[0], within=WITHIN, symmetry=symmetry)
            for stamp, image, truth in zip(arrays["stamps"], images(video), truths, strict=True)
        ]
        yield str(name), Recording(model, [shots])


def _spread(frames: Sequence, count: int) -> list:
    return [
        frames[i] for i in np.unique(np.linspace(0, len(frames) - 1, count).round().astype(int))
    ]


def present(videos: Sequence[str], count: int) -> list[Trial]:
    return [
        Trial(video, name, shot)
        for video in videos
        for name, recording in objects(video)
        for shot in _spread(recording.tracks[0], count)
    ]


def absent(videos: Sequence[str], count: int) -> list[Trial]:
    """Every mesh in every video that lacks it. The kitchen holds a mug."""
    names, trials = sorted(path.stem for path in data("depth_video/meshes").iterdir()), []
    for video in videos:
        there = load(f"depth_video/{video}.npz").get("names", ["025_mug"])
        for image in _spread(images(video), count):
            shot = Shot(0, [image], np.eye(4))
            trials += [Trial(video, name, shot) for name in names if name not in there]
    return trials


def tracked_videos(effort: float) -> Iterator[str]:
    for label, videos in ("YCB-Video, 13 objects", VIDEOS[:3]), ("The desk, 2 objects", VIDEOS[3:]):
        recordings = [each for video in videos for _, each in objects(video)]
        shots = [shot for each in recordings for shot in each.shots()]
        found = [estimate for each in recordings for estimate in each.tracked()]
        name = f"{label}, from the first true pose, {len(shots)} frames"
        yield Scores(shots, found).line(name, "tracked")


def _search(trials: Sequence[Trial]) -> tuple[list[damp.Estimate], list[float]]:
    found, seconds = [], []
    for _, name, shot in trials:
        model = mesh_model(name)[0]
        _ = model.shell.pairs  # it is prepared once, untimed
        start = time.perf_counter()
        found.append(damp.estimate(model, shot.seen))
        seconds.append(time.perf_counter() - start)
    return found, seconds


def searched_videos(effort: float) -> Iterator[str | Row]:
    count = max(round(_SEARCHED * effort), 1)
    for label, videos in SPLITS.items():
        trials, missing = present(videos, count), absent(videos, max(count // 2, 1))
        (found, seconds), (ghosts, _) = _search(trials), _search(missing)
        scores = Scores([each.shot for each in trials], found)
        silent = np.isfinite(scores.degrees) & ~scores.right
        silent &= [each.ambiguity < _SAYS_SO for each in found]
        reported = sum(each.pose is not None for each in ghosts)
        yield scores.line(
            f"Depth videos, {label}, no guess, {len(trials)} searches", "single frames"
        )
        yield Row(
            f"Depth videos, {label}: wrong with no ambiguity; absent objects reported; median time",
            f"{silent.mean():.1%}; {reported} of {len(missing)}; {np.median(seconds):.2f} s",
            "",
            "80% right; 5%; 2%",
            scores.right.mean() >= 0.8
            and silent.mean() <= 0.05
            and reported <= 0.02 * len(missing),
        )


EXPERIMENTS = [tracked_videos, searched_videos]

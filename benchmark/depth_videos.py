"""Real depth videos: each object is tracked, searched for, and searched for where it is absent."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

import damp_ros as damp
from benchmark.harness import Row, Rows, data
from benchmark.recordings import Recording, Shot, load
from benchmark.scores import SINGLE, TRACKED, Scores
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


def tracked_videos(effort: float) -> Rows:
    for name, videos, tuned in ("YCB-Video", VIDEOS[:3], "partly"), ("Desk", VIDEOS[3:], "yes"):
        recordings = [each for video in videos for _, each in objects(video)]
        shots = [shot for each in recordings for shot in each.shots()]
        found = [estimate for each in recordings for estimate in each.tracked()]
        yield Scores(shots, found).row("depth", f"{name}, from the first pose", TRACKED, tuned)


def _search(trials: Sequence[Trial]) -> list[damp.Estimate]:
    return [damp.estimate(mesh_model(name)[0], shot.seen) for _, name, shot in trials]


def searched_videos(effort: float) -> Rows:
    count = max(round(_SEARCHED * effort), 1)
    for label, videos in SPLITS.items():
        trials, missing = present(videos, count), absent(videos, max(count // 2, 1))
        found, ghosts = _search(trials), _search(missing)
        scores = Scores([each.shot for each in trials], found)
        silent = np.isfinite(scores.degrees) & ~scores.right
        silent &= [each.ambiguity < _SAYS_SO for each in found]
        reported = sum(each.pose is not None for each in ghosts)
        name, tuned = f"Videos {label}", "yes" if label == "tuned on" else "partly"
        yield scores.row("depth", f"{name}, no guess", SINGLE, tuned)
        cells = {"Input": name, "Wrong, with no ambiguity": f"{silent.mean():.1%}"}
        cells |= {"Searches for an absent object": str(len(missing)), "Reported": str(reported)}
        met = silent.mean() <= 0.05 and reported <= 0.02 * len(missing)
        yield Row("searches", cells, "80% right; 5%; 2%", met and scores.right.mean() >= 0.8)


EXPERIMENTS = [tracked_videos, searched_videos]

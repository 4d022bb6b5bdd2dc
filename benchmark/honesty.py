"""Whether the covariance holds the truth: on real recordings, and where errors last."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import damp_ros as damp
from benchmark import recordings
from benchmark.harness import Row, Rows, measure, runs
from benchmark.recordings import Recording
from benchmark.scorecard import KITTI_AXES
from benchmark.scores import TRACKED, Scores

RESCORINGS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "scores as recorded": lambda scores: scores,
    "scores from 0 to 100": lambda scores: 100 * scores,
    "scores crowded near 1": lambda scores: (scores / 1.2) ** 0.03,
}


def rescored(recording: Recording, change: Callable[[np.ndarray], np.ndarray]) -> Recording:
    def view(s: damp.ImageKeypoints) -> damp.ImageKeypoints:
        scores = change(np.asarray(s.scores))
        return damp.ImageKeypoints(s.seen, s.camera, s.ids, scores, sensor_pose=s.sensor_pose)

    tracks = [[s._replace(seen=list(map(view, s.seen))) for s in t] for t in recording.tracks]
    return recording._replace(tracks=tracks)


def both(recording: Recording) -> tuple[Scores, Scores]:
    shots = recording.shots()
    return Scores(shots, recording.tracked()), Scores(shots, recording.alone())


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def real_cars(effort: float) -> Rows:
    for name, change in RESCORINGS.items():
        cars = rescored(recordings.kitti_cars(), change)
        found = Scores(cars.shots(), cars.tracked(), KITTI_AXES)
        met = (
            found.right.mean() >= 0.85
            and np.mean(found.degrees > 30) <= 0.01
            and found.coverage >= 0.8
        )
        row = found.row("scores", f"KITTI cars, {name}", TRACKED)
        yield row._replace(target="85% right, 80% covered", met=met)


def lasting_errors(effort: float) -> Rows:
    for name, lasting, model_error, most in (
        ("white", 0, 0, 0.25),
        ("last 1 frame", 1, 0, 1),
        ("last 20 frames", 20, 0, 1),
        ("last 200 frames", 200, 0, 1),
        ("white, with a model 2 mm off", 0, 0.002, 1),
    ):
        tracked, alone = both(recordings.tumbling(runs(100, effort), lasting, model_error))
        turned = np.nanmean(tracked.degrees) / np.nanmean(alone.degrees)
        moved = np.nanmean(tracked.metres) / np.nanmean(alone.metres)
        cells = {
            "Errors": name.capitalize(),
            "Coverage": f"{tracked.coverage:.1%}",
            "Coverage of single frames": f"{alone.coverage:.1%}",
            "Share of their rotation error": f"{turned:.2f}",
            "Share of their position error": f"{moved:.2f}",
        }
        met = 0.88 <= tracked.coverage <= 0.99 and max(turned, moved) <= most
        yield Row("lasting_errors", cells, f"88 to 99%; {most}", met)


def any_scores(effort: float) -> Rows:
    scene, errors = recordings.scene("satellite", runs(20, effort), 10), []
    for name, change in RESCORINGS.items():
        found = Scores(scene.shots(), rescored(scene, change).tracked())
        errors.append(np.nanmean(found.degrees))
        row = found.row("scores", f"Simulated satellite, {name}", TRACKED)
        yield row._replace(target="within a tenth", met=errors[-1] <= 1.1 * errors[0])


def range_drift(effort: float) -> Rows:
    """Drift is the change in the relative range error, from a car's first second to its last."""
    cars = recordings.scene("car", runs(20, effort), 10)
    found = Scores(cars.shots(), cars.tracked())
    along = np.einsum("ij,ij->i", found.errors[:, :3], found.distances) / (found.distances**2).sum(
        1
    )
    tracks = np.split(along, np.cumsum([len(track) for track in cars.tracks])[:-1])
    drifts = [np.nanmean(each[-20:]) - np.nanmean(each[:20]) for each in tracks if len(each) >= 60]
    mean = np.mean(drifts)
    yield measure("drift", "Mean drift in range", f"{mean:+.2%}", "none", abs(mean) < 0.005)
    yield measure("drift", "RMS drift in range", f"{rms(np.array(drifts)):.2%}")
    yield measure("drift", "Coverage", f"{found.coverage:.1%}", "90%", found.coverage >= 0.9)


EXPERIMENTS = [real_cars, lasting_errors, any_scores, range_drift]

"""Whether the covariance holds the truth: on real recordings, and where errors last."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

import damp_ros as damp
from benchmark import recordings
from benchmark.harness import Row, Rows, runs
from benchmark.recordings import Recording
from benchmark.scorecard import KITTI_AXES
from benchmark.scores import Scores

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
        figures = found.right.mean(), np.mean(found.degrees > 30), np.nanmedian(found.of_range)
        yield Row(
            f"KITTI cars, {name}: right; over 30°; position error; coverage",
            "; ".join(f"{figure:.1%}" for figure in (*figures, found.coverage)),
            "",
            "85%; 1%; 10%; 80%",
            figures[0] >= 0.85
            and figures[1] <= 0.01
            and figures[2] < 0.1
            and found.coverage >= 0.8,
        )


def real_stereo(effort: float) -> Rows:
    stereo = recordings.starry_night()
    enough = np.array([np.isfinite(s.seen[0].seen[:, 0]).sum() >= 3 for s in stereo.shots()])
    for name, found in zip(("tracked", "single frames"), both(stereo), strict=True):
        right, wrong = found.right[enough].mean(), found.confidently_wrong.mean()
        yield Row(
            f"Starry Night, {name}: right with three or more markers; confidently wrong of all",
            f"{right:.1%}; {wrong:.1%}",
            "",
            "97%; 1%",
            right >= 0.97 and wrong <= 0.01,
        )


def real_points(effort: float) -> Rows:
    tracked, alone = both(recordings.cracker_box())
    ours, single = (np.median(np.nan_to_num(s.degrees, nan=180)) for s in (tracked, alone))
    yield Row(
        "Cracker box, tracked: median rotation error",
        f"{ours:.2f}°",
        f"single frames {single:.2f}°",
        "no worse, and 6°",
        ours <= min(single, 6),
    )


def lasting_errors(effort: float) -> Rows:
    for name, lasting, model_error, most in (
        ("white errors", 0, 0, 0.25),
        ("errors that last 1 frame", 1, 0, 1),
        ("errors that last 20 frames", 20, 0, 1),
        ("errors that last 200 frames", 200, 0, 1),
        ("white errors and a model 2 mm off", 0, 0.002, 1),
    ):
        tracked, alone = both(recordings.tumbling(runs(100, effort), lasting, model_error))
        turned = np.nanmean(tracked.degrees) / np.nanmean(alone.degrees)
        moved = np.nanmean(tracked.metres) / np.nanmean(alone.metres)
        yield Row(
            f"Tango, {name}: coverage; mean rotation and position error over single frames'",
            f"{tracked.coverage:.1%}; {turned:.3f}, {moved:.3f}",
            f"single frames {alone.coverage:.1%}",
            f"88 to 99%; {most}",
            0.88 <= tracked.coverage <= 0.99 and max(turned, moved) <= most,
        )


def any_scores(effort: float) -> Rows:
    scene, errors = recordings.scene("satellite", runs(20, effort), 10), []
    for name, change in RESCORINGS.items():
        found = Scores(scene.shots(), rescored(scene, change).tracked())
        errors.append(np.nanmean(found.degrees))
        yield Row(
            f"The shipped satellite, {name}: right; mean error; coverage",
            f"{found.right.mean():.1%}; {errors[-1]:.3f}°; {found.coverage:.1%}",
            "",
            "within a tenth" if len(errors) > 1 else "",
            errors[-1] <= 1.1 * errors[0],
        )


def range_drift(effort: float) -> Rows:
    """Drift is the change in the relative range error, from a car's first second to its last."""
    cars = recordings.scene("car", runs(20, effort), 10)
    found = Scores(cars.shots(), cars.tracked())
    along = np.einsum("ij,ij->i", found.errors[:, :3], found.distances) / (found.distances**2).sum(
        1
    )
    tracks = np.split(along, np.cumsum([len(track) for track in cars.tracks])[:-1])
    drifts = [np.nanmean(each[-20:]) - np.nanmean(each[:20]) for each in tracks if len(each) >= 60]
    yield Row(
        "The shipped car over 20 seeds: mean drift in range; coverage",
        f"{np.mean(drifts):+.2%}, {rms(np.array(drifts)):.2%} RMS; {found.coverage:.1%}",
        "",
        "none; 90%",
        abs(np.mean(drifts)) < 0.005 and found.coverage >= 0.9,
    )


EXPERIMENTS = [real_cars, real_stereo, real_points, lasting_errors, any_scores, range_drift]

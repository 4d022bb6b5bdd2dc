"""The scorecard's rows on a satellite in free flight, and on smoothing."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import product

import numpy as np

import damp_ros as damp
from benchmark.cases import exact, random_view, tango
from benchmark.harness import Row, Rows, errors_of, runs
from benchmark.recordings import Recording, Shot
from benchmark.scores import Scores
from damp_ros.geometry.poses import make_pose, random_rotation, transform
from damp_ros.simulation.sensors import Drift
from damp_ros.simulation.tumbling import Tumbling

FLIGHT = exact(damp.load_config("satellite"))
STEADY = replace(FLIGHT, motion_model="constant_velocity")
INERTIAS = {
    "nearly round": (1, 1.05, 1.1),
    "uneven": (1, 1.6, 2.2),
    "a plate": (1, 1.3, 2.25),
    "a rod": (1, 7, 7.5),
}


def flights(
    count: int,
    moments: tuple[float, ...] | None = None,
    lasting: float = 0.0,
    frames: int = 300,
    unseen: Container[int] = (),
    burn: int = -1,
) -> Recording:
    """Tango at 4°/s and 1 Hz, with 1 px of error, and its centre of mass 10 cm off its origin."""
    (model, camera), rng, tracks = tango(), np.random.default_rng(1), []
    for run in range(count):
        axes, (direction, aside, _), start = (
            random_rotation(rng),
            random_rotation(rng),
            random_view(rng, 8, 12),
        )
        inertia = axes @ np.diag(moments or list(INERTIAS.values())[run % 4]) @ axes.T
        body, drift = (
            Tumbling(inertia, start[:3, :3], np.radians(4) * direction),
            rng.normal(0, 0.002, 3),
        )
        errors, track = Drift(rng, (11, 2), 0.8 * (lasting > 0), lasting or 1), []
        for time in range(frames):
            attitude = body.at(time)
            body.momentum *= 1 + (time == burn)
            truth = make_pose(attitude, start[:3, 3] + drift * time - attitude @ (0.1 * aside))
            pixels = camera.project(transform(truth, model.keypoints)) + errors.at(time)
            seen = damp.ImageKeypoints(pixels[: 11 * (time not in unseen)], camera)
            track.append(Shot(time, [seen], truth))
        tracks.append(track)
    return Recording(model, tracks, FLIGHT)


def _late(recording: Recording, found: Iterator[damp.Estimate], first: int = 200) -> Scores:
    pairs = [(s, e) for s, e in zip(recording.shots(), found, strict=True) if s.stamp >= first]
    return Scores(*zip(*pairs, strict=True))


def _kind(lasting: float) -> str:
    return f"Last {lasting} s" if lasting else "White"


def tumbling(effort: float) -> Rows:
    for lasting, (name, moments) in product((0, 10), INERTIAS.items()):
        cases = flights(runs(40, effort), moments, lasting)
        runs_ = cases.tracked(), cases._replace(config=STEADY).tracked(), cases.alone()
        ours, steady, alone = (_late(cases, each) for each in runs_)
        ratios = [np.nanmean(each.degrees) / np.nanmean(alone.degrees) for each in (ours, steady)]
        cells = {
            "Errors": _kind(lasting),
            "Body": name.capitalize(),
            **errors_of(np.nanmean(ours.degrees), np.nanmean(ours.metres)),
            "No pose": f"{np.isnan(ours.degrees).mean():.1%}",
            "Coverage": f"{ours.coverage:.1%}",
            "Share of a single frame's error": f"{ratios[0]:.2f}",
            "That share with constant velocity": f"{ratios[1]:.2f}",
        }
        met = ratios[0] <= 0.35 and 0.88 <= ours.coverage <= 0.99
        yield Row("free_flight", cells, "" if lasting else "0.35; 88 to 99%", met)


def darkness(effort: float) -> Rows:
    cases, errors = flights(runs(100, effort), frames=231, unseen=range(201, 231)), []
    for config in FLIGHT, STEADY:
        found = list(cases._replace(config=config).tracked())[230::231]
        last = Scores(cases.shots()[230::231], [each.pose for each in found])
        errors.append(np.percentile(last.degrees, (50, 100)))
    for config, (median, worst) in zip((FLIGHT, STEADY), errors, strict=True):
        cells = {
            "Motion model": f"`{config.motion_model}`",
            "Median error": f"{median:.2f}°",
            "Worst error": f"{worst:.2f}°",
        }
        yield Row("darkness", cells, "1°" * (config is FLIGHT), worst < 1)


def burn(effort: float) -> Rows:
    cases = flights(runs(100, effort), frames=260, burn=200)
    ours, steady = (_late(cases, c.tracked()) for c in (cases, cases._replace(config=STEADY)))
    for config, scores in (FLIGHT, ours), (STEADY, steady):
        cells = {
            "Motion model": f"`{config.motion_model}`",
            "Frames lost": str(np.isnan(scores.degrees).sum()),
        }
        cells |= {
            "Mean error": f"{np.nanmean(scores.degrees):.3f}°",
            "Coverage": f"{scores.coverage:.1%}",
        }
        yield Row("burn", cells, "none lost", np.isfinite(scores.degrees).all())


def smoothed(effort: float) -> Rows:
    for lasting, config in product((0, 10), (FLIGHT, STEADY)):
        cases = flights(runs(40, effort), lasting=lasting)._replace(config=config)
        ours, filtered = (_late(cases, each, 0) for each in (cases.smoothed(), cases.tracked()))
        rmse = [np.nanmean(each.degrees**2) ** 0.5 for each in (ours, filtered)]
        cells = {
            "Errors": _kind(lasting),
            "Motion model": f"`{config.motion_model}`",
            **errors_of(rmse[0], np.nanmean(ours.metres**2) ** 0.5),
            "Coverage": f"{ours.coverage:.1%}",
            "Share of the filter's error": f"{rmse[0] / rmse[1]:.2f}",
        }
        met = rmse[0] <= 0.7 * rmse[1] and 0.88 <= ours.coverage <= 0.99
        yield Row("smoothing", cells, "" if lasting else "0.7; 88 to 99%", met)


EXPERIMENTS = [tumbling, darkness, burn, smoothed]

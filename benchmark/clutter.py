"""The scorecard's rows on real, cluttered depth scenes."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark import depth_scenes, peers
from benchmark.cases import nudged
from benchmark.depth_scenes import Target
from benchmark.harness import Rows, measure, raced, runs
from benchmark.recordings import Shot
from benchmark.scores import SINGLE, Scores

Trial = tuple[Target, Shot]
_VOTING_STEP = 0.06  # of the diameter; coarser finds fewer, and finer trains for minutes a model
_VOTER = "OpenCV point pairs"
_AWAY, _RATE = 15, 30  # frames without the object, and frames a second


def _shot(target: Target, guess: np.ndarray | None = None, within: float = 0.02) -> Shot:
    seen = [damp.PointCloud(target.cloud)]
    return Shot(0, seen, target.truth, guess=guess, within=within, symmetry=target.model.symmetry)


def _scores(trials: Sequence[Trial], solve: Callable[[Target, Shot], Any]) -> Scores:
    return Scores([shot for _, shot in trials], [solve(*trial) for trial in trials])


def _ours(target: Target, shot: Shot) -> damp.Estimate:
    return damp.estimate(target.model, shot.seen, initial=shot.guess)


def _guessed(
    table: str,
    name: str,
    targets: Sequence[Target],
    count: int,
    off: tuple[float, float],
    within: float,
) -> Rows:
    rng = np.random.default_rng(0)
    trials = [
        (each, _shot(each, nudged(rng, each.truth, *off), within))
        for each in targets
        for _ in range(count)
    ]
    yield _scores(trials, _ours).row(table, name, SINGLE, "yes")
    settings = {each.name: peers.gicp_settings(each.model) for each in targets}

    def gicp(setting: str, target: Target, shot: Shot) -> np.ndarray | None:
        return settings[target.name][setting](shot)

    theirs = {
        setting: _scores(trials, partial(gicp, setting)) for setting in settings[targets[0].name]
    }
    best = max(theirs, key=lambda setting: theirs[setting].right.sum())
    yield theirs[best].row(table, name, best, "yes")


def from_a_guess(effort: float) -> Rows:
    for name, targets in (
        ("Linemod", depth_scenes.linemod()),
        ("Tabletop", depth_scenes.tabletop()),
    ):
        name = f"{name}, from a guess"
        yield from _guessed("depth", name, list(targets), runs(10, effort), (15, 0.03), 0.02)


def lidar_cars(effort: float) -> Rows:
    cars = list(depth_scenes.lidar_cars())
    yield from _guessed(
        "lidar", "Six cars as boxes, from a guess", cars, runs(10, effort), (10, 0.3), 0.5
    )


def _timed(
    trials: Sequence[Trial], solve: Callable[[Target, Shot], Any]
) -> tuple[Scores, list[float]]:
    seconds = []

    def timed(target: Target, shot: Shot) -> Any:
        start = time.perf_counter()
        result = solve(target, shot)
        seconds.append(time.perf_counter() - start)
        return result

    return _scores(trials, timed), seconds


def no_guess(effort: float) -> Rows:
    """Each method prepares its model first, untimed."""
    targets = [*depth_scenes.linemod(), *depth_scenes.tabletop(), depth_scenes.milk()]
    trials = [(each, _shot(each)) for each in targets]
    for each in targets:
        _ = each.model.shell.pairs
    ours, seconds = _timed(trials, _ours)
    name = "Still scenes, no guess"
    yield ours.row("depth", name, SINGLE, "yes")
    if effort < 1:
        return
    voters = {each.name: peers.point_pairs(each.model, _VOTING_STEP) for each in targets}
    theirs, their_seconds = _timed(trials, lambda target, _: voters[target.name](target.cloud))
    yield theirs.row("depth", name, _VOTER, "yes")
    yield raced("A search of a still scene", np.median(seconds), _VOTER, np.median(their_seconds))


def taken_away(effort: float) -> Rows:
    """The object is tracked, gone for half a second, and then back where it was."""
    targets, ghosts, waits = [*depth_scenes.linemod(), *depth_scenes.tabletop()], 0, []
    for target in targets:
        tracker, shot = damp.Tracker(target.model), _shot(target)
        tracker.reset(target.truth)
        clouds = [target.cloud] * 5 + [target.without] * _AWAY + [target.cloud] * 8
        found = [tracker.update(i / _RATE, damp.PointCloud(each)) for i, each in enumerate(clouds)]
        ghosts += any(each.state == "tracking" for each in found[5:-8])
        right = Scores([shot] * 8, found[-8:]).right
        waits.append(right.argmax() + 1 if right.any() else np.inf)
    name = f"Of {len(targets)} objects that are taken away for half a second, those still tracked"
    yield measure("refusals", name, str(ghosts), "0", not ghosts)
    name = "The most frames until such an object is found again"
    yield measure("refusals", name, f"{max(waits):.0f}", "4", max(waits) <= 4)


def _stretched(model: damp.Model, metres: float) -> Iterator[damp.Model]:
    """A box along each of its axes in turn, or a cylinder along its own."""
    sizes = model.surfaces[0].dimensions
    if "size" in sizes:
        for excess in metres * np.eye(3):
            yield damp.Model(surfaces=[{"type": "box", "size": np.add(sizes["size"], excess)}])
    else:
        length = np.add(sizes["length"], metres)
        yield damp.Model(surfaces=[{"type": "cylinder", **sizes, "length": length}])


def wrong_lengths(effort: float) -> Rows:
    """The search is off, since the scenes hold other objects that such a model does match."""
    targets, config = list(depth_scenes.tabletop()), damp.Config(cloud_search=False)

    def passed(metres: float) -> float:
        rng = np.random.default_rng(0)
        found = [
            damp.estimate(model, damp.PointCloud(each.cloud), guess, config=config)
            for each in targets
            for model in _stretched(each.model, metres)
            for guess in (nudged(rng, each.truth, 5, 0.01) for _ in range(runs(10, effort)))
        ]
        return float(np.mean([each.pose is not None for each in found]))

    long, short, *near = map(passed, (0.03, -0.03, 0.005, -0.005))
    for name, share in ("3 cm too long", long), ("3 cm too short", short):
        yield measure(
            "refusals", f"Fits that pass with a model {name}", f"{share:.1%}", "10%", share <= 0.1
        )
    name = "Fits that pass with a model 5 mm off"
    yield measure("refusals", name, f"{np.mean(near):.1%}", "all", min(near) == 1)


EXPERIMENTS = [from_a_guess, no_guess, lidar_cars, taken_away, wrong_lengths]

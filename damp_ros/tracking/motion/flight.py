"""Free flight by Euler's equations, beside constant velocity for when forces act."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros._kernel import Evidence, Prior
from damp_ros.model.model import Model
from damp_ros.tracking import acceptance
from damp_ros.tracking.motion.relearning import Past, Relearning

_CALMER = 1 / 16  # the least noise of free flight, over that of constant velocity
_CENTRE_SIGMA = 0.5  # radii
# Logs of the odds on free flight: at first, and the most that is kept for or against it.
_FIRST_ODDS, _KEPT_ODDS = 1.0, 8.0
_VAGUEST = 0.5  # radians; beyond that a prediction is not linear in the inertia
_PATIENCE = 200  # updates for which free flight may be beaten, until the body is learnt afresh
_WELL_SEEN = 3.0  # radians of tumbling
_LEAST_AGE = 10  # updates, before which what was learnt may be of a wrong start


class Dynamics(NamedTuple):
    """In the object's frame."""

    motion: str  # the one that explains the object: free_flight or constant_velocity
    inertia: np.ndarray  # with a largest moment of 1
    inertia_sigma: float  # of its least known part, in the same unit
    centre_of_mass: np.ndarray
    centre_sigma: float


@dataclass(slots=True, eq=False)
class Flight:
    """Both filters take every frame. The one that has lately predicted better speaks."""

    free: _kernel.Motion
    steady: _kernel.Motion
    log_odds: float
    age: int  # of `free`
    relearning: Relearning | None
    since: tuple[float, float] = (0.0, 0.0)  # the last update: seconds, and their variance
    innovation: float = 0.0
    beaten: int = 0  # updates in a row that constant velocity has predicted better

    @staticmethod
    def start(steady: _kernel.Motion, model: Model, last: object) -> Flight:
        """What the `last` motion has learnt of the body is kept."""
        if isinstance(last, Flight) and (last.age >= _LEAST_AGE or last.relearning is None):
            return Flight(last.free.restarted(steady.pose), steady, _FIRST_ODDS, 0, last.anew())
        sigma = _CENTRE_SIGMA * model.radius
        free = steady.flying(_CALMER, model.inertia, model.centre_of_mass, sigma)
        return Flight(
            free, steady, _FIRST_ODDS, 0, Relearning([]) if model.inertia is None else None
        )

    def anew(self) -> Relearning | None:
        """For a filter that restarts. Relearning would discard what this one knows."""
        return Relearning([]) if self.relearning and self.relearning.turned < _WELL_SEEN else None

    @property
    def pose(self) -> np.ndarray:
        return self.filter.pose

    @property
    def sigmas(self) -> tuple[float, float]:
        return self.filter.sigmas

    @property
    def filter(self) -> _kernel.Motion:
        return self.free if self.log_odds >= 0 else self.steady

    def predicted(self, dt: float, jitter: float) -> Flight:
        free, steady = self.free.predicted(dt, jitter), self.steady.predicted(dt, jitter)
        return Flight(
            free, steady, self.log_odds, self.age, self.relearning, (dt, jitter), 0, self.beaten
        )

    def corrected(self, evidence: Evidence) -> Flight:
        free, steady = self.free.corrected(evidence), self.steady.corrected(evidence)
        log_odds, innovations = (
            steady.surprisal - free.surprisal,
            (free.innovation, steady.innovation),
        )
        log_odds = min(max(self.log_odds + log_odds, -_KEPT_ODDS), _KEPT_ODDS)
        flies, moves = map(acceptance.explained, innovations)
        age, relearning, since = self.age, self.relearning, self.since
        if evidence.complete and (not flies or (age > 1 and self.free.sigmas[1] > _VAGUEST)):
            free = self.free.restarted(evidence.pose).corrected(evidence)
            log_odds, age, relearning, since = -_FIRST_ODDS, 0, self.anew(), (0.0, 0.0)
        elif not flies:
            free, log_odds, relearning = self.free, -_KEPT_ODDS, None
        if not moves:
            steady, log_odds = self.steady, _KEPT_ODDS if flies else 0.0
            if evidence.complete:
                steady = steady.restarted(evidence.pose).corrected(evidence)
        beaten = self.beaten + 1 if log_odds < -_KEPT_ODDS / 2 else 0
        if beaten > _PATIENCE and relearning is None and evidence.complete:  # it may have unfolded
            free = self.free.relearning(evidence.pose).corrected(evidence)
            free.release()
            age, beaten, relearning, since = 0, 0, Relearning([]), (0.0, 0.0)
        if relearning is not None:
            relearning, free = relearning.after(Past(*since, evidence), free)
        return Flight(free, steady, log_odds, age + 1, relearning, since, min(innovations), beaten)

    def shift(self, step: np.ndarray) -> None:
        self.free.shift(step)
        self.steady.shift(step)

    def prior(self) -> Prior:
        return self.filter.prior()

    def belief(self) -> Prior:
        return self.filter.belief()

    def elapsed(self, earlier: Evidence, evidence: Evidence) -> tuple[float, float]:
        return self.filter.elapsed(earlier, evidence)

    def describe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.filter.describe()

    def dynamics(self) -> Dynamics:
        inertia, centre, *covariances = self.free.body()
        sigmas = [math.sqrt(max(np.linalg.eigvalsh(each)[-1], 0)) for each in covariances]
        largest = np.linalg.eigvalsh(inertia)[-1]
        motion = "free_flight" if self.filter is self.free else "constant_velocity"
        return Dynamics(motion, inertia / largest, sigmas[0] / largest, centre, sigmas[1])


def dynamics_of(motion: object) -> Dynamics | None:
    return motion.dynamics() if isinstance(motion, Flight) else None

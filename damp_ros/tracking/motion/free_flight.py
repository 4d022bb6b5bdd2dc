"""Free flight by Euler's equations, beside constant velocity for when forces act."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros._kernel import Evidence, Prior
from damp_ros.model.model import Model
from damp_ros.tracking import gates
from damp_ros.tracking.motion.relinearisation import Past, Relinearisation

_CALM = 3  # rungs by which the least noise of free flight is below that of constant velocity
_CENTRE_SIGMA = 0.5  # radii
# Logs of the odds on free flight: at first, and the most that is kept for or against it.
_FIRST_ODDS, _KEPT_ODDS = 1.0, 8.0
_VAGUEST = 0.5  # radians; beyond that a prediction is not linear in the inertia
_PATIENCE = 2 * math.tau  # radians for which free flight may be beaten, before it is learnt afresh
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
class FreeFlight:
    """Both filters take every frame. The one that has lately predicted better speaks."""

    free: _kernel.Motion
    steady: _kernel.Motion
    log_odds: float
    age: int  # of `free`
    relinearisation: Relinearisation | None
    since: tuple[float, float] = (0.0, 0.0)  # the last update: seconds, and their variance
    beaten: float = 0.0  # radians turned while constant velocity has predicted better
    alone: bool = False  # `steady` pauses while the motion is calmer than its lowest rung
    innovation: float = 0.0

    @staticmethod
    def start(steady: _kernel.Motion, model: Model, last: object) -> FreeFlight:
        """What the `last` motion has learnt of the body is kept."""
        steady.frugal = True
        if isinstance(last, FreeFlight) and (
            last.age >= _LEAST_AGE or last.relinearisation is None
        ):
            return FreeFlight(last.free.restarted(steady.pose), steady, _FIRST_ODDS, 0, last.anew())
        sigma = _CENTRE_SIGMA * model.radius
        free = steady.flying(4.0**-_CALM, model.inertia, model.centre_of_mass, sigma)
        return FreeFlight(
            free, steady, _FIRST_ODDS, 0, Relinearisation([]) if model.inertia is None else None
        )

    def anew(self) -> Relinearisation | None:
        """For a filter that restarts. Relinearising would discard what this one knows."""
        return (
            Relinearisation([])
            if self.relinearisation and self.relinearisation.turned < _WELL_SEEN
            else None
        )

    @property
    def pose(self) -> np.ndarray:
        return self.filter.pose

    @property
    def sigmas(self) -> tuple[float, float]:
        return self.filter.sigmas

    @property
    def filter(self) -> _kernel.Motion:
        return self.free if self.log_odds >= 0 else self.steady

    def predicted(self, dt: float, jitter: float) -> FreeFlight:
        free = self.free.predicted(dt, jitter)
        steady = self.steady if self.alone else self.steady.predicted(dt, jitter)
        kept = self.log_odds, self.age, self.relinearisation
        return FreeFlight(free, steady, *kept, (dt, jitter), self.beaten, self.alone)

    def corrected(self, evidence: Evidence) -> FreeFlight:
        free = self.free.corrected(evidence)
        after = FreeFlight(
            free, self.steady, self.log_odds, self.age + 1, self.relinearisation, self.since
        )
        after.innovation, flies = free.innovation, gates.explained(free.innovation)
        if not self.alone:
            after._compare(self, evidence)
        elif free.rung > _CALM and evidence.complete:
            after.steady = self.steady.restarted(evidence.pose).corrected(evidence)
        else:
            after.alone = True
        if not evidence.complete:
            after.free, after.relinearisation = (
                (free, self.relinearisation) if flies else (self.free, None)
            )
        elif not flies or (self.age > 1 and self.free.sigmas[1] > _VAGUEST):
            after._restart(self.free.restarted(evidence.pose), evidence, self.anew())
        elif after.beaten > _PATIENCE and after.relinearisation is None:  # it may have unfolded
            after._restart(self.free.relinearisation(evidence.pose), evidence, Relinearisation([]))
        if after.relinearisation is not None:
            past = Past(*after.since, evidence)
            after.relinearisation, after.free = after.relinearisation.after(past, after.free)
        return after

    def _compare(self, before: FreeFlight, evidence: Evidence) -> None:
        self.steady = steady = before.steady.corrected(evidence)
        log_odds = self.log_odds + steady.surprisal - self.free.surprisal
        if not gates.explained(self.free.innovation):
            log_odds = -_KEPT_ODDS
        elif not gates.explained(steady.innovation):
            log_odds, self.steady = _KEPT_ODDS, before.steady
            if evidence.complete:
                self.steady = before.steady.restarted(evidence.pose).corrected(evidence)
        self.log_odds = min(max(log_odds, -_KEPT_ODDS), _KEPT_ODDS)
        self.innovation = min(self.innovation, steady.innovation)
        self.alone = log_odds >= _KEPT_ODDS and self.free.rung <= _CALM
        if log_odds < -_KEPT_ODDS / 2:
            self.beaten = before.beaten + steady.spin_rate * self.since[0]

    def _restart(
        self, free: _kernel.Motion, evidence: Evidence, more: Relinearisation | None
    ) -> None:
        self.free, self.relinearisation = free.corrected(evidence), more
        self.free.release()
        self.age, self.since, self.beaten = 1, (0.0, 0.0), 0.0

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
    return motion.dynamics() if isinstance(motion, FreeFlight) else None

"""The motion model of a fixed object that is tracked in a drifting odometry frame.

It has no velocity. Each step of the sensor adds an error of position, and an error of rotation
about where the sensor then is. How much of each a metre adds is learnt from a grid of rates.
"""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from damp_ros import _kernel
from damp_ros._kernel import Evidence, Prior
from damp_ros.geometry.poses import angle_between, carried_to

_METRES_PER_RADIAN = 1.0  # a turn on the spot counts as so much travel
# Variances for each metre of travel. The middle ones are 2 cm and half a degree, squared.
_STEPS = np.stack(np.meshgrid(*[np.arange(-3, 4)] * 2), -1).reshape(-1, 2)
_RATES = np.array([0.02, 0.009]) ** 2 * 6.0**_STEPS
_FIRST_ODDS = -0.5 * np.sum(_STEPS**2, 1)
# Wheels err alike from one step to the next. So beyond the first of these metres of travel, and up
# to the second, the error grows with the travel and not with its root.
_RANDOM, _LASTING = 0.3, 2.0
_MEMORY = 30.0  # metres of travel over which a rate is remembered
_MOST_SURPRISE = 8.0  # by which one frame can change the log of the odds between two rates
_SILENCE = 1.0  # seconds after which another sensor's travel is followed


class Odometer:
    """Sums one sensor's steps. `spreads` are the covariances at `anchor` that unit rates give."""

    def __init__(self) -> None:
        self.metres, self.spreads, self.anchor = 0.0, np.zeros((2, 6, 6)), np.zeros(3)
        self._last: tuple[float, str, np.ndarray] | None = None

    def add(self, stamp: float, sensor: str, pose: np.ndarray) -> None:
        if self._last is None:
            self.anchor = pose[:3, 3]
        else:
            then, followed, last = self._last
            if stamp < then or (sensor != followed and stamp - then < _SILENCE):
                return
            metres = math.dist(pose[:3, 3], last[:3, 3])
            metres += _METRES_PER_RADIAN * angle_between(pose, last)
            halves = carried_to(self.anchor - (pose[:3, 3] + last[:3, 3]) / 2).T.reshape(2, 3, 6)
            self.metres += metres
            self.spreads = self.spreads + metres * halves.transpose(0, 2, 1) @ halves
        self._last = stamp, sensor, pose


class Landmark:
    """Covariances are for steps of the body's pivot."""

    def __init__(
        self, body: _kernel.Body, pose: np.ndarray, odometer: Odometer, last: object
    ) -> None:
        self._body, self._odometer, self.pose, self.innovation = body, odometer, pose, 0.0
        self._covariance = np.diag(np.repeat([1e6 * body.radius**2, 1e2], 3))
        self._lasting = np.zeros((6, 6))  # the last frames' own error, which no averaging removes
        self._drifts, self._travel = np.zeros((2, 6, 6)), 0.0  # since the last correction
        self._read = odometer.metres, odometer.spreads  # at that time
        self._odds: np.ndarray = last._odds if isinstance(last, Landmark) else _FIRST_ODDS

    @property
    def rates(self) -> np.ndarray:
        """The variances of position and rotation that a metre of travel adds."""
        weights = np.exp(self._odds - self._odds.max())
        return weights @ _RATES / weights.sum()

    @property
    def sigmas(self) -> tuple[float, float]:
        variances = self._whole().diagonal()
        return math.sqrt(variances[:3].sum()), math.sqrt(variances[3:].sum())

    def predicted(self, dt: float, jitter: float) -> Landmark:
        later, odometer = copy(self), self._odometer
        pivot = self.pose[:3, :3] @ self._body.pivot + self.pose[:3, 3]
        carried = carried_to(pivot - odometer.anchor)
        later._travel = odometer.metres - self._read[0]
        repeats = 1 + min(later._travel, _LASTING) / _RANDOM
        later._drifts = repeats * carried @ (odometer.spreads - self._read[1]) @ carried.T
        return later

    def corrected(self, evidence: Evidence) -> Landmark:
        """Its `innovation` is the frame's distance from the prediction, at the highest rates."""
        parts = [each for each in evidence.measurements if each[0].trace() > 0]
        stiffness = sum((each[0] for each in parts), np.zeros((6, 6)))
        away = self._body.step(self.pose, evidence.pose)
        force = sum((each[1] for each in parts), np.zeros(6)) + stiffness @ away
        later = copy(self)
        later._learn(stiffness, force)
        before = self._covariance + np.tensordot(later.rates, self._drifts, 1)
        after = np.linalg.solve(np.eye(6) + before @ stiffness, before)
        later._covariance = (after + after.T) / 2
        # The step is made from the fit, about which the frame is linear.
        later.pose = self._body.moved(evidence.pose, later._covariance @ force - away)
        if evidence.complete and parts:
            one_frame = np.linalg.inv(stiffness + np.linalg.inv(self._whole()))
            later._lasting = max(each[3] for each in parts) * one_frame
        later._drifts, later._travel = np.zeros((2, 6, 6)), 0.0
        later._read = self._odometer.metres, self._odometer.spreads
        return later

    def _learn(self, stiffness: np.ndarray, force: np.ndarray) -> None:
        """Weighs each pair of rates by how well it predicted the frame."""
        values, axes = np.linalg.eigh(stiffness)
        fixed = values > 1e-12 * max(values[-1], 1e-300)
        root = axes[:, fixed] * np.sqrt(values[fixed])
        error = force @ root / values[fixed]
        expected = self._covariance + np.tensordot(_RATES, self._drifts, 1)
        spreads = np.eye(len(error)) + root.T @ expected @ root
        energies = np.linalg.solve(spreads, error[None, :, None])[..., 0] @ error
        costs = (energies + np.linalg.slogdet(spreads)[1]) / 2
        kept = math.exp(-self._travel / _MEMORY)
        surprise = np.minimum(costs - costs.min(), _MOST_SURPRISE)
        self._odds = _FIRST_ODDS + kept * (self._odds - _FIRST_ODDS) - surprise
        self._odds = np.maximum(self._odds - self._odds.max(), _FIRST_ODDS - 3 * _MOST_SURPRISE)
        self.innovation = float(energies.min())

    def _whole(self) -> np.ndarray:
        return self._covariance + self._lasting + np.tensordot(self.rates, self._drifts, 1)

    def shift(self, step: np.ndarray) -> None:
        self.pose = self._body.moved(self.pose, step)

    def prior(self) -> Prior:
        return Prior(self._body, self.pose, self._whole())

    belief = prior

    def elapsed(self, earlier: Evidence, evidence: Evidence) -> tuple[float, float]:
        return 0.0, math.inf

    def describe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        to_origin = self._body.origin_from_pivot(self.pose)
        covariance = to_origin @ self._whole() @ to_origin.T
        return self.pose.copy(), covariance, np.zeros(6), np.zeros((6, 6))

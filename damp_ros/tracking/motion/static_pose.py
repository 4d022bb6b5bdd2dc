"""The motion model of a base that stands still. Its pose settles to a calibration."""

from __future__ import annotations

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros._kernel import Evidence, Prior
from damp_ros.config import Config
from damp_ros.tracking import gates
from damp_ros.tracking.motion.keyframes import CorrelatedNoise, Keyframes

RESTARTED = "the camera or the object has moved, so the pose has started again"

_RECENT = 20.0  # frames in the running mean that is compared with all of them
_TRUSTED_VIEWS = 2.0  # the frames' own covariances count as this many against the views' scatter
_NEW_VIEW_DOUBT = 40.0  # times the variance that a new view may be off by, over the views so far
_UNLIKE = 0.2  # between two views that a set-up's errors affect differently
_OF_NOISE = 4.0  # the most scatter that frames' errors explain; the rest lasts as long as a view
# Times one cloud's variance. Its springs slide, so they must settle unbent by the prior's.
_LOOSE = 10.0


class _Sensor(NamedTuple):
    views: Keyframes
    lasting: CorrelatedNoise
    recent: np.ndarray  # the running mean of the stiffness and force
    frames: int


class StaticPose:
    """Loads are kept for steps of the pivot from one fixed pose, in which they are linear."""

    def __init__(self, body: _kernel.Body, pose: np.ndarray, config: Config) -> None:
        self._body, self._zero, self._step = body, pose, np.zeros(6)
        turn = config.mount_rotation_sigma
        self._setup = np.repeat(
            np.hypot(turn, [config.range_sigma, config.origin_rotation_sigma]), 3
        )
        self._vague = np.diag(np.repeat([1e-6 / body.radius**2, 1e-2], 3))
        self._covariance = self._slack = np.linalg.inv(self._vague)
        self._sensors: dict[int, _Sensor] = {}
        self._scatter, self._views = 1.0, 0.0  # the views' variance over what frames claim
        self.pose, self.innovation = pose, 0.0
        self._set_aside: StaticPose | None = None  # the best that a restart has given up

    def restarted(self, fresh: StaticPose, evidence: Evidence) -> StaticPose:
        """A few bad views must not cost the good ones, so a later restart may return to them."""
        kept = self._set_aside
        if kept and gates.explained(kept.strain(evidence)):
            return kept
        fresh._set_aside = copy(kept if kept and kept._views > self._views else self)
        fresh._set_aside._set_aside = None
        return fresh

    @property
    def sigmas(self) -> tuple[float, float]:
        variances = self._covariance.diagonal()
        return math.sqrt(variances[:3].sum()), math.sqrt(variances[3:].sum())

    def predicted(self, dt: float, jitter: float) -> StaticPose:
        return copy(self)

    def elapsed(self, earlier: Evidence, evidence: Evidence) -> tuple[float, float]:
        return 0.0, math.inf

    def shift(self, step: np.ndarray) -> None:
        self._zero = self._body.moved(self._zero, step)
        self.pose = self._body.moved(self._zero, self._step)

    def prior(self) -> Prior:
        return Prior(self._body, self.pose, self._covariance + self._slack)

    def belief(self) -> Prior:
        return Prior(self._body, self.pose, self._covariance)

    def describe(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        to_origin = self._body.origin_from_pivot(self.pose)
        covariance = to_origin @ self._covariance @ to_origin.T
        return self.pose.copy(), covariance, np.zeros(6), np.zeros((6, 6))

    def strain(self, evidence: Evidence) -> float:
        """The squared Mahalanobis distance of one frame from all before it."""
        stiffnesses, forces, *_ = zip(*evidence.measurements, strict=True)
        stiffness, force = np.sum(stiffnesses, 0), np.sum(forces, 0)
        new = all(each.views.is_new(evidence.view) for each in self._sensors.values())
        scale = max(self._scatter, 1 + new * _NEW_VIEW_DOUBT / self._views)
        force = force + stiffness @ self._body.step(self._zero, evidence.pose)
        return self._distance(stiffness, force, scale, self._between_views(evidence.view))

    def corrected(self, evidence: Evidence) -> StaticPose:
        """Its `innovation` is the distance of the recent frames from all of them."""
        still, offset, look = copy(self), self._body.step(self._zero, evidence.pose), evidence.view
        still._sensors = dict(self._sensors)
        for stiffness, pull, key, *lasting, _ in evidence.measurements:
            if stiffness.trace() > 0:
                load = np.append(stiffness, force := pull + stiffness @ offset)
                last = still._sensors.get(key)
                views = last.views if last else Keyframes.none(len(look))
                frames, recent = (last.frames + 1, last.recent) if last else (1, load)
                recent = recent + (load - recent) / min(frames, _RECENT)
                views = views.added(look, stiffness, force)
                still._sensors[key] = _Sensor(views, CorrelatedNoise(*lasting), recent, frames)
        still._solve()
        added = still._between_views(look)
        still.innovation = max(
            (still._drift(e, added) for e in still._sensors.values()), default=0.0
        )
        return still

    def _solve(self) -> None:
        summaries = [each.views.summary(each.lasting) for each in self._sensors.values()]
        total = sum((load / variance for load, variance, _ in summaries), np.zeros(43))
        mean = sum((load for load, _, _ in summaries), np.zeros(43))
        compliance = self._compliance(total)
        step = self._step = compliance @ total[36:42]
        # Birge's ratio: views that scatter more than their frames claim widen the covariance.
        energy = mean[42] - 2 * step @ mean[36:42] + step @ mean[:36].reshape(6, 6) @ step
        self._views = max(sum(views for _, _, views in summaries), 1.0)
        squares = energy / 6 * self._views / max(len(summaries), 1)
        self._scatter = max((squares + _TRUSTED_VIEWS) / (self._views - 1 + _TRUSTED_VIEWS), 1.0)
        if (of_views := 1 - _OF_NOISE / self._scatter) > 0:  # more frames do not average that out
            loads = (load / max(variance, of_views / views) for load, variance, views in summaries)
            compliance = self._compliance(sum(loads, np.zeros(43)))
        self._covariance = self._scatter * (compliance + compliance.T) / 2
        dense = [each.recent for each in self._sensors.values() if each.lasting.persistence == 1]
        self._slack = np.zeros((6, 6))
        if dense:
            one_frame = self._compliance(np.sum(dense, 0))
            self._slack = _LOOSE * self._scatter * one_frame
        self.shift(np.zeros(6))

    def _compliance(self, load: np.ndarray) -> np.ndarray:
        """Rounding can leave a free direction with a negative stiffness, which is taken as none."""
        values, vectors = np.linalg.eigh(load[:36].reshape(6, 6))
        values = np.maximum(values, 1e-14 * abs(values[-1]))
        return np.linalg.inv(vectors * values @ vectors.T + self._vague)

    def _between_views(self, look: np.ndarray) -> np.ndarray:
        """How unlike views differ on a typical set-up. Their own scatter soon takes its place."""
        reach = max((each.views.gaps(look).max() for each in self._sensors.values()), default=0.0)
        sigmas = self._setup * np.repeat([np.exp(look[0]), 1], 3) * min(reach / _UNLIKE, 1)
        return np.diag((sigmas / self._views) ** 2)

    def _drift(self, sensor: _Sensor, added: np.ndarray) -> float:
        variance = max(sensor.lasting.of_mean(_RECENT), sensor.lasting.permanent)
        scale = variance * min(self._scatter, _OF_NOISE) + max(self._scatter - _OF_NOISE, 0)
        return self._distance(sensor.recent[:36].reshape(6, 6), sensor.recent[36:], scale, added)

    def _distance(
        self, stiffness: np.ndarray, force: np.ndarray, scale: float, added: np.ndarray
    ) -> float:
        pull, covariance = force - stiffness @ self._step, self._covariance + added
        spread = scale * (stiffness + self._vague) + stiffness @ covariance @ stiffness
        return float(pull @ np.linalg.lstsq(spread, pull, rcond=1e-15)[0])

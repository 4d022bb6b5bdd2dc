"""What is known of each sensor's errors: their size, their shape, and how much of them lasts."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.measurements import (
    CERTAIN,
    ImageKeypoints,
    Keypoints,
    PointCloud,
    PoseDetection,
    sensor_origin,
)
from damp_ros.tracking.noise.novelty import Novelty
from damp_ros.tracking.noise.pose_noise import PoseNoise
from damp_ros.tracking.noise.score_curve import TABLE, ScoreCurve, ScoreLearner

Noise = tuple[float, float]  # a variance, and the degrees of freedom behind it
Key = tuple[type, str, int]  # a kind of measurement, a sensor's name, and its turn within a frame
# A sensor's place in the filter, and then the fields of the kernel's `CorrelatedNoise`.
Correlation = tuple[int, float, float, float, float]

UNKNOWN: Noise = (0.0, 0.0)
ELONGATION = 6.0  # depth and stereo cameras err this much more along the line of sight
SHARP_PIXELS = 4.0  # no detector of tags is farther off

_NOISE_MEMORY = 150.0  # degrees of freedom, or about ten frames of a dozen keypoints
# Two spare degrees of freedom cannot show that noise is below these: pixels, and model radii.
_FINEST_PIXELS, _FINEST_SHARE = 0.35, 1e-3
_STRAINED = 2.5  # times the usual residual
_SKIPPED = 1.5  # usual intervals, beyond which a sensor has missed a frame
_BASELINE = 0.05  # model radii between two viewpoints that count as different
_PAIRED = 2.0  # instances differ alike on their left and right, so their errors count twice
_POSE_PERSISTENCE = 0.99  # of the lasting error of a detected pose, from one to the next
_BIASED_SENSORS, _MOST_SENSORS = 8, 64  # that get a bias in the filter, and that are remembered
# Edges and hidden surfaces bias a cloud's fit, as if only so many points were independent. A
# model's own error has about so many independent parts.
INDEPENDENT_POINTS, _INDEPENDENT_SURFACES = 500, 12


class Assumption(NamedTuple):
    """One assumption about a frame's errors. Fits under several compete."""

    elongation: float = 1.0
    stretch: int | None = None  # which stretched score curve, if the scores use part of their range
    fresh: bool = False  # the noise has changed, so what was learnt of its size is void
    coarse: float = 0.0  # if set, the noise is this share of the keypoints' spread
    sharp: bool = False  # they are tags' corners, so one that is far off is on a misplaced tag


def usual_sigma(seen: Keypoints) -> float:
    """A good detector's noise. Nothing is usual for 3D keypoints, so theirs passes no test."""
    return min(1.0, 0.0015 * seen.camera.K[0, 0]) if isinstance(seen, ImageKeypoints) else 1e-30


def shared_cloud_error(model: Model, stretched: bool) -> float:
    """The square metres of error that all of a cloud's points share, by what the model admits.

    A category's surface is its mean one, unless it is `stretched` by the shape modes.
    """
    unexplained = model.residual_covariances if stretched else model.covariances
    spread = 0.0 if unexplained is None else np.einsum("nii->ni", unexplained).mean()
    return model.sigma**2 / _INDEPENDENT_SURFACES + float(spread) / _PAIRED


@dataclass(slots=True, eq=False)
class Weighted:
    """A measurement's springs, and what they were weighted by."""

    springs: _kernel.KeypointSprings
    seen: Keypoints
    key: Key
    sigmas: np.ndarray | None  # each keypoint's sigma or covariance, up to a common scale
    curve: ScoreCurve | None
    elongation: float
    fresh: bool


class _Sensor:
    def __init__(self, slot: int) -> None:
        self.slot = slot if slot < _BIASED_SENSORS else -1
        self.noise: dict[float, Noise] = {}  # by elongation
        self.scores, self.autocorrelation = ScoreLearner(), _kernel.Autocorrelation()
        self._stamp, self._period, self._dof = -math.inf, 0.0, 0.0
        # Against a rigid model with a sigma: the usual residual, and its share of the variance.
        self.residual = self.shown = 0.0
        # Its errors' lasting share, their persistence over one frame, and the permanent share.
        self.lasting = 0.0, 0.0, 0.0

    def frames_since(self, stamp: float) -> float:
        gap = stamp - self._stamp
        return gap / (self._period or gap) if 0 < gap < math.inf else 1.0

    def tick(self, stamp: float) -> None:
        gap, self._stamp = stamp - self._stamp, max(stamp, self._stamp)
        if 0 < gap < math.inf:
            self._period += 0.1 * (gap - self._period) if self._period else gap

    def forget_noise(self) -> None:
        self.noise.clear()
        self._dof = 0.0

    def learn_noise(self, elongation: float, variance: float, dof: float) -> None:
        """Frames that repeat each other's errors count as fewer."""
        share, persistence, _ = self.lasting
        known, self._dof = self._dof, min(self._dof + dof, max(_NOISE_MEMORY, dof))
        if elongation in self.noise:
            variance += (self.noise[elongation][0] - variance) * known / (known + dof)
        frames = self._dof / dof
        repeated = share**2 * persistence ** (frames / 1.5)
        independent = dof / (repeated + (1 - repeated) / frames)
        self.noise[elongation] = variance, min(independent, _NOISE_MEMORY)


class NoiseModel:
    """One that has learnt nothing serves single frames."""

    def __init__(self) -> None:
        self.sensors: dict[Key, _Sensor] = {}
        self._poses: dict[str, PoseNoise] = {}
        self.several_views = False  # whether cameras of one name have been seen to take turns
        self._viewpoints: deque[list[float]] = deque(maxlen=_BIASED_SENSORS)

    def weigh(
        self,
        seen: Sequence[Keypoints],
        kernel_model: KernelModel,
        config: Config,
        assumed: Assumption,
    ) -> list[Weighted]:
        weighted: list[Weighted] = []
        for each in seen:
            key = type(each), each.sensor, 0
            if weighted:
                key = *key[:2], sum(other.key[:2] == key[:2] for other in weighted)
            sensor, curve = self.sensors.get(key), None
            sigmas = None if each.sigma is None or isinstance(each.sigma, float) else each.sigma
            if each.scores is not None:
                known = sensor.scores.curve if sensor else TABLE
                sigmas, curve = _by_scores(each.scores, sigmas, known, assumed, config.min_score)
            if isinstance(each, ImageKeypoints):
                lens, sigma, finest = each.camera.lens, config.pixel_sigma, _FINEST_PIXELS
            else:
                lens, sigma, finest = None, config.point_sigma, _FINEST_SHARE * kernel_model.radius
            if each.sigma is not None:
                sigma = each.sigma if isinstance(each.sigma, float) else 1.0
            if assumed.coarse and len(finite := each.seen[np.isfinite(each.seen).all(1)]):
                sigma, sigmas = assumed.coarse * math.sqrt(finite.var(0).sum()), None
            elongation, belief = 1.0 if lens else assumed.elongation, UNKNOWN
            if sigma:
                belief = sigma * sigma, CERTAIN
            elif sensor and not assumed.fresh:
                belief = sensor.noise.get(elongation, UNKNOWN)
            springs = _kernel.keypoint_springs(
                kernel_model.anchors,
                each.seen,
                each.ids,
                sigmas,
                each.sensor_pose,
                belief[0],
                belief[1],
                finest,
                curve is not None or kernel_model.category,
                lens,
                elongation,
            )
            if assumed.sharp and lens:
                springs.threshold = SHARP_PIXELS
            weighted.append(Weighted(springs, each, key, sigmas, curve, elongation, assumed.fresh))
        return weighted

    def novelty(self, key: object, stamp: float) -> Novelty:
        """Of a sensor's frame at this stamp, before `learn` has seen it."""
        if (sensor := self.sensors.get(cast(Key, key))) is None:
            return Novelty()
        share, persistence, permanent = sensor.lasting
        return Novelty.of(share * persistence ** max(sensor.frames_since(stamp), 1), permanent)

    def learn(
        self, stamp: float, fit: Fit, weighted: Sequence[Weighted], guided: bool
    ) -> list[Correlation]:
        """Learns from an accepted fit's keypoints, and tells how much of each one's error lasts."""
        return [self._learn(stamp, fit, i, each, guided) for i, each in enumerate(weighted)]

    def _learn(
        self, stamp: float, fit: Fit, index: int, weighted: Weighted, guided: bool
    ) -> Correlation:
        springs, seen, key = weighted.springs, weighted.seen, weighted.key
        curve, elongation, fresh = weighted.curve, weighted.elongation, weighted.fresh
        variance, dof, residual, model_share = fit.part(index)
        if not springs.size:
            return -1, 0.0, 0.0, 0.0, 0.0
        sensor = self.sensors.get(key) or self._new_sensor(key)
        frames = sensor.frames_since(stamp)
        own, spare, most, errors, share, persistence, permanent = sensor.autocorrelation.observe(
            fit, index, springs, frames, curve is not None
        )
        sensor.tick(stamp)
        if frames < _SKIPPED:
            sensor.lasting = share, persistence, permanent
        if fit.kernel_model.size_free:
            self._watch_viewpoint(sensor_origin(seen), _BASELINE * fit.kernel_model.radius)
        if fresh or (spare > 1 and most < sensor.noise.get(elongation, UNKNOWN)[0]):
            sensor.forget_noise()
        # The fit's own residuals are against a prediction that shares their error, and understate
        # it. They serve if nothing else is left, or if the shape was free to take up the rest.
        if dof < CERTAIN and spare > 1 and (guided or not fit.kernel_model.modes):
            sensor.learn_noise(elongation, own + 1e-24, spare)
        elif 0 < dof < CERTAIN and (spare > 1 or not sensor.noise):
            sensor.learn_noise(elongation, variance, dof)
        if curve and spare > 1 and not isinstance(seen.sigma, np.ndarray):
            novelty = Novelty.of(share * persistence, permanent)
            sensor.scores.learn(curve, seen, errors, math.sqrt(variance), novelty.share)
        if not model_share:
            return sensor.slot, share, persistence, permanent, 0.0
        # The model's error lasts for ever, unless the residuals show more change than that.
        shown, category = own / variance if spare > 1 else 0.0, fit.kernel_model.category
        if category:
            known, still = min(model_share, 1 - (1 - share) * shown), 0.0
        else:
            sensor.shown = min(_smoothed(sensor.shown, shown), 1)
            shown = sensor.shown or 1 - model_share
            sensor.residual = _smoothed(sensor.residual, residual if spare > 1 else 0.0)
            known = 1 - (1 - share) * shown
            still = 1 - share * shown / known
        if known > share:
            share, persistence = known, 1 - (1 - persistence) * share / known
        permanent = max(permanent, min(known * (_PAIRED if category else 1), 1))
        return sensor.slot, share, persistence, permanent, still

    def strained(self, fit: Fit, weighted: Sequence[Weighted]) -> bool:
        """Whether a model's sigma excuses a residual that is far above a sensor's usual one."""
        sensors = enumerate(self.sensors.get(each.key) for each in weighted)
        return any(each and 0 < _STRAINED * each.residual < fit.part(i)[2] for i, each in sensors)

    def of_poses(self, sensor: str) -> PoseNoise:
        return self._poses.get(sensor) or PoseNoise()

    def learn_pose(
        self, stamp: float, sensor: str, pose: np.ndarray, covariance: np.ndarray
    ) -> Correlation:
        key, noise = (PoseDetection, sensor, 0), self.of_poses(sensor)
        slot = (self.sensors.get(key) or self._new_sensor(key)).slot
        if len(self._poses) < _MOST_SENSORS:
            self._poses[sensor] = noise
        noise.learn(stamp, pose, covariance)
        return slot, noise.lasting, _POSE_PERSISTENCE, noise.lasting, 0.0

    def learn_clouds(self, fit: Fit, first: int, clouds: Sequence[PointCloud]) -> list[Correlation]:
        """A cloud's points differ from frame to frame, so only their shared error lasts."""
        names, found = [cloud.sensor for cloud in clouds], []
        for i, name in enumerate(names):
            key, share = (PointCloud, name, names[:i].count(name)), fit.part(first + i)[3]
            found.append(
                ((self.sensors.get(key) or self._new_sensor(key)).slot, share, 1.0, share, 0.0)
            )
        return found

    def _watch_viewpoint(self, viewpoint: np.ndarray, baseline: float) -> None:
        """A camera that moves does not jump away and straight back."""
        place = viewpoint.tolist()
        gaps = [math.dist(place, earlier) for earlier in self._viewpoints]
        if gaps and gaps[-1] > baseline + 2 * min(gaps):
            self.several_views = True
        self._viewpoints.append(place)

    def _new_sensor(self, key: Key) -> _Sensor:
        if len(self.sensors) >= _MOST_SENSORS:
            self.sensors.popitem()
        self.sensors[key] = _Sensor(len(self.sensors))
        return self.sensors[key]


def _smoothed(mean: float, value: float) -> float:
    """A running geometric mean, in which a few wild values hardly count. Zero is no value."""
    return mean**0.9 * value**0.1 if mean and value else mean or value


def _by_scores(
    scores: np.ndarray,
    given: np.ndarray | None,
    curve: ScoreCurve,
    assumed: Assumption,
    least: float,
) -> tuple[np.ndarray, ScoreCurve]:
    """Sigmas that were given keep their values, and scores only leave some out."""
    sigmas, curve = curve.sigmas(scores, least)
    if assumed.stretch is not None and (curves := curve.stretched(scores)):
        sigmas, curve = curves[assumed.stretch].sigmas(scores, least)
    return sigmas if given is None else np.where(np.isnan(sigmas), np.nan, given.T).T, curve

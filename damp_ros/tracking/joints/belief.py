"""What is believed of each joint: by its encoder, or else by the fits so far."""

import math
from collections.abc import Sequence

import numpy as np

from damp_ros import _kernel
from damp_ros.model.articulated import ArticulatedModel, EstimatedJoint, Posed
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.joints.gauge import gauge_covariance
from damp_ros.tracking.joints.interpolation import JointHistory, usable
from damp_ros.tracking.measurements import Joints, Keypoints, PointCloud
from damp_ros.tracking.rejection import Reason, Rejection
from damp_ros.tracking.result import Estimate

Posture = tuple[Sequence[float], float]  # every joint's position, and the log of the odds against

_AHEAD = 0.05  # seconds for which joints that came apart from an image still hold
# As shares of a joint's span, which is its range, or at most half a turn:
_SPEED = 0.3  # each second, by which an unmeasured joint's sigma grows
_FREE, _UNKNOWN = 0.06, 0.1  # sigmas at which it is reported as free, and is searched for


class JointBelief:
    def __init__(self, model: ArticulatedModel) -> None:
        self._model, self._history = model, JointHistory(model)
        self._spans, self._widest, self._positions = list[float](), list[float](), list[float]()
        for name, (low, high), rest in zip(
            model.joint_names, model.limits, model.rest, strict=True
        ):
            slides = model.tree.moving[name].type == "prismatic"
            extent = max(min(high - low, 4 * model.radius if slides else math.tau), 1e-6)
            self._spans.append(extent if slides else min(extent, math.pi))
            self._widest.append(extent / math.sqrt(12))
            self._positions.append((low + high) / 2 if high - low < math.inf else rest)
        self._sigmas, self._stamps = list(self._widest), [0.0] * len(self._widest)
        riders = {Keypoints: model.keypoint_links, PointCloud: model.surface_links}
        self._shown = {kind: model.carried[:, links].sum(1) > 0 for kind, links in riders.items()}
        self._measured: dict[str, float] = {}
        self._open: list[EstimatedJoint] = []
        # Once a frame has fixed the base, the joints' own springs may stand in for what is hidden.
        self._anchored, self._dense = False, False
        self._gauge: np.ndarray | None = None
        self._strays, self.posed = 0, Posed(model, model.rest)

    def __copy__(self) -> "JointBelief":
        """The copy shares what was measured, and estimates on its own."""
        twin = object.__new__(JointBelief)
        vars(twin).update({k: list(v) if isinstance(v, list) else v for k, v in vars(self).items()})
        return twin

    def pose(self, stamp: float, seen: Sequence[object]) -> Posed:
        """The model as the other measurements should see it. Unmeasured joints are estimated."""
        model, given, sigmas = self._model, dict[str, float](), dict[str, float]()
        self._strays, others = 0, [each for each in seen if not isinstance(each, Joints)]
        for each in (each for each in seen if isinstance(each, Joints)):
            given |= (own := usable(model, each.positions))
            if len(own) < len(each.positions):
                self._strays += len(each.positions.keys() - model.tree.moving.keys())
            if each.sigma is not None:
                sigmas |= dict.fromkeys(own, each.sigma)
        self._dense = any(isinstance(each, PointCloud) for each in others)
        if not others:
            self._history.add(stamp, given)
        if self._history and len(given) < len(model.joint_names):
            given = self._history.at(stamp, model.joint_names, _AHEAD) | given
        self._measured, estimated = given, []
        for index, name in enumerate(model.joint_names):
            if name in given:
                self._positions[index], self._stamps[index] = given[name], stamp
                self._sigmas[index] = sigmas.get(name, 0.0)
            elif stamp > self._stamps[index]:
                growth = _SPEED * self._spans[index] * (stamp - self._stamps[index])
                self._sigmas[index] = min(self._sigmas[index] + growth, self._widest[index])
                self._stamps[index] = stamp
            if (name in sigmas or name not in given) and self._is_shown(index, others):
                sigma = max(self._sigmas[index], 1e-3 * self._spans[index] * (name not in given))
                estimated.append(
                    EstimatedJoint(index, sigma, sigma > _UNKNOWN * self._spans[index])
                )
        self._open = [each for each in estimated if model.joint_names[each.joint] not in given]
        if len(estimated) > _kernel.MAX_MODES:  # the best known ones are taken to be exact
            estimated = sorted(sorted(estimated, key=lambda each: -each.sigma)[: _kernel.MAX_MODES])
        self.posed = Posed(model, list(self._positions), estimated)
        return self.posed

    def check_count(self) -> Rejection | None:
        if len(self._open) <= _kernel.MAX_MODES:
            return None
        return Rejection(
            Reason.UNSUITED_MODEL,
            f"{len(self._open)} joints have no position, and at most {_kernel.MAX_MODES} can be "
            "estimated; publish their joint states",
        )

    def correct(self, fit: Fit) -> None:
        posed = self.posed
        if not self._anchored:
            modes = [mode for mode, each in enumerate(posed.estimated) if each in self._open]
            self._gauge = gauge_covariance(fit, modes, self._dense) if modes else None
            self._anchored = self._gauge is None
        if not posed.estimated:
            return
        self._positions = posed.fitted(fit.shape)
        for (index, sigma, _), share in zip(posed.estimated, fit.joint_variances, strict=True):
            self._sigmas[index] = sigma * math.sqrt(share if 0 < share < 1 else 1.0)
            if self._model.tree.moving[self._model.joint_names[index]].type == "continuous":
                self._positions[index] = math.remainder(self._positions[index], math.tau)

    @property
    def positions(self) -> list[float]:
        return self._positions

    def describe(self, estimate: Estimate, others: Sequence[Posture] = ()) -> None:
        """Reports the joints, and leaves `posed` at their positions. The `others` widen them."""
        names, measured = self._model.joint_names, self._measured
        estimate.joints = dict(zip(names, self._positions, strict=True))
        if self._gauge is not None and estimate.covariance is not None:
            estimate.covariance = estimate.covariance + self._gauge
        if self._strays:
            estimate.skipped["joints that the model lacks"] = self._strays
        if len(measured) == len(names) and not self.posed.estimated:
            return
        free, variances = [], np.square(self._sigmas)
        for positions, against in others:
            variances += np.subtract(positions, self._positions) ** 2 / (
                1 + math.exp(min(against, 50))
            )
        for name, sigma, span in zip(names, np.sqrt(variances).tolist(), self._spans, strict=True):
            if name in measured:
                continue
            if sigma > _FREE * span:
                free.append(name)
                del estimate.joints[name]
            else:
                estimate.joint_sigmas[name] = sigma
        estimate.free_joints = tuple(free)
        if estimate.reason and (missing := [name for name in names if name not in measured]):
            estimate.reason += f"; not measured: {', '.join(missing[:8])}"
        self.posed = Posed(self._model, list(self._positions))

    def _is_shown(self, index: int, others: Sequence[object]) -> bool:
        return any(
            flags[index] and isinstance(each, kind)
            for kind, flags in self._shown.items()
            for each in others
        )

"""Fits keypoints on a robot whose joints are not all measured."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.model.articulated import Posed
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.gates import log_likelihood_ratio
from damp_ros.tracking.joints.search import by_keypoints, peaks, postures, same_posture, sweep
from damp_ros.tracking.keypoints.gates import conclusive
from damp_ros.tracking.measurements import Keypoints

# The noise in each round of annealing, as a share of the keypoints' spread. Zero is the real one.
_FROM_AFAR, _FROM_NEARBY = (0.2, 0.01, 0.0002, 0.0), (0.03, 0.0002, 0.0)
_UNSEEN = 0.5  # of a joint's variance, if a frame leaves more
_MOST_OTHERS = 2


class PostureSearch(NamedTuple):
    model: Posed
    keypoints: Sequence[Keypoints]
    prior: _kernel.Prior | None
    # From a pose, a prior, the joints' coefficients and a round's noise:
    settle: Callable[[np.ndarray, _kernel.Prior | None, np.ndarray | None, float], Fit]

    def best(self, start: np.ndarray) -> Fit:
        model, prior, swept = self.model, self.prior, None
        if model.unknown:
            swept = sweep(model, by_keypoints(model, self.keypoints, _kernel.rigid(start)))
        best = self.settle(start, prior, swept, 0.0)
        # The start may fit either side of an estimated joint, and the other side then snaps.
        for joints in (swept, *(postures(model) if model.unknown and prior is None else ())):
            if best.inlier_count == best.measured and (prior or conclusive(best)):
                break
            fit = self._annealed(start, joints, _FROM_AFAR)
            more = fit.inlier_count > best.inlier_count
            as_close = more and fit.variance_ratio and conclusive(fit)
            best = fit if as_close or fit.log_nfa < best.log_nfa else best
        return best

    def others(self, fit: Fit) -> list[Fit]:
        """Joints that were unknown may reach the same keypoints in other ways, as a wrist can."""
        model, fits = self.model, [fit]
        if not model.unknown or fit.joint_variances[model.unknown].min() > _UNSEEN:
            return []
        for start in peaks(model, by_keypoints(model, self.keypoints, fit.pose)):
            other = self._annealed(fit.pose, start, _FROM_NEARBY)
            posture = model.fitted(other.shape)
            known = any(same_posture(posture, model.fitted(each.shape), model) for each in fits)
            if other.inlier_count >= fit.inlier_count and not known:
                fits.append(other)
        return sorted(fits[1:], key=lambda each: log_likelihood_ratio(fit, each))[:_MOST_OTHERS]

    def _annealed(
        self, pose: np.ndarray, joints: np.ndarray | None, noises: Sequence[float]
    ) -> Fit:
        """The springs begin soft, so that those on a far link do not snap at once."""
        for noise in noises:
            fit = self.settle(pose, self.prior, joints, noise)
            pose, joints = fit.pose, fit.shape
        return fit

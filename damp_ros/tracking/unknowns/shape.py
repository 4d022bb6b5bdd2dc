"""An instance of a category: its shape so far, and what that adds to a pose's covariance."""

from __future__ import annotations

import numpy as np

from damp_ros import _kernel
from damp_ros.model.kernel_model import Mechanics
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints.scale_ambiguity import admit_one_view
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.proposal import Frame
from damp_ros.tracking.result import Estimate


class Shape:
    def __init__(self, mechanics: Mechanics) -> None:
        self.mechanics, self._belief = mechanics, _kernel.Shape(mechanics.modes)
        self._eye, self._held = np.zeros(3), 1

    def prior(self, predicted: Motion) -> _kernel.Prior:
        return self._belief.prior(predicted.belief())

    def correct(
        self, frame: Frame, fit: Fit, evidence: _kernel.Evidence, predicted: Motion | None
    ) -> None:
        """Refines the shape, takes it out of the evidence, and moves the prediction with it."""
        # Sensors that take turns only meet in the prediction. One camera is kept from it, or the
        # motion model would choose the shape that moves most smoothly.
        meeting = None if predicted is None or self.mechanics.size_free else predicted.belief()
        step = self._belief.correct(fit, evidence, meeting)
        if predicted is not None:
            predicted.shift(step)
        if frame.keypoints:
            self._eye = frame.keypoints[0].eye
        if evidence.complete:
            self._held = fit.held

    def describe(self, estimate: Estimate, motion: Motion) -> None:
        estimate.shape = self._belief.mean
        estimate.covariance = estimate.covariance + self._belief.pose_covariance(motion.belief())
        if self.mechanics.size_free:
            admit_one_view(estimate, self.mechanics, self._eye, self._held)

"""An instance of a category: its shape so far, and what that adds to a pose's covariance."""

import numpy as np

from damp_ros import _kernel
from damp_ros.model.kernel_model import KernelModel
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints.scale_ambiguity import ShapeEstimate
from damp_ros.tracking.measurements import sensor_origin
from damp_ros.tracking.motion.motion_model import Motion
from damp_ros.tracking.proposal import Estimator

_HELD = 0.01  # a share of the shape's covariance


class Shape:
    def __init__(self, kernel_model: KernelModel) -> None:
        self.kernel_model, self._belief = kernel_model, _kernel.Shape(kernel_model.modes)
        self._viewpoint, self._inliers = np.zeros(3), 1

    @property
    def mean(self) -> np.ndarray:
        return self._belief.mean

    def prior(self, predicted: Motion, held: bool) -> _kernel.Prior:
        """A cloud's many points would outvote the shape, so that is `held` while they are fitted.

        `correct` then takes the step that they are worth.
        """
        return self._belief.prior(predicted.belief(), _HELD if held else 1.0)

    def correct(
        self, estimator: Estimator, fit: Fit, evidence: _kernel.Evidence, predicted: Motion | None
    ) -> None:
        """Refines the shape, takes it out of the evidence, and moves the prediction with it."""
        # Sensors that take turns only meet in the prediction. One camera is kept from it, or the
        # motion model would choose the shape that moves most smoothly.
        meeting = None if predicted is None or self.kernel_model.size_free else predicted.belief()
        step = self._belief.correct(fit, evidence, meeting)
        if predicted is not None:
            predicted.shift(step)
        if estimator.keypoints:
            self._viewpoint = sensor_origin(estimator.keypoints[0])
        if evidence.complete:
            self._inliers = fit.inlier_count

    def estimate(self) -> ShapeEstimate:
        return ShapeEstimate(self._belief.mean, self.kernel_model, self._viewpoint, self._inliers)

    def pose_covariance(self, motion: Motion) -> np.ndarray:
        return self._belief.pose_covariance(motion.belief())

"""One settling of the body, with its statistics fetched from the kernel in one call."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.model.kernel_model import KernelModel


class Fit(_kernel.Fit):
    """src/core/sensed.hpp and src/fit/fit.hpp define the statistics."""

    __slots__ = (
        *("kernel_model", "steps", "measured", "inlier_count", "constraints", "landmarks"),
        *("log_nfa", "variance_ratio", "residual", "relative_residual", "prior_energy"),
        *("mirror_margin", "rotation_sigma", "free_directions"),
    )

    def __init__(
        self,
        kernel_model: KernelModel,
        springs: Sequence[_kernel.SensedSprings],
        start: ArrayLike,
        prior: _kernel.Prior | None,
        max_steps: int,
        tolerance: float,
        slack: float,
        shape: np.ndarray | None = None,
    ) -> None:
        _kernel.Fit.__init__(
            self, kernel_model.body, springs, start, prior, max_steps, tolerance, slack, shape
        )
        self.kernel_model = kernel_model
        figures = self.statistics()
        self.steps, self.measured, self.inlier_count, self.constraints, self.landmarks = figures[:5]
        self.log_nfa, self.variance_ratio, self.residual, self.relative_residual = figures[5:9]
        self.prior_energy, self.mirror_margin, self.rotation_sigma = figures[9:12]
        self.free_directions = figures[12]

"""The paper's category method: springs between keypoints and semantic uncertainty ellipsoids."""

from collections.abc import Sequence

import numpy as np

from damp_ros.geometry.poses import transform
from damp_ros.model.model import Model
from damp_ros.solver.problem import pair_springs
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import ImageKeypoints
from damp_ros.tracking.noise.sensor_noise import Weighted

# Inside its ellipsoid a keypoint feels no force. A weak pull to the centres, with this share of the
# Gaussian fit's stiffness, gives the dead zone one lowest point, so a warm start cannot stick.
_CENTRE_PULL = 0.1
# The method's variance over that of the Gaussian fit, which would be right if keypoints varied
# independently. They vary together, so their errors do not average out.
_INFLATION = 4.0


def fit_ellipsoids(fit: Fit, model: Model, weighted: Sequence[Weighted]) -> int:
    """Moves a Gaussian fit to where the paper's springs on its inliers rest. Returns the steps."""
    springs, start, inliers = [], fit.pose, fit.inliers
    for index, one in enumerate(weighted):
        each, relative = one.seen, one.sigmas
        held, inliers = inliers[: len(each.seen)], inliers[len(each.seen) :]
        rows, used, fixed = targets(model, each, held)
        ellipsoids = model.ellipsoids.subset(rows)
        noise = np.full(len(used), fit.part(index)[0])
        if relative is not None:
            chosen = relative[used]
            noise *= (
                chosen**2 if chosen.ndim == 1 else np.einsum("nii->n", chosen) / chosen.shape[1]
            )
        if isinstance(each, ImageKeypoints):  # pixels become metres at the keypoint's range
            offsets = transform(start, ellipsoids.table[:, :3]) - fixed.table[:, :3]
            noise *= np.einsum("ij,ij->i", offsets, offsets) / each.camera.K[0, 0] ** 2
        weights = 1 / (noise + ellipsoids.table[:, 12:].sum(1) / 3)
        springs.append(pair_springs(ellipsoids, fixed, weights))
    return fit.resettle(model.rigid.body, springs, _CENTRE_PULL, _INFLATION)

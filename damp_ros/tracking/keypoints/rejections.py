"""Why keypoints gave no pose, in plain words."""

from collections.abc import Sequence

from damp_ros.model.model import Model
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.keypoints import gates
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import Keypoints, SpatialKeypoints
from damp_ros.tracking.rejection import Reason, Rejection
from damp_ros.tracking.unit_hints import extent, unit_hint

REPEATED_IDS = "keypoints with repeated ids"
INVALID = "keypoints that are NaN, infinite or placeholders"
UNWEIGHTED = "keypoints with an unusable score or covariance"
# What the kernel counts when it skips a keypoint, in its order.
SKIPPED = (
    *(INVALID, "keypoints with ids that the model lacks", REPEATED_IDS),
    *("pixels that cannot be undistorted", UNWEIGHTED),
)


def no_pose(
    model: Model,
    seen: Sequence[Keypoints],
    usable: Sequence[int],
    skipped: dict[str, int],
    fit: Fit | None,
) -> Rejection:
    """Adds what may help to the reason for which the best fit was rejected."""
    if seen and not len(model.keypoints):
        text = "the model has no keypoints; add some, or send point clouds"
        return Rejection(Reason.UNSUITED_MODEL, text)
    hidden = sum(len(each.seen) for each in seen) - sum(usable) - sum(skipped.values())
    causes = {**skipped, "keypoints that score as hidden": hidden}
    left_out = ", ".join(f"{count} {cause}" for cause, count in causes.items() if count)
    note = f"; left out {left_out}" if left_out else ""
    equations = sum(count * each.seen.shape[1] for count, each in zip(usable, seen, strict=True))
    if fit is None or gates.too_few(fit, equations):
        return gates.TOO_FEW.noting(
            f": {sum(usable)} usable, and a pose needs 4 in an image, or 3 "
            f"that are not in line in space or in two cameras{note}"
        )
    if gates.check_fit(fit, model, seen) is gates.FROM_BEHIND:
        return gates.FROM_BEHIND
    for each in seen:
        if isinstance(each, SpatialKeypoints):
            rows, _, points = targets(model, each)
            if len(rows) > 1:
                note += unit_hint(extent(points.table), extent(model.keypoints[rows]))
    if gates.exceeds_given_sigma(fit):
        note += f"; their errors are {fit.variance_ratio**0.5:.0f} times the given sigma"
    elif fit.inlier_count == fit.measured and fit.log_nfa < 0:
        note += "; if they are merely noisy, give their sigma"
    return gates.INCONSISTENT.noting(
        f": no pose fits the {sum(usable)} better than chance would{note}"
    )

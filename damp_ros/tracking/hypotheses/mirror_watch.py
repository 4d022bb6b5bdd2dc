"""When a track's mirror pose is likely enough to be a hypothesis of its own."""

from collections.abc import Sequence

import numpy as np

from damp_ros.geometry.poses import angle_between, difference
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.hypotheses.branching import born
from damp_ros.tracking.hypotheses.weighing import DOUBT, Branch, is_at
from damp_ros.tracking.noise.novelty import Novelty

CERTAIN = 15.0  # the log of the odds against it, beyond which nothing more is remembered
_FACE_ON = np.radians(10)  # nearer than this, the two poses share one minimum


class MirrorWatch:
    """Each camera has its own mirror pose. Watching it costs nothing, as every fit looks at it."""

    def __init__(self) -> None:
        self._odds: dict[object, tuple[float, np.ndarray | None]] = {}  # and the turn to it

    def births(self, own: Branch, living: Sequence[Branch], novelty: Novelty) -> list[Branch]:
        """For a frame that the best hypothesis has followed."""
        fit, estimator = own.candidate.fit, own.estimator
        assert fit is not None
        if (against := self._add(estimator.sensor, fit, novelty)) >= DOUBT:
            return []
        for each in living:
            if each is not own and each.pose is not None and _is_nearer(each.pose, fit):
                self._odds[estimator.sensor] = min(own.weight - each.weight, CERTAIN), _turn(fit)
                return []
        twin = estimator.settle(fit.mirror) if _is_far(fit) else None
        if twin is None or twin.fit is None or is_at(fit.pose, twin.fit.pose, estimator.model):
            own.doubts = [(fit.mirror, against)]
            return []
        return [born(own, twin, own.weight - (against - fit.mirror_margin / 2))]

    def _add(self, sensor: object, fit: Fit, novelty: Novelty) -> float:
        """Returns the log of the odds against the mirror pose."""
        if (own := fit.mirror_margin / 2) > 2 * CERTAIN:
            self._odds[sensor] = CERTAIN, None
            return CERTAIN
        (earlier, last), turn = self._odds.get(sensor, (0.0, None)), _turn(fit)
        # Earlier frames told one tilt from its opposite. They say less of a smaller tilt, and
        # nothing of a tilt about another axis.
        if last is not None:
            earlier *= max(float(last @ turn / max(last @ last, turn @ turn, 1e-30)), 0)
        self._odds[sensor] = min(earlier + novelty.gain(own, earlier), CERTAIN), turn
        return min(earlier + own, CERTAIN)


def _is_nearer(pose: np.ndarray, fit: Fit) -> bool:
    return angle_between(pose, fit.mirror) < angle_between(pose, fit.pose)


def _is_far(fit: Fit) -> bool:
    return angle_between(fit.mirror, fit.pose) > _FACE_ON


def _turn(fit: Fit) -> np.ndarray:
    return difference(fit.mirror, fit.pose)[3:]

"""The odds between a track and its mirror pose, added up over frames."""

import numpy as np

from damp_ros.geometry.poses import difference
from damp_ros.model.articulated import Posed
from damp_ros.tracking.fit import Fit
from damp_ros.tracking.gates import distinct
from damp_ros.tracking.proposal import Candidate, Estimator

_CERTAIN, _OVERTURNED = 15.0, -0.5  # logs of the odds against the mirror pose
_VARIED = 0.3  # of the radius, by which a keypoint moves between two unlike postures


class PlanarAmbiguity:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.log_odds = self._earlier = 0.0  # with and without the newest frame's lasting error
        self._turn: np.ndarray | None = None  # from the track to its mirror, when last compared
        self._posture: np.ndarray | None = None  # a robot's, when its track began
        self._varied = False

    def mirrored(
        self, estimator: Estimator, candidate: Candidate, continued: bool, novelty: float
    ) -> Candidate | None:
        """The candidate's mirror pose, if the odds have turned in its favour."""
        if not continued:
            self._posture = None
        elif isinstance(estimator.model, Posed) and self._ruled_out(estimator.model):
            return None
        fit = candidate.fit
        if fit is None or not self._overturned(candidate, fit, novelty):
            return None
        if (twin := estimator.settle(fit.mirror)).fit is None:
            return None
        own = estimator.settle(fit.pose).fit
        if own and not distinct(own, twin.fit.pose):  # face on, the two are one
            self.clear()
            return None
        twin.alternative, self.log_odds = fit.pose, -self.log_odds
        return twin

    def _ruled_out(self, robot: Posed) -> bool:
        """Each posture has a mirror pose of its own, so a track that outlives one is right."""
        if self._posture is None:
            self._posture, self._varied = robot.keypoints, False
        if not self._varied and len(self._posture):
            self._varied = np.abs(robot.keypoints - self._posture).max() > _VARIED * robot.radius
        return self._varied

    def _overturned(self, candidate: Candidate, fit: Fit, novelty: float) -> bool:
        """Adds one frame's odds, and names the alternative. True if the mirror pose now leads.

        `novelty` is the share of a frame's error that the next does not repeat.
        """
        own = fit.mirror_margin / 2 if candidate.guided else candidate.log_odds
        if own > 2 * _CERTAIN:
            self.log_odds = self._earlier = _CERTAIN
            self._turn = None
            return False
        # Earlier frames told one tilt from its opposite. They say less of a smaller tilt, and
        # nothing of a tilt about another axis.
        last, self._turn = self._turn, difference(fit.mirror, fit.pose)[3:]
        if last is not None:
            longest = max(last @ last, self._turn @ self._turn, 1e-30)
            self._earlier *= float(last @ self._turn / longest)
        self.log_odds = min(self._earlier + own, _CERTAIN)
        self._earlier = min(self._earlier + (own if last is None else novelty * own), _CERTAIN)
        if not candidate.guided:
            return False
        if self.log_odds < _CERTAIN:
            candidate.alternative = fit.mirror
        return self.log_odds < _OVERTURNED

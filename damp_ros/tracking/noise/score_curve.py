"""How a detector's error depends on its scores: a first guess, and what its residuals add."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.tracking.measurements import LOG_SIGMAS, SCORES, Keypoints

_RANKS = np.array(
    [0.005, 0.03, 0.075, 0.13, 0.315, 0.56]
)  # the share of scores below each of SCORES
_BEST = 0.9  # the highest score in a usual frame

_SAMPLES, _PERIOD = 4000, 256  # keypoints that are remembered, and the most frames between refits
_ENOUGH = 150  # independent keypoints
_BANDS = np.array([0.04, 0.1, 0.2, 0.35, 0.5, 0.7])  # quantiles of the scores
_LOG_SCATTER = 0.9  # of the log of an error, as it enters a median
_LOST = 0.5  # an error of this share of the keypoints' spread says nothing of the pose
_HIDDEN_PRIOR = 0.3  # of a vote, which each keypoint casts for what the first guess says of it


class ScoreCurve(NamedTuple):
    """Relative sigmas by score. Keypoints that score `hidden` or less are taken to be unseen."""

    scores: list[float]
    log_sigmas: list[float]
    hidden: float
    unit: float  # the detector's full score
    learnt: bool = False  # from enough keypoints to beat any guess

    def sigmas(self, scores: np.ndarray, min_score: float) -> tuple[np.ndarray, ScoreCurve]:
        """Also gives the curve used: this one, or the table on the scale that the scores have."""
        least = min_score * self.unit
        sigmas, best = _kernel.score_sigmas(
            scores, self.scores, self.log_sigmas, self.hidden, least
        )
        if best <= 2 * self.unit:
            return sigmas, self
        unit = 100.0 if best <= 200 else best
        return _table(unit * SCORES, unit).sigmas(scores, min_score)

    def stretched(self, scores: np.ndarray) -> list[ScoreCurve]:
        """The table laid over one frame's own range of scores, unless they fill most of it.

        It is laid evenly, and then with the lower of the scores' two clusters as the hidden ones.
        """
        scores = np.sort(scores[np.isfinite(scores)])
        if not len(scores) or not 0 < scores[-1] - scores[0] < self.unit * _BEST / 2:
            return []
        even = scores[0] + (scores[-1] - scores[0]) * SCORES / _BEST
        below = np.arange(1, len(scores))  # Otsu's method
        apart = np.cumsum(scores - scores.mean())[:-1] ** 2 / (below * (len(scores) - below))
        cut = scores[apart.argmax() :][:2].mean()
        split = cut + (scores[-1] - cut) * (SCORES - SCORES[0]) / (_BEST - SCORES[0])
        return [_table(knots, self.unit) for knots in (even, split)]


def _table(knots: np.ndarray, unit: float) -> ScoreCurve:
    return ScoreCurve(knots.tolist(), LOG_SIGMAS.tolist(), float(knots[0]), unit)


TABLE = _table(SCORES, 1.0)


class ScoreLearner:
    """Refits the curve to recent residuals, at first often and then now and again."""

    def __init__(self) -> None:
        self.curve = self._first_guess = TABLE
        self._frames: deque[tuple[np.ndarray, np.ndarray, float, np.ndarray]] = deque()
        self._count, self._due = 0, 2

    def learn(
        self, used: ScoreCurve, seen: Keypoints, errors: np.ndarray, sigma: float, novelty: float
    ) -> None:
        """`sigma` is the frame's noise level, and `novelty` the share of a frame that is new."""
        assert seen.scores is not None
        if used is not self.curve:
            self.curve = self._first_guess = used
            self._frames.clear()
        self._frames.append((seen.scores.copy(), errors, sigma, seen.seen.copy()))
        if len(self._frames) > 1 and len(self._frames) * len(errors) > _SAMPLES:
            self._frames.popleft()
        self._count += 1
        if self._count >= self._due:
            self._due += min(self._count, _PERIOD)
            self._refit(novelty)

    def _refit(self, novelty: float) -> None:
        scores, errors, sigmas, seen = zip(*self._frames, strict=True)
        counts = [len(each) for each in scores]
        table = np.column_stack([*map(np.concatenate, (scores, errors)), np.repeat(sigmas, counts)])
        table = np.column_stack([table, _spreads(np.vstack(seen), counts)])
        table = table[(np.isfinite(table) & (table > 0)).all(axis=1)]
        if not len(table):
            return
        score, error, sigma, spread = table[np.argsort(table[:, 0])].T
        guess = self._first_guess
        # Hidden are the lowest scores, as far up as most of their keypoints are lost.
        votes = np.sign(error - _LOST * spread) + _HIDDEN_PRIOR * np.sign(guess.hidden - score)
        tally = np.where(np.diff(score, append=np.inf) > 0, np.cumsum(votes), -np.inf)[:-1]
        hidden = min(guess.hidden, np.nextafter(score[0], 0))
        if len(tally) and tally.max() > 0:
            hidden = score[tally.argmax() :][:2].mean()
        seen_well = score > hidden
        score, logs = score[seen_well], np.log(error / sigma)[seen_well]

        # The table is laid by the scores' values or by their ranks, whichever leaves less to mend.
        independent = (1 + novelty * (len(counts) - 1)) / len(counts)
        learnt = independent * len(score) >= _ENOUGH
        layouts = [guess.scores, np.quantile(score, _RANKS)] if learnt else [guess.scores]
        knots, bands, offsets, _ = min(
            (
                (knots, *_mend(score, logs - np.interp(score, knots, LOG_SIGMAS), independent))
                for knots in layouts
            ),
            key=lambda mended: mended[3],
        )
        points = np.union1d(bands, knots)
        logs = np.interp(points, knots, LOG_SIGMAS) + np.interp(points, bands, offsets)
        # A lower score never means a smaller error.
        logs = (np.minimum.accumulate(logs) + np.maximum.accumulate(logs[::-1])[::-1]) / 2
        self.curve = ScoreCurve(points.tolist(), logs.tolist(), float(hidden), guess.unit, learnt)


def _spreads(seen: np.ndarray, counts: list[int]) -> np.ndarray:
    """For each keypoint, the root mean square distance of its frame's keypoints from their mean."""
    frame = np.repeat(np.arange(len(counts)), counts)
    known = (np.abs(seen) < 1e12).all(axis=1)

    def mean(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(frame[known], values[known], len(counts))
        return (sums / np.maximum(np.bincount(frame[known], None, len(counts)), 1))[frame]

    seen = np.where(known[:, None], seen, 0)
    return np.sqrt(sum(mean((axis - mean(axis)) ** 2) for axis in seen.T))


def _mend(
    score: np.ndarray, excess: np.ndarray, independent: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each band's median score and excess, and the variance of the excess beyond chance.

    James and Stein's shrinkage keeps only that much of it.
    """
    cuts = np.searchsorted(score, score[(_BANDS * len(score)).astype(int)])
    bands = [rows for rows in np.split(np.arange(len(score)), cuts) if len(rows)]
    counts = np.array([len(rows) for rows in bands])
    offsets = np.array([np.median(excess[rows]) for rows in bands])
    offsets -= counts @ offsets / counts.sum()  # the common level is the noise's
    variances = _LOG_SCATTER**2 / (independent * counts)
    spread = counts @ (offsets**2 - variances) / counts.sum()
    middles = score[[rows[len(rows) // 2] for rows in bands]]
    return middles, offsets * max(spread, 0) / (max(spread, 0) + variances), spread

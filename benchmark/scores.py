"""One method's poses against a recording's truth."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.stats import chi2

import damp_ros as damp
from benchmark.harness import Row, errors_of
from benchmark.recordings import Shot
from damp_ros.geometry.poses import difference
from damp_ros.replay.scoring.metrics import nees

RIGHT = 10.0  # degrees
TRACKED, SMOOTHED, SINGLE = OUR_METHODS = "tracked", "smoothed", "single frames"
ALL_AXES = (0, 1, 2, 3, 4, 5)


def _error(pose: np.ndarray, shot: Shot) -> np.ndarray:
    return difference(pose, shot.symmetry.nearest(shot.truth, pose))


class Scores:
    """An entry for each frame, which is NaN if it has no pose. A coasted pose counts as none.

    A peer gives bare poses. Nothing warns of its wrong ones, so they count as confident.
    """

    def __init__(
        self,
        shots: Sequence[Shot],
        results: Iterable[damp.Estimate | np.ndarray | None],
        axes: Sequence[int] = ALL_AXES,
    ) -> None:
        self.errors = np.full((len(shots), 6), np.nan)
        whole, judged = np.full((2, len(shots)), np.nan)
        for row, (shot, result) in enumerate(zip(shots, results, strict=True)):
            if isinstance(result, np.ndarray):
                self.errors[row] = _error(result, shot)
            elif result and result.state == "tracking":
                assert result.pose is not None and result.covariance is not None
                self.errors[row] = error = _error(result.pose, shot)
                whole[row] = nees(error, result.covariance)
                judged[row] = nees(error[list(axes)], result.covariance[np.ix_(axes, axes)])
        self.distances = np.array([shot.truth[:3, 3] - shot.viewpoint for shot in shots])
        self.degrees = np.degrees(np.linalg.norm(self.errors[:, 3:], axis=1))
        self.metres = np.linalg.norm(self.errors[:, :3], axis=1)
        self.of_range = self.metres / np.linalg.norm(self.distances, axis=1).clip(1e-9)
        self.right = (self.degrees <= RIGHT) & (self.metres <= [shot.within for shot in shots])
        wrong = np.isfinite(self.degrees) & ~self.right
        self.confidently_wrong = wrong & ~(whole <= chi2.ppf(0.999, 6))
        judged = judged[~np.isnan(judged)]
        self.coverage = np.mean(judged < chi2.ppf(0.95, len(axes))) if len(judged) else np.nan

    def row(self, table: str, name: str, method: str, tuned: str = "") -> Row:
        """`tuned` says whether the input was used in choosing any constant."""
        posed = np.isfinite(self.degrees)
        cells = {
            "Input": name,
            **({"Tuned on": tuned} if tuned else {}),
            "Frames": f"{len(posed):,}",
        }
        cells |= {"Method": method, "Right": f"{self.right.mean():.1%}"}
        cells["Confidently wrong"] = f"{self.confidently_wrong.mean():.1%}"
        cells["No pose"] = f"{np.mean(~posed):.1%}"
        if posed.any():
            cells |= errors_of(np.nanmedian(self.degrees), np.nanmedian(self.metres))
        cells["Coverage"] = "" if np.isnan(self.coverage) else f"{self.coverage:.1%}"
        return Row(table, cells)

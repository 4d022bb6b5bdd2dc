"""One run's estimates, each against its own truth."""

from functools import cache
from typing import Any

import numpy as np

from damp_ros.pipeline.output import Output
from damp_ros.replay.report.overlays import Overlays
from damp_ros.replay.scoring.bop_errors import SurfaceErrors
from damp_ros.replay.scoring.clear_mot import ClearMot
from damp_ros.replay.scoring.ground_truth import ONLY, Truths
from damp_ros.replay.scoring.metrics import Series, summarise
from damp_ros.tracking.result import State

_MOST_LISTED = 200


class Scorer:
    """The main object is the one called `wanted`, or else the first. A lone truth is its own."""

    def __init__(self, wanted: str | None) -> None:
        self.name, self._main = wanted, ""
        self.series, self.overlays, self._matching = Series(), Overlays(), ClearMot()
        self._owners: dict[str, tuple[int, str]] = {}  # a number and a name, by TF frame
        self._surfaces, self._several_truths = cache(SurfaceErrors), False

    def is_main(self, output: Output) -> bool:
        self.name = output.instance if self.name is None else self.name
        self._main = output.child_frame if output.instance == self.name else self._main
        return output.child_frame == self._main

    def add(self, output: Output, truths: Truths) -> np.ndarray | None:
        """Returns the pose's error, if it has one."""
        main, found, surface = self.is_main(output), output.estimate, (np.nan, np.nan)
        if ONLY in truths:
            truth = truths[ONLY] if main else None
        else:
            truth = self._matching.match(output, truths)
            self._several_truths |= bool(truths)
        owner, _ = self._owners.setdefault(output.child_frame, (len(self._owners), output.instance))
        if (
            found.pose is not None
            and truth is not None
            and (symmetry := output.object_class.model.symmetry)
        ):
            truth = symmetry.nearest(truth, found.pose)
        if found.pose is not None and found.state is State.TRACKING:
            if truth is not None:
                surface = self._surfaces(output.object_class.model)(found.pose, truth)
            self._picture(output, surface[0], bool(truths))
        return self.series.add(output, truth, surface, owner, main)

    def _picture(self, output: Output, mssd: float, by_truth: bool) -> None:
        if np.isfinite(mssd):
            self.overlays.add(output, 1e3 * mssd, "MSSD {:,.1f} mm", self.series.time(output))
        elif not by_truth and not self.overlays.kind.startswith("MSSD"):
            caption = "residual {:.3g}"
            self.overlays.add(output, output.estimate.residual, caption, self.series.time(output))

    def columns(self) -> dict[str, np.ndarray]:
        """The main object's."""
        columns = self.series.columns()
        return columns if columns["main"].all() else _rows(columns, columns["main"] > 0)

    def metrics(self, dropped: int) -> dict[str, Any]:
        metrics, columns = summarise(self.columns(), dropped), self.series.columns()
        matching, judged = self._matching, self._several_truths
        metrics["objects"] = len(self._owners)
        metrics["identity_switches"] = matching.switches if judged else None
        metrics["false_frames"] = matching.false_frames if judged else None
        if len(self._owners) < 2:
            return metrics
        metrics["all"] = summarise(
            _rows(columns, np.argsort(columns["owner"], kind="stable")), dropped
        )
        counts = np.bincount(columns["owner"].astype(int))
        longest = set(np.argsort(-counts, kind="stable")[:_MOST_LISTED].tolist())
        metrics["instances"] = {
            frame: {"instance": name, "truth": matching.truth_of.get(frame)}
            | summarise(_rows(columns, columns["owner"] == owner), 0)
            for frame, (owner, name) in self._owners.items()
            if owner in longest
        }
        return metrics


def _rows(columns: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: column[rows] for name, column in columns.items()}

"""One run's estimates, each against its own truth."""

import math
from collections import defaultdict
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from damp_ros.pipeline.output import Output
from damp_ros.replay.scoring.bop_errors import SurfaceErrors, displacement
from damp_ros.replay.scoring.clear_mot import ClearMot
from damp_ros.replay.scoring.ground_truth import ONLY, Truths
from damp_ros.replay.scoring.metrics import Series, summarise
from damp_ros.tracking.result import State

_MOST_LISTED = 200
_BATCH = 200  # poses whose ADD-S is found in one call


class Scored(NamedTuple):
    main: bool  # whether it is of the object that the headline figures describe
    error: np.ndarray | None
    mssd: float  # NaN without a tracked pose and a truth
    truth: str  # its name, if there are several


class Scorer:
    """The main object is the one called `wanted`, or else the first. A lone truth is its own."""

    def __init__(self, wanted: str | None) -> None:
        self.name, self._main = wanted, ""
        self.series, self._matching = Series(), ClearMot()
        self._owners: dict[str, tuple[int, str]] = {}  # a number and a name, by TF frame
        self._surfaces, self._several_truths = cache(SurfaceErrors), False
        self._waiting = defaultdict[SurfaceErrors, dict[int, np.ndarray]](dict)  # by row

    def add(self, output: Output, truths: Truths) -> Scored:
        self.name = output.instance if self.name is None else self.name
        self._main = output.child_frame if output.instance == self.name else self._main
        main, found, mssd = output.child_frame == self._main, output.estimate, math.nan
        if ONLY in truths:
            truth = truths[ONLY] if main else None
        else:
            truth = self._matching.match(output, truths)
            self._several_truths |= bool(truths)
        owner, _ = self._owners.setdefault(output.child_frame, (len(self._owners), output.instance))
        if found.pose is not None and truth is not None:
            model = output.object_class.model
            truth = model.symmetry.nearest(truth, found.pose) if model.symmetry else truth
            if found.state is State.TRACKING:
                surfaces, motion = self._surfaces(model), displacement(found.pose, truth)
                mssd, waiting = surfaces.mssd(motion), self._waiting[surfaces]
                if len(waiting) >= _BATCH:
                    self._catch_up()
                waiting[len(self.series)] = motion
        error = self.series.add(output, truth, mssd, owner, main)
        return Scored(main, error, mssd, self._matching.truth_of.get(output.child_frame, ONLY))

    def _catch_up(self) -> None:
        for surfaces, waiting in self._waiting.items():
            if waiting:
                motions = np.array(list(waiting.values()))
                self.series.columns()["adds"][list(waiting)] = surfaces.adds(motions)
                waiting.clear()

    def columns(self) -> dict[str, np.ndarray]:
        """The main object's."""
        self._catch_up()
        columns = self.series.columns()
        return columns if columns["main"].all() else rows_of(columns, columns["main"] > 0)

    def metrics(self, dropped: int) -> dict[str, Any]:
        metrics, columns = summarise(self.columns(), dropped), self.series.columns()
        matching, judged = self._matching, self._several_truths
        metrics["objects"] = len(self._owners)
        metrics["identity_switches"] = matching.switches if judged else None
        metrics["false_frames"] = matching.false_frames if judged else None
        if len(self._owners) < 2:
            return metrics
        by_owner = rows_of(columns, np.argsort(columns["owner"], kind="stable"))
        metrics["all"] = summarise(by_owner, dropped)
        counts = np.bincount(columns["owner"].astype(int))
        longest = set(np.argsort(-counts, kind="stable")[:_MOST_LISTED].tolist())
        metrics["instances"] = {
            frame: {"instance": name, "truth": matching.truth_of.get(frame)}
            | summarise(rows_of(columns, columns["owner"] == owner), 0)
            for frame, (owner, name) in self._owners.items()
            if owner in longest
        }
        return metrics


def rows_of(columns: dict[str, np.ndarray], rows: np.ndarray) -> dict[str, np.ndarray]:
    return {name: column[rows] for name, column in columns.items()}

"""One run's estimates, each against its own truth."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from damp_ros.pipeline.output import Output
from damp_ros.replay.scoring.bop_errors import SurfaceErrors
from damp_ros.replay.scoring.clear_mot import ClearMot
from damp_ros.replay.scoring.ground_truth import ONLY, Truths
from damp_ros.replay.scoring.metrics import Frame, Series, summarise
from damp_ros.tracking.result import State

_MOST_LISTED = 200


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

    def add(self, output: Output, truths: Truths) -> Scored:
        return self.extend([(output, truths)])[0]

    def extend(self, outputs: Sequence[tuple[Output, Truths]]) -> list[Scored]:
        """Many frames cost little more than one."""
        if not (frames := [self._matched(*each) for each in outputs]):
            return []
        rows = self.series.extend(frames, self._surface_errors(frames))
        errors, mssd = rows["error"], rows["mssd"].tolist()
        known = np.isfinite(errors[:, 0]).tolist()
        return [
            Scored(frame.main, errors[i] if known[i] else None, mssd[i], frame.truth_name)
            for i, frame in enumerate(frames)
        ]

    def _matched(self, output: Output, truths: Truths) -> Frame:
        self.name = output.instance if self.name is None else self.name
        self._main = output.child_frame if output.instance == self.name else self._main
        main, pose = output.child_frame == self._main, output.estimate.pose
        if ONLY in truths:
            truth = truths[ONLY] if main else None
        else:
            truth = self._matching.match(output, truths)
            self._several_truths |= bool(truths)
        owner, _ = self._owners.setdefault(output.child_frame, (len(self._owners), output.instance))
        if pose is not None and truth is not None and output.object_class.model.symmetry:
            truth = output.object_class.model.symmetry.nearest(truth, pose)
        name = self._matching.truth_of.get(output.child_frame, ONLY)
        return Frame(output, truth, name, owner, main)

    def _surface_errors(self, frames: Sequence[Frame]) -> np.ndarray:
        """Each frame's MSSD and ADD-S, in two rows."""
        errors, by_model = np.full((2, len(frames)), np.nan), defaultdict(list)
        for row, (output, truth, *_) in enumerate(frames):
            if truth is not None and output.estimate.state is State.TRACKING:
                by_model[output.object_class.model].append((row, output.estimate.pose, truth))
        for model, some in by_model.items():
            rows, poses, truths = map(np.array, zip(*some, strict=True))
            errors[:, rows] = self._surfaces(model)(poses, truths)
        return errors

    def columns(self) -> dict[str, np.ndarray]:
        """The main object's."""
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

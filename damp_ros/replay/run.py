"""One bag through the node's pipeline, into a folder of results."""

import json
import shutil
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from tqdm import tqdm

from damp_ros.bags.reader import Bag
from damp_ros.bags.topic_selection import (
    backgrounds,
    choose_inputs,
    decoded,
    description,
    feed,
    with_topics,
)
from damp_ros.config import Config
from damp_ros.pipeline.output import UNDETERMINED, FrameBatch, Output, Publication, batch_entry
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.tracks.models import load_models
from damp_ros.replay.batches import in_batches, is_large_output, is_large_record
from damp_ros.replay.report.backgrounds import find_backgrounds
from damp_ros.replay.report.keypoint_plots import keypoint_plots
from damp_ros.replay.report.overlays import overlay_plots
from damp_ros.replay.report.page import write_report
from damp_ros.replay.report.plots import time_plots
from damp_ros.replay.report.shots import Shots
from damp_ros.replay.report.style import Plot
from damp_ros.replay.result_files import ResultFiles
from damp_ros.replay.scoring.ground_truth import Truth, Truths
from damp_ros.replay.scoring.residuals import Residuals
from damp_ros.replay.scoring.scorer import Scored, Scorer
from damp_ros.replay.smoothing import Smoothing
from damp_ros.replay.study.frame_errors import ErrorLog, FrameErrors
from damp_ros.replay.summary import Summary
from damp_ros.replay.timers import Timers

OUTPUTS = (
    *("poses.tum", "frames.csv", "metrics.json", "config.yaml", "report.html", "bag"),
    *("joints.csv", "static_transform.sh"),
)
Paired = tuple[Publication, Truths]


@dataclass(frozen=True)
class Job:
    bag: Path
    config: Config
    out: Path
    truth: str = ""
    truth_frame: str = ""
    topics: tuple[str, ...] = ()
    instance: str | None = None  # the one to score; by default the first that is seen
    storage: str = ""  # of the bag of outputs, if one is wanted
    smooth: bool = False
    debug_images: bool = False
    compared: bool = False  # with other runs
    row: int = 0  # of its progress bar


class Result(NamedTuple):
    metrics: dict[str, Any]
    errors: FrameErrors | None  # if the job is `compared`


class _Observers:
    """All that is gathered from the outputs, for the metrics and the report."""

    def __init__(self, job: Job) -> None:
        self.scorer, self.summary = Scorer(job.instance), Summary()
        self.filtered = Scorer(job.instance) if job.smooth else None
        self.residuals, self.shots = Residuals(), Shots()
        self.log = ErrorLog(job.config.time_jump) if job.compared else None

    def add(self, batch: Sequence[Paired]) -> Iterator[Scored]:
        """Gives a score for each `Output` in the batch."""
        outputs = _outputs_in(batch)
        scores = self.scorer.extend(outputs)
        for (output, _), scored in zip(outputs, scores, strict=True):
            self.summary.add(output, scored.main)
            self.residuals.add(output)
            self.shots.add(output, scored.mssd, self.scorer.series.time(output))
            if self.log is not None:
                self.log.add(output, scored)
        return iter(scores)

    def metrics(self, config: Config, refused: int) -> dict[str, Any]:
        metrics, series = self.scorer.metrics(refused), self.scorer.series
        if self.filtered is not None:
            metrics["filtered"] = self.filtered.metrics(refused)
        metrics["sensors"] = self.residuals.metrics(series.sensors, series.columns())
        return metrics | self.summary.metrics(config) | {"instance": self.scorer.name}

    def plots(self, bag: Bag, config: Config) -> list[Plot]:
        return [
            *overlay_plots(self.shots, partial(find_backgrounds, bag, config)),
            *keypoint_plots(self.residuals),
            *time_plots(self.scorer, self.filtered, self.residuals.units),
        ]


def replay(job: Job, notes: Sequence[str] = ()) -> Result:
    """Writes the results. Nothing is written if the input is unusable."""
    with Bag(job.bag) as bag:
        metrics, observers = _run(job, bag)
        if job.instance is None and (found := _found_instead(metrics)) is not None:
            # A lone truth is the main object's, so the bag is scored again.
            shutil.rmtree(job.out)
            note = f"'{metrics['instance']}' was never found, so the headline is of '{found}'"
            return replay(replace(job, instance=found), [note])
        metrics["notes"] = [*notes, *metrics["notes"]]
        write_report(job.out / "report.html", metrics, observers.plots(bag, job.config))
    if line := metrics.get("static_transform"):
        (job.out / "static_transform.sh").write_text(line + "\n")
    (job.out / "metrics.json").write_text(json.dumps(metrics, indent=2) + "\n")
    used = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in asdict(job.config).items()
    }
    (job.out / "config.yaml").write_text(
        yaml.safe_dump({"/**": {"ros__parameters": used}}, sort_keys=False)
    )
    return Result(metrics, observers.log.errors() if observers.log else None)


def _found_instead(metrics: dict[str, Any]) -> str | None:
    """The instance that was tracked longest, if the first one never was."""
    best = max(metrics.get("instances", {}).values(), key=lambda e: e["tracked"], default=None)
    return best["instance"] if best and best["tracked"] and not metrics["tracked"] else None


def _run(job: Job, bag: Bag) -> tuple[dict[str, Any], _Observers]:
    models, observers = load_models(job.config, description(bag)), _Observers(job)
    inputs = choose_inputs(bag, models.models, job.config, job.topics)
    inputs = (backgrounds(bag, job.config) if job.debug_images else {}) | inputs
    pipeline = Pipeline(models, with_topics(job.config, inputs))
    truth = Truth(job.truth, bag, job.config.time_jump, job.truth_frame) if job.truth else None
    job.out.mkdir(parents=True, exist_ok=True)
    start = time.perf_counter()
    pipeline.tracks.batcher.wanted = bool(job.storage) and not job.smooth
    pipeline.localiser.wanted = bool(job.storage)
    pipeline.debug_images.wanted = job.debug_images
    results = _with_truths(outputs(bag, inputs, pipeline, job), truth, observers.filtered)
    with ResultFiles(job.out, job.storage) as files:
        for batch in _smoothed(results, job.config) if job.smooth else results:
            scores = observers.add(batch)
            for each, _ in batch:
                if isinstance(each, Output):
                    scored = next(scores)
                    files.add(each, scored.main, scored.error)
                else:
                    files.add_other(each)
    metrics = observers.metrics(job.config, pipeline.refused)
    metrics |= {
        "bag": str(job.bag),
        "topics": [topic for topic, kind in inputs.items() if not kind.startswith("tf")],
        "frames_per_second": metrics["frames"] / (time.perf_counter() - start),
        "damaged": bag.damaged,
        "drops": dict(pipeline.drops.counts),
    }
    notes = [*bag.problems, *_notes(job, metrics, pipeline, observers, truth)]
    return metrics | {"notes": notes}, observers


def _notes(
    job: Job,
    metrics: dict[str, Any],
    pipeline: Pipeline,
    observers: _Observers,
    truth: Truth | None,
) -> Iterator[str]:
    drops, reasons = pipeline.drops, observers.summary.reasons
    yield from (f"{n} times, {cause}: {drops.details[cause]}" for cause, n in drops.counts.items())
    yield from (
        text for cause, text in pipeline.setup.warnings.items() if cause not in drops.counts
    )
    if metrics.get("undetermined"):
        yield UNDETERMINED
    if reasons:
        yield f"the commonest reason for no pose: {reasons.most_common(1)[0][0]}"
    if not len(observers.scorer.columns()["time"]) and job.instance is not None:
        yield f"the instance '{job.instance}' never appears; frames.csv lists those that do"
    if truth and metrics["scored"] < metrics["tracked"]:
        share = "does not overlap the estimates" if not metrics["scored"] else "misses some frames"
        yield f"the truth {share}: {truth.complaint}; check its clock and its frame"


def _outputs_in(batch: Sequence[Paired]) -> list[tuple[Output, Truths]]:
    return [(each, truths) for each, truths in batch if isinstance(each, Output)]


def _with_truths(
    stream: Iterator[Publication], truth: Truth | None, scorer: Scorer | None
) -> Iterator[list[Paired]]:
    for batch in in_batches(stream, is_large_output):
        paired = [
            (e, truth.all_at(e.stamp, e.frame) if truth and isinstance(e, Output) else {})
            for e in batch
        ]
        if scorer is not None:
            scorer.extend(_outputs_in(paired))
        yield paired


def _smoothed(results: Iterator[list[Paired]], config: Config) -> Iterator[list[Paired]]:
    """The smoothed outputs of each stamp make one `FrameBatch`."""

    def paired() -> Iterator[Paired]:
        smoothed = Smoothing[Truths](config).run(chain.from_iterable(map(_outputs_in, results)))
        for (stamp, frame), group in groupby(smoothed, lambda pair: pair[0][:2]):
            yield from (pairs := list(group))
            yield FrameBatch(stamp, frame, [batch_entry(e) for e, _ in pairs if e.edge]), {}

    return in_batches(paired(), lambda pair: is_large_output(pair[0]))


def outputs(
    bag: Bag, inputs: dict[str, str], pipeline: Pipeline, job: Job
) -> Iterator[Publication]:
    total = sum(bag.counts[topic] for topic in inputs)
    timers = Timers(pipeline) if job.storage else None  # only a bag shows what they give
    records = tqdm(
        bag.records(inputs),
        job.bag.name,
        total,
        False,
        unit=" messages",
        position=job.row,
        disable=None,
    )
    for batch in in_batches(records, is_large_record):
        messages = [decoded(bag, record) for record in batch]
        for record, message in zip(batch, messages, strict=True):
            if timers is not None:
                yield from timers.until(record.time)
            yield from feed(pipeline, inputs[record.topic], message, record.topic)
    yield from pipeline.flush()

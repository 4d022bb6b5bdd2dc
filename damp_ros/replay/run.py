"""One bag through the node's pipeline, into a folder of results."""

import json
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import yaml
from tqdm import tqdm

from damp_ros.bags.reader import Bag
from damp_ros.bags.topic_selection import backgrounds, choose_inputs, description, feed, with_topics
from damp_ros.config import Config
from damp_ros.pipeline.output import UNDETERMINED, FrameBatch, Output, Publication, batch_entry
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.tracks.models import load_models
from damp_ros.replay.report.page import write_report
from damp_ros.replay.result_files import ResultFiles
from damp_ros.replay.scoring.ground_truth import Truth, Truths
from damp_ros.replay.scoring.scorer import Scorer
from damp_ros.replay.smoothing import Smoothing
from damp_ros.replay.summary import Summary
from damp_ros.replay.timers import Timers

OUTPUTS = (
    *("poses.tum", "frames.csv", "metrics.json", "config.yaml", "report.html", "bag"),
    *("joints.csv", "static_transform.sh"),
)
Results = Iterator[tuple[Publication, Truths]]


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
    row: int = 0  # of its progress bar


def replay(job: Job) -> dict[str, Any]:
    """Writes the results and returns the metrics. Nothing is written if the input is unusable."""
    scorer, filtered = Scorer(job.instance), Scorer(job.instance) if job.smooth else None
    with Bag(job.bag) as bag:
        models = load_models(job.config, description(bag))
        inputs = choose_inputs(bag, models.models, job.config, job.topics)
        inputs = (backgrounds(bag, job.config) if job.debug_images else {}) | inputs
        pipeline = Pipeline(models, with_topics(job.config, inputs))
        truth = Truth(job.truth, bag, job.config.time_jump, job.truth_frame) if job.truth else None
        job.out.mkdir(parents=True, exist_ok=True)
        start = time.perf_counter()
        pipeline.tracks.batcher.wanted, summary = bool(job.storage) and not job.smooth, Summary()
        pipeline.localiser.wanted = bool(job.storage)
        pipeline.debug_images.wanted = job.debug_images
        results = _with_truths(outputs(bag, inputs, pipeline, job), truth, filtered)
        with ResultFiles(job.out, job.storage) as files:
            for each, truths in _smoothed(results, job.config) if job.smooth else results:
                if not isinstance(each, Output):
                    files.add_other(each)
                    continue
                error, main = scorer.add(each, truths), scorer.is_main(each)
                files.add(each, main, error)
                summary.add(each, main)
        seconds = time.perf_counter() - start

    metrics, reasons = scorer.metrics(pipeline.refused), summary.reasons
    if filtered is not None:
        metrics["filtered"] = filtered.metrics(pipeline.refused)
    metrics |= summary.metrics(job.config)
    notes = bag.problems + [
        f"{n} times, {c}: {pipeline.drops.details[c]}" for c, n in pipeline.drops.counts.items()
    ]
    notes += [s for c, s in pipeline.setup.warnings.items() if c not in pipeline.drops.counts]
    if metrics.get("undetermined"):
        notes.append(UNDETERMINED)
    if reasons:
        notes.append(f"the commonest reason for no pose: {reasons.most_common(1)[0][0]}")
    if not len(scorer.columns()["time"]) and job.instance is not None:
        notes.append(f"the instance '{job.instance}' never appears; frames.csv lists those that do")
    if truth and metrics["scored"] < metrics["tracked"]:
        share = "does not overlap the estimates" if not metrics["scored"] else "misses some frames"
        notes.append(f"the truth {share}: {truth.complaint}; check its clock and its frame")
    metrics |= {
        "instance": scorer.name,
        "bag": str(job.bag),
        "topics": [topic for topic, kind in inputs.items() if not kind.startswith("tf")],
        "frames_per_second": metrics["frames"] / seconds,
        "damaged": bag.damaged,
        "drops": dict(pipeline.drops.counts),
        "notes": notes,
    }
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
    write_report(job.out / "report.html", metrics, scorer, filtered)
    return metrics


def _with_truths(
    stream: Iterator[Publication], truth: Truth | None, scorer: Scorer | None
) -> Results:
    for each in stream:
        truths = truth.all_at(each.stamp, each.frame) if truth and isinstance(each, Output) else {}
        if scorer is not None and isinstance(each, Output):
            scorer.add(each, truths)
        yield each, truths


def _smoothed(results: Results, config: Config) -> Results:
    """The smoothed outputs of each stamp make one batch."""
    smoothed = Smoothing[Truths](config).run((e, t) for e, t in results if isinstance(e, Output))
    for (stamp, frame), group in groupby(smoothed, lambda pair: pair[0][:2]):
        yield from (pairs := list(group))
        yield FrameBatch(stamp, frame, [batch_entry(e) for e, _ in pairs if e.edge]), {}


def outputs(
    bag: Bag, inputs: dict[str, str], pipeline: Pipeline, job: Job
) -> Iterator[Publication]:
    total = sum(bag.counts[topic] for topic in inputs)
    timers = Timers(pipeline) if job.storage else None  # only a bag shows what they give
    for record in tqdm(
        bag.records(inputs),
        job.bag.name,
        total,
        False,
        unit=" messages",
        position=job.row,
        disable=None,
    ):
        if timers is not None:
            yield from timers.until(record.time)
        yield from feed(pipeline, bag, record, inputs[record.topic])
    yield from pipeline.flush()

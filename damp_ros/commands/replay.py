"""`damp replay`: from bags to a verdict."""

from __future__ import annotations

import argparse
import errno
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from damp_ros.commands.bag_options import add_bag_options, config_of, print_table, truths_of
from damp_ros.commands.staged_output import add_overwrite, add_storage, staged
from damp_ros.commands.workers import in_parallel
from damp_ros.exceptions import DampError
from damp_ros.io.atomic import DiskFull, is_out_of_room
from damp_ros.replay.study.names import distinct_names

if TYPE_CHECKING:
    from damp_ros.replay.run import Job, Result
    from damp_ros.replay.study.comparison import Comparison

PASSED, FAILED, UNUSABLE = range(3)
_LIMITS = {
    "max_rotation_rmse": ("rotation_rmse_deg", "DEG"),
    "max_translation_rmse": ("translation_rmse_m", "M"),
    "max_speed_score": ("speed_score", "SCORE"),
}
_USUAL_MIN_TRACKED = 0.9


class _Case(NamedTuple):
    bag: Path
    config: str
    truth: str
    bag_name: str
    config_name: str

    @property
    def folder(self) -> str:
        return f"{self.bag_name}__{self.config_name}"


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "replay", help="run bags through the node's pipeline and score them"
    )
    parser.add_argument(
        "bags", nargs="+", type=Path, metavar="BAG", help="rosbag2 folder, .mcap, .db3 or .bag"
    )
    add_bag_options(parser)
    parser.add_argument(
        "--models", action="extend", nargs="+", default=[], help="several, to track at once"
    )
    parser.add_argument(
        "--config",
        action="extend",
        nargs="+",
        default=[],
        help="the node's parameter files, to compare",
    )
    parser.add_argument(
        "--instance",
        help="the instance of the headline figures (default: the first seen, if it is found)",
    )
    parser.add_argument(
        "--write-bag", action="store_true", help="also write the node's outputs as a bag"
    )
    parser.add_argument(
        "--smooth", action="store_true", help="use later frames too, and fill short gaps"
    )
    parser.add_argument(
        "--debug-images", action="store_true", help="write that bag with debug_image in it"
    )
    add_storage(parser)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="parallel processes")
    add_overwrite(parser)
    limits = parser.add_argument_group("thresholds", "The exit status is 1 if any is broken.")
    for name, (_, unit) in _LIMITS.items():
        limits.add_argument("--" + name.replace("_", "-"), type=float, metavar=unit)
    limits.add_argument(
        "--min-tracked", type=float, metavar="SHARE", help="0.9 if another threshold is given"
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> int:
    from damp_ros.replay.run import OUTPUTS, Job
    from damp_ros.replay.study import tables

    if not any(options.truth) and any(getattr(options, name) is not None for name in _LIMITS):
        raise DampError("a threshold on the error needs --truth")
    if options.smooth and options.debug_images:
        raise DampError("debug images show the tracker as it runs; leave out --smooth")
    cases = _cases(options)
    several, workers = len(cases) > 1, max(1, min(options.jobs, len(cases)))
    ours = {*OUTPUTS, *tables.FILES, *tables.earlier_runs(options.out), *(c.folder for c in cases)}
    replaced = [options.out.resolve() / name for name in ours]
    if any(bag.resolve().is_relative_to(path) for bag in options.bags for path in replaced):
        raise DampError("the results would replace the bag itself; choose another --out")
    configs = {source: config_of(source, options) for source in options.config or [""]}

    with staged(options.out, options.overwrite, lambda path: path.name in ours) as out:
        jobs = [
            Job(
                case.bag,
                configs[case.config],
                out / case.folder if several else out,
                truth=case.truth,
                truth_frame=options.truth_frame,
                topics=tuple(options.topic),
                instance=options.instance,
                storage=options.storage if options.write_bag or options.debug_images else "",
                smooth=options.smooth,
                debug_images=options.debug_images,
                compared=several,
                row=index % workers,
            )
            for index, case in enumerate(cases)
        ]
        if several:
            out.mkdir()
            results = in_parallel(_attempt, jobs, workers)
            comparison = _compare(cases, results, out)
        elif "error" in (results := [_attempt(jobs[0])])[0].metrics:
            raise DampError(results[0].metrics["error"])
    # Printing fails if the reader has left, so the results are put in their place first.
    if several:
        _print_comparison(comparison)
    else:
        _print_headlines(results[0].metrics)
    print(f"Results are in {options.out / ('overview.html' if several else 'report.html')}.")
    return max(
        _verdict(f"{case.folder}: " * several, result.metrics, bool(case.truth), options)
        for case, result in zip(cases, results, strict=True)
    )


def _cases(options: argparse.Namespace) -> list[_Case]:
    sources = options.config or [""]
    configs = distinct_names([Path(each) for each in options.config]) or ["defaults"]
    bags = options.bags, distinct_names(options.bags), truths_of(options.bags, options)
    return [
        _Case(bag, source, truth, bag_name, config_name)
        for bag, bag_name, truth in zip(*bags, strict=True)
        for source, config_name in zip(sources, configs, strict=True)
    ]


def _attempt(job: Job) -> Result:
    from damp_ros.replay.run import Result, replay

    try:
        return replay(job)
    except Exception as error:
        if isinstance(error, DiskFull):
            raise
        if is_out_of_room(error):  # in a form that can leave a worker
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        if not isinstance(error, DampError):
            raise
        return Result({"error": str(error)}, None)


def _print_headlines(metrics: dict[str, Any]) -> None:
    from damp_ros.replay.report.labels import HEADLINES, LABELS, shown
    from damp_ros.replay.report.page import object_table

    rows, filtered = [], metrics.get("filtered", metrics)
    for key in (*HEADLINES, "identity_switches", "spin_rate_deg_s"):
        if (value := metrics.get(key)) is not None:
            before = filtered.get(key, value)
            remark = "" if before == value else f" (filtered: {shown(key, before)})"
            rows.append([LABELS[key], shown(key, value) + remark])
    if moments := metrics.get("inertia_moments"):
        ratios = " : ".join(f"{each:.3f}" for each in moments)
        rows.append(["Moments of inertia", f"{ratios} ± {metrics['inertia_sigma']:.2g}"])
    print_table(rows)
    if table := object_table(metrics):
        print()
        print_table([*table[:-1][:21], table[-1]])
    if line := metrics.get("static_transform"):
        print(line)


def _compare(cases: list[_Case], results: list[Result], out: Path) -> Comparison:
    from damp_ros.replay.study import overview, tables
    from damp_ros.replay.study.comparison import Comparison, Run

    pairs = zip(cases, results, strict=True)
    comparison = Comparison([Run(c.folder, c.bag_name, c.config_name, *r) for c, r in pairs])
    tables.write_tables(out, comparison)
    overview.write_overview(out / "overview.html", comparison)
    return comparison


def _print_comparison(comparison: Comparison) -> None:
    from damp_ros.replay.study import overview, tables

    print_table(tables.totals_table(comparison))
    print(overview.basis(comparison))
    if differences := tables.differences_table(comparison):
        print()
        print_table(differences)


def _verdict(prefix: str, metrics: dict[str, Any], truth: bool, options: argparse.Namespace) -> int:
    if "error" in metrics:
        print(f"error: {prefix}{metrics['error']}", file=sys.stderr)
        return UNUSABLE
    for note in metrics["notes"]:
        print(f"note: {prefix}{note}", file=sys.stderr)
    if not metrics["estimates"]:
        print(f"error: {prefix}no measurement could be used", file=sys.stderr)
        return UNUSABLE
    if truth and metrics["tracked"] and not metrics["scored"]:
        return UNUSABLE
    if metrics.get("undetermined"):
        return FAILED
    limits = {
        key: limit
        for name, (key, _) in _LIMITS.items()
        if (limit := getattr(options, name)) is not None
    }
    broken = [
        f"{key} is {metrics[key]}, and may be {limit}"
        for key, limit in limits.items()
        if metrics[key] is None or not metrics[key] <= limit
    ]
    if limits or options.min_tracked is not None:
        least = _USUAL_MIN_TRACKED if options.min_tracked is None else options.min_tracked
        if not metrics["tracked_share"] >= least:
            broken.append(f"tracked_share is {metrics['tracked_share']:.3f}, and must be {least}")
        if limits and metrics["scored"] < least * metrics["tracked"]:
            broken.append(f"only {metrics['scored']} of the tracked frames have truth")
        if metrics["damaged"]:
            broken.append("the bag is damaged, so only part of it was scored")
    for line in broken:
        print(f"failed: {prefix}{line}", file=sys.stderr)
    return FAILED if broken else PASSED

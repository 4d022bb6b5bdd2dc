"""`damp replay`: from bags to a verdict."""

from __future__ import annotations

import argparse
import csv
import errno
import itertools
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from damp_ros.commands.bag_options import add_bag_options, config_of, print_table
from damp_ros.commands.staged_output import add_overwrite, add_storage, staged
from damp_ros.commands.workers import in_parallel
from damp_ros.exceptions import DampError
from damp_ros.io.atomic import DiskFull, is_out_of_room

if TYPE_CHECKING:
    from damp_ros.replay.run import Job

PASSED, FAILED, UNUSABLE = range(3)
_LIMITS = {
    "max_rotation_rmse": ("rotation_rmse_deg", "DEG"),
    "max_translation_rmse": ("translation_rmse_m", "M"),
    "max_speed_score": ("speed_score", "SCORE"),
}
_USUAL_MIN_TRACKED = 0.9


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
        "--instance", help="the instance of the headline figures (default: the first seen)"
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

    if not options.truth and any(getattr(options, name) is not None for name in _LIMITS):
        raise DampError("a threshold on the error needs --truth")
    if options.smooth and options.debug_images:
        raise DampError("debug images show the tracker as it runs; leave out --smooth")
    runs = list(itertools.product(options.bags, options.config or [""]))
    names = [
        f"{i + 1}_{bag.resolve().stem}_{Path(config).stem}".rstrip("_")
        for i, (bag, config) in enumerate(runs)
    ]
    if any(
        bag.resolve().is_relative_to(options.out.resolve() / name)
        for bag in options.bags
        for name in (*OUTPUTS, *names)
    ):
        raise DampError("the results would replace the bag itself; choose another --out")
    workers = max(1, min(options.jobs, len(runs)))
    shared = (
        options.truth,
        options.truth_frame,
        tuple(options.topic),
        options.instance,
        options.storage if options.write_bag or options.debug_images else "",
        options.smooth,
        options.debug_images,
    )

    with staged(
        options.out,
        options.overwrite,
        lambda path: path.name in (*OUTPUTS, *names, "comparison.csv"),
    ) as out:
        jobs = [
            Job(
                bag,
                config_of(config, options),
                out / names[i] if len(runs) > 1 else out,
                *shared,
                i % workers,
            )
            for i, (bag, config) in enumerate(runs)
        ]
        if len(jobs) == 1:
            results = [_attempt(jobs[0])]
            if "error" in results[0]:
                raise DampError(results[0]["error"])
        else:
            out.mkdir()
            results = in_parallel(_attempt, jobs, workers)
        _compare(names, results, out)
    print(f"Results are in {options.out}" + ("/report.html." if len(runs) == 1 else "."))
    return max(
        _verdict(f"{n}: " if len(runs) > 1 else "", r, options)
        for n, r in zip(names, results, strict=True)
    )


def _attempt(job: Job) -> dict[str, Any]:
    from damp_ros.replay.run import replay

    try:
        return replay(job)
    except Exception as error:
        if isinstance(error, DiskFull):
            raise
        if is_out_of_room(error):  # in a form that can leave a worker
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
        if not isinstance(error, DampError):
            raise
        return {"error": str(error)}


def _compare(names: list[str], results: list[dict[str, Any]], out: Path) -> None:
    from damp_ros.replay.report.page import HEADLINES, figure_text, object_table

    if len(results) == 1:
        for key, label in HEADLINES.items():
            before = results[0].get("filtered", results[0])[key]
            remark = "" if before == results[0][key] else f" (filtered: {figure_text(before)})"
            print(f"{label:30}{figure_text(results[0][key])}{remark}")
        if moments := results[0].get("inertia_moments"):
            sigma, spin = results[0]["inertia_sigma"], results[0]["spin_rate_deg_s"]
            print(
                f"{'Moments of inertia':30}{' : '.join(f'{m:.3f}' for m in moments)} ± {sigma:.2g}"
            )
            print(f"{'Spin (°/s)':30}{figure_text(spin)}")
        if table := object_table(results[0]):
            print_table([*table[:-1][:21], table[-1]])
            print(f"{'Identity switches':30}{figure_text(results[0]['identity_switches'])}")
        if line := results[0].get("static_transform"):
            print(line)
        return
    rows = [
        [name, *map(result.get, HEADLINES)] for name, result in zip(names, results, strict=True)
    ]
    with (out / "comparison.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["run", *HEADLINES], *rows])
    print_table([["run", *HEADLINES], *([figure_text(cell) for cell in row] for row in rows)])


def _verdict(prefix: str, metrics: dict[str, Any], options: argparse.Namespace) -> int:
    if "error" in metrics:
        print(f"error: {prefix}{metrics['error']}", file=sys.stderr)
        return UNUSABLE
    for note in metrics["notes"]:
        print(f"note: {prefix}{note}", file=sys.stderr)
    if not metrics["estimates"]:
        print(f"error: {prefix}no measurement could be used", file=sys.stderr)
        return UNUSABLE
    if options.truth and metrics["tracked"] and not metrics["scored"]:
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

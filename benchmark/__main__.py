"""Runs benchmark suites, and prints their results as Markdown tables."""

import argparse
import importlib
import os
from collections.abc import Callable
from typing import Any

SUITES = (
    "scorecard",
    "honesty",
    "paper",
    "keypoints",
    "tracking",
    "category",
    "clouds",
    "pictures",
    "speed",
    "depth_speed",
    "files",
    "replay",
    "live",
    "fuzz",
    "control",
    "tags",
    "network",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE[.NAME]", help=", ".join(SUITES))
    effort = parser.add_mutually_exclusive_group()
    effort.add_argument("--quick", action="store_true", help="a twentieth of the runs")
    effort.add_argument("--save", action="store_true", help="keep the results for the manual")
    effort.add_argument("--docs", action="store_true", help="only put the kept results into it")
    arguments = parser.parse_args()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"  # before NumPy and the peers load
    if arguments.docs:
        importlib.import_module("benchmark.manual").update()
        return
    for wanted in arguments.suites or SUITES:
        suite, _, only = wanted.partition(".")
        if suite not in SUITES:
            parser.error(f"unknown suite '{suite}'; choose from {', '.join(SUITES)}")
        known = {e.__name__: e for e in importlib.import_module(f"benchmark.{suite}").EXPERIMENTS}
        if only and only not in known:
            parser.error(f"unknown experiment '{only}'; choose from {', '.join(known)}")
        for name in [only] if only else known:
            _run(f"{suite}.{name}", known[name], 0.05 if arguments.quick else 1.0, arguments.save)


def _run(name: str, experiment: Callable[[float], Any], effort: float, save: bool) -> None:
    from benchmark import results
    from benchmark.harness import MissingData

    print(f"\n### {name}", flush=True)
    try:
        rows = list(experiment(effort))
    except MissingData as missing:
        print(f"\nIt is skipped: {missing}.")
        return
    for table in results.with_targets(rows).values():
        print(f"\n{results.markdown(table)}", flush=True)
    if save:
        results.save(name, rows)


main()

"""Runs benchmark suites, and prints each as a Markdown table."""

import argparse
import importlib
import os
from collections.abc import Sequence
from types import ModuleType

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
    parser.add_argument("--quick", action="store_true", help="a twentieth of the runs")
    arguments = parser.parse_args()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"  # before NumPy and the peers load
    for wanted in arguments.suites or SUITES:
        suite, _, only = wanted.partition(".")
        if suite not in SUITES:
            parser.error(f"unknown suite '{suite}'; choose from {', '.join(SUITES)}")
        module = importlib.import_module(f"benchmark.{suite}")
        print(f"\n### {suite}")
        _report(module, only, 0.05 if arguments.quick else 1.0)


def _report(module: ModuleType, only: str, effort: float) -> None:
    """Lines under the suite's own columns come first, and then its plain rows."""
    from benchmark.harness import ROW_COLUMNS, MissingData, Row

    own, later = hasattr(module, "COLUMNS"), []
    _head(module.COLUMNS if own else ROW_COLUMNS)
    for experiment in module.EXPERIMENTS:
        try:
            for row in experiment(effort) if only in ("", experiment.__name__) else ():
                if own and isinstance(row, Row):
                    later.append(row)
                else:
                    print(row, flush=True)
        except MissingData as missing:
            print(f"| {experiment.__name__} | skipped: {missing} |")
    if later:
        _head(ROW_COLUMNS)
        print(*later, sep="\n")


def _head(columns: Sequence[str]) -> None:
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


main()

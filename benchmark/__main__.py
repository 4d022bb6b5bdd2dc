"""Runs benchmark suites, and prints each as a Markdown table."""

import argparse
import importlib
import os

SUITES = (
    "scorecard",
    "honesty",
    "paper",
    "keypoints",
    "tracking",
    "category",
    "clouds",
    "speed",
    "files",
    "replay",
    "live",
    "network",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE[.NAME]", help=", ".join(SUITES))
    parser.add_argument("--quick", action="store_true", help="a twentieth of the runs")
    arguments = parser.parse_args()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"  # before NumPy and the peers load
    from benchmark.harness import MissingData

    for wanted in arguments.suites or SUITES:
        suite, _, only = wanted.partition(".")
        if suite not in SUITES:
            parser.error(f"unknown suite '{suite}'; choose from {', '.join(SUITES)}")
        module = importlib.import_module(f"benchmark.{suite}")
        columns = getattr(module, "COLUMNS", ("Measure", "damp_ros", "Beside", "Target"))
        print(f"\n### {suite}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
        for experiment in module.EXPERIMENTS:
            try:
                if only in ("", experiment.__name__):
                    for row in experiment(0.05 if arguments.quick else 1.0):
                        print(row, flush=True)
            except MissingData as missing:
                print(f"| {experiment.__name__} | skipped: {missing} |")


main()

"""`damp calibrate`: from a bag to a calibrated set-up."""

import argparse
import sys
from pathlib import Path
from typing import Any

from damp_ros.calibration.calibrate import UNKNOWNS
from damp_ros.commands.bag_options import add_bag_options, config_of, print_table, truths_of
from damp_ros.commands.staged_output import add_overwrite, staged
from damp_ros.exceptions import DampError
from damp_ros.io import parse


def add_to(commands: Any) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="learn mounts, a layout, time offsets and joint offsets from a bag",
        epilog="The exit status is 1 if the recorded motion leaves something undetermined.",
    )
    parser.add_argument("bag", type=Path, metavar="BAG", help="rosbag2 folder, .mcap, .db3 or .bag")
    add_bag_options(parser)
    parser.add_argument("--config", default="", help="the node's parameter file")
    parser.add_argument(
        "--solve",
        action="extend",
        nargs="+",
        metavar="WHAT",
        help=f"any of {', '.join(UNKNOWNS)} (default: the mounts, if the bag can show them)",
    )
    parser.add_argument("--instance", help="the object to use (default: the first seen)")
    add_overwrite(parser)
    robot = parser.add_argument_group("hand-eye", "A robot moves the sensors, or the object.")
    robot.add_argument(
        "--hand",
        default="",
        metavar="FRAME|TOPIC|FILE",
        help="the hand's TF frame or link, or a pose topic or table of its poses in the base",
    )
    robot.add_argument("--base", default="", help="the base's frame (default: the top of the tree)")
    robot.add_argument("--hand-frame", default="hand", help="the name of a table's or topic's hand")
    robot.add_argument("--urdf", default="", help="take the hand's poses from joint states")
    robot.add_argument(
        "--sensors-on",
        choices=("auto", "hand", "base"),
        default="auto",
        help="eye-in-hand or eye-to-hand (default: whichever fits)",
    )
    parser.set_defaults(run=_run, models=[])


def _run(options: argparse.Namespace) -> int:
    from damp_ros.bag_calibration.files import is_result
    from damp_ros.bag_calibration.paths import HandSource
    from damp_ros.bag_calibration.report import findings, residual_table
    from damp_ros.bag_calibration.run import Job, calibrate_bag

    if not options.hand and (options.base or options.urdf or options.sensors_on != "auto"):
        raise DampError("--base, --urdf and --sensors-on need --hand; name the robot's hand")
    words = [word for entry in options.solve or () for word in entry.split(",") if word]
    frames = options.base.lstrip("/"), options.hand_frame.lstrip("/")
    job = Job(
        options.bag,
        config_of(options.config, options),
        frozenset(parse.choice(word, UNKNOWNS, "--solve") for word in words) or None,
        HandSource(options.hand, *frames, options.urdf) if options.hand else None,
        *(options.sensors_on, truths_of([options.bag], options)[0], options.truth_frame),
        *(tuple(options.topic), options.instance),
    )
    with staged(options.out, options.overwrite, is_result) as out:
        calibrated = calibrate_bag(job, out, _Progress())
    print_table(list(findings(calibrated)))
    print_table(residual_table(found := calibrated.found))
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    for text in found.undetermined:
        print(f"warning: {text}", file=sys.stderr)
    print(f"Results are in {options.out}/report.html.")
    if not found.undetermined:
        print(f"To track with them, start the node with config:={options.out}/config.yaml")
    return int(bool(found.undetermined))


class _Progress:
    """A line for each stage, with the count of its rounds."""

    def __init__(self) -> None:
        self._rounds: dict[str, int] = {}

    def __call__(self, stage: str) -> None:
        count = self._rounds[stage] = self._rounds.get(stage, 0) + 1
        print(stage + f", round {count}" * (count > 1), file=sys.stderr, flush=True)

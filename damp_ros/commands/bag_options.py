"""What the commands that run a bag through the pipeline share."""

import argparse
import re
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from damp_ros.commands.models import assignments
from damp_ros.config import Config
from damp_ros.config_files import make_config, read_parameters
from damp_ros.exceptions import DampError
from damp_ros.replay.study.names import stem


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", default="", help="model file, URDF, shipped model, or robot_description"
    )
    parser.add_argument(
        "--node", default="", help="the tracker's full name, if a config has sections for several"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="set one parameter"
    )
    parser.add_argument(
        "--topic", action="append", default=[], help="use this input topic; may be repeated"
    )
    parser.add_argument(
        "--truth",
        action="append",
        default=[],
        metavar="TOPIC|FRAME|FILE",
        help="pose topic, TF frame or TUM file; with no frame FRAME, all FRAME_*. Give it once, "
        "or once for each bag; {bag} stands for the bag's name, and {path} for its path",
    )
    parser.add_argument(
        "--truth-frame", default="", help="frame of a TUM file (default: the estimates')"
    )
    parser.add_argument(
        "-o", "--out", type=Path, required=True, metavar="DIR", help="folder for the results"
    )


def truths_of(bags: Sequence[Path], options: argparse.Namespace) -> list[str]:
    """The truth of each bag. An empty one is none."""
    given = options.truth or [""]
    if len(given) not in (1, len(bags)):
        raise DampError(
            f"--truth is given {len(given)} times for {len(bags)} bag{'s' * (len(bags) > 1)}; give "
            "it once, or once for each bag in their order"
        )
    return [
        truth.replace("{bag}", stem(bag)).replace("{path}", str(bag.parent / stem(bag)))
        for bag, truth in zip(bags, cycle(given))
    ]


def config_of(source: str, options: argparse.Namespace) -> Config:
    settings: dict[str, Any] = {
        name.lower(): re.findall(r"[^\s,\[\]'\"]+", text) if text.startswith("[") else text
        for name, text in assignments(options.set).items()
    }
    model = {name: value for name in ("model", "models") if (value := getattr(options, name))}
    config = make_config(
        (read_parameters(source, options.node) if source else {}) | settings | model
    )
    if not (config.model or config.models or config.tag_size):
        raise DampError("there is no model; give --model a file, or satellite, car, robot or arm")
    return config


def print_table(table: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )

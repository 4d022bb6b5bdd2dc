"""`damp simulate` and `damp convert`, which make bags."""

from __future__ import annotations

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from damp_ros.commands.output import add_overwrite, add_storage, staged
from damp_ros.errors import DampError
from damp_ros.geometry.calibration import load_camera
from damp_ros.simulation.messages import frame_messages
from damp_ros.simulation.scenes import SCENES
from damp_ros.simulation.sensors import REALISTIC, Faults

_START = 1_700_000_000 * 10**9  # a fixed first stamp, so that a seed gives one bag
_FAULTS = {
    "noise": "scales every error: about 1 px, 3 mm of depth, and the model's",
    "outliers": "share of keypoints or points that are wrong",
    "dropout": "share of keypoints or points that are missed",
    "lasting": "share of the detector's error that lasts about a second",
    "hidden": "share of the keypoints behind the object that are guessed at, with a low score",
    "model_error": "metres by which the object's parts differ from its model",
}


def add_to(commands: Any) -> None:
    simulate = commands.add_parser(
        "simulate", help="write a bag of a simulated scene, with truth on /truth"
    )
    simulate.add_argument("scene", choices=SCENES)
    simulate.add_argument("--duration", type=float, default=10.0, help="seconds (default 10)")
    simulate.add_argument("--seed", type=int, default=0)
    for name, meaning in _FAULTS.items():
        default = getattr(REALISTIC, name)
        simulate.add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            default=default,
            help=f"{meaning} (default {default})",
        )
    simulate.set_defaults(run=_simulate)

    convert = commands.add_parser("convert", help="turn a CSV of detections into a bag")
    convert.add_argument(
        "csv", type=Path, help="columns: stamp, id, then u, v or x, y, z; optional score, instance"
    )
    convert.add_argument("--calibration", type=Path, help="ROS camera calibration YAML, for pixels")
    convert.add_argument("--frame", default="camera", help="the sensor's frame (default camera)")
    convert.set_defaults(run=_convert)

    for parser in (simulate, convert):
        parser.add_argument("out", type=Path, help="folder of the new bag")
        add_storage(parser)
        add_overwrite(parser)


def _new_bag(options: argparse.Namespace) -> AbstractContextManager[Path]:
    ours = ("metadata.yaml", *(options.out.resolve().name + suffix for suffix in (".mcap", ".db3")))
    return staged(options.out, options.overwrite, lambda path: path.name in ours)


def _simulate(options: argparse.Namespace) -> None:
    from damp_ros.evaluation.bag_writer import BagWriter

    if not 0.1 <= options.duration < 1e6 or options.seed < 0:
        raise DampError("the duration must be at least 0.1 s, and the seed 0 or more")
    scene = SCENES[options.scene](
        options.seed, Faults(**{name: getattr(options, name) for name in _FAULTS})
    )
    with _new_bag(options) as path, BagWriter(path, options.storage) as bag:
        for time, frame in scene.frames(options.duration):
            stamp = _START + round(1e9 * time)
            for topic, message in frame_messages(scene, frame, stamp, bag.new):
                bag.write(topic, stamp, message)
    print(f"Wrote {options.out}. To score it:")
    print(f"  damp replay {options.out} --model {options.scene} --truth /truth --out result")


def _convert(options: argparse.Namespace) -> None:
    from damp_ros.evaluation.detections import convert

    camera = load_camera(options.calibration) if options.calibration else None
    with _new_bag(options) as path:
        count = convert(options.csv, path, options.frame, camera, options.storage)
    print(f"Wrote {count} keypoint messages to {options.out}.")

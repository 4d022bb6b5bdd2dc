"""`damp simulate`, `damp convert` and `damp detect`, which make bags."""

import argparse
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from damp_ros.commands.staged_output import add_overwrite, add_storage, staged
from damp_ros.exceptions import DampError
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.files.calibration import read_calibration
from damp_ros.model.files.read import load_model
from damp_ros.model.model import Model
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

    convert = commands.add_parser("convert", help="turn recorded detections into a bag")
    convert.add_argument(
        "detections", type=Path, help="COCO results, DeepLabCut's CSV, or a CSV of stamp, id, u, v"
    )
    convert.add_argument("--calibration", type=Path, help="the camera's, for pixels")
    convert.add_argument("--rate", type=float, help="of numbered frames, in Hz (default 30)")
    convert.add_argument("--model", help="match named keypoints to this model's")
    convert.add_argument("--category", help="the COCO category_id to take")
    convert.set_defaults(run=_convert)

    detect = commands.add_parser("detect", help="turn a folder of pictures or a video into a bag")
    detect.add_argument("pictures", type=Path, help="a folder, a video or one picture")
    detect.add_argument(
        "--model", help="whose board or tags to find; without it, keep the pictures"
    )
    detect.add_argument("--calibration", type=Path, help="the camera's, if it has one")
    detect.add_argument("--poses", type=Path, help="table of the robot hand's poses in its base")
    detect.add_argument("--rate", type=float, help="in Hz (default: the video's, or else 1)")
    detect.add_argument("--images", action="store_true", help="keep the pictures in the bag too")
    detect.set_defaults(run=_detect)

    for parser in (convert, detect):
        parser.add_argument("--frame", default="camera", help="the sensor's frame (default camera)")
    for parser in (simulate, convert, detect):
        parser.add_argument("out", type=Path, help="folder of the new bag")
        add_storage(parser)
        add_overwrite(parser)


def _new_bag(options: argparse.Namespace) -> AbstractContextManager[Path]:
    ours = ("metadata.yaml", *(options.out.resolve().name + suffix for suffix in (".mcap", ".db3")))
    return staged(options.out, options.overwrite, lambda path: path.name in ours)


def _simulate(options: argparse.Namespace) -> None:
    from damp_ros.bags.writer import BagWriter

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
    chosen = f"--model {options.scene} --config {options.scene}"
    if fixed := scene.settings.get("fixed_frame"):
        chosen += f" --set fixed_frame={fixed}"
    print(f"  damp replay {options.out} {chosen} --truth /truth --out result")


def _camera_and_model(options: argparse.Namespace) -> tuple[Calibration | None, Model | None]:
    if options.rate is not None and not 1e-6 < options.rate < 1e9:
        raise DampError("the rate must be positive")
    calibration = read_calibration(options.calibration) if options.calibration else None
    return calibration, load_model(options.model) if options.model else None


def _detect(options: argparse.Namespace) -> None:
    from damp_ros.bags.from_pictures import Source, write_bag
    from damp_ros.bags.writer import BagWriter
    from damp_ros.replay.scoring.pose_files import read_poses

    calibration, model = _camera_and_model(options)
    poses = read_poses(options.poses, stamped=False) if options.poses else []
    source, with_images = Source(options.pictures, options.rate, poses), options.images or not model
    with _new_bag(options) as path, BagWriter(path, options.storage) as bag:
        count, missed = write_bag(bag, source, model, calibration, options.frame, with_images)
    if missed:
        print(
            f"note: nothing was found in {', '.join(missed[:10])}"
            + " and others" * (len(missed) > 10)
        )
    found = f" '{model.name}' was found in {count - len(missed)} of them." if model else ""
    print(f"Read {count} pictures.{found} Wrote {options.out}.")


def _convert(options: argparse.Namespace) -> None:
    from damp_ros.bags.detection_files import Options, read_detections
    from damp_ros.bags.from_detections import convert

    calibration, model = _camera_and_model(options)
    groups = read_detections(options.detections, Options(options.rate, model, options.category))
    with _new_bag(options) as path:
        convert(groups, path, options.frame, calibration, options.storage)
    print(f"Wrote {len(groups)} keypoint messages to {options.out}.")

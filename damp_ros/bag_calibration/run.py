"""One bag's calibration, into a folder."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from damp_ros.bag_calibration.files import Calibrated, write_files
from damp_ros.bag_calibration.intrinsics import missing_intrinsics
from damp_ros.bag_calibration.paths import HandSource, find_hand, joint_states
from damp_ros.bag_calibration.report import write_report
from damp_ros.bag_calibration.rig import Frame, Rig, carriers_by_motion, rig_on_robot, rig_on_tf
from damp_ros.bag_calibration.sightings import Sighting, SightingReader, seen_tags
from damp_ros.bags import topic_selection
from damp_ros.bags.from_pictures import HAND_POSE
from damp_ros.bags.reader import Bag
from damp_ros.bags.topic_selection import choose_inputs, description, with_topics
from damp_ros.calibration.calibrate import calibrate
from damp_ros.calibration.initial.carriers import Carriers
from damp_ros.calibration.refined_layout import unmeasured
from damp_ros.config import Config
from damp_ros.exceptions import DampError, warnings_to
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.pipeline.front_end import FrontEnd
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer
from damp_ros.pipeline.tracks.models import ModelRegistry, load_models
from damp_ros.replay.scoring.ground_truth import Truth
from damp_ros.tracking.measurements import Joints

_INTERVAL, _MOST_SAMPLES = 20_000_000, 30_000  # nanoseconds; of a path, when clocks are solved for
_MARGIN = 500_000_000


@dataclass(frozen=True)
class Job:
    bag: Path
    config: Config
    solve: frozenset[str] | None = None  # by default, the mounts if the bag can show them
    hand: HandSource | None = None
    sensors_on: str = "auto"  # or "hand", or "base"
    truth: str = ""
    truth_frame: str = ""
    topics: tuple[str, ...] = ()
    instance: str | None = None


def calibrate_bag(job: Job, out: Path, progress: Callable[[str], object]) -> Calibrated:
    config = replace(job.config, setup_file="", tag_size=0, models=())
    with Bag(job.bag) as bag:
        model = _model(bag, job.config)
        if job.hand is None and topic_selection.find(bag, HAND_POSE):  # as 'damp detect' writes it
            job = replace(job, hand=HandSource(HAND_POSE))
        inputs = choose_inputs(bag, [model], config, job.topics)
        estimated = missing_intrinsics(bag, inputs, model, config)
        if estimated:  # they stand in for the empty CameraInfo
            inputs = {topic: kind for topic, kind in inputs.items() if kind != "camera_info"}
        front = FrontEnd(ModelRegistry(config, model), with_topics(config, inputs))
        for frame, each in estimated.items():
            front.sensors.cameras.state(frame, each.calibration)
        reader, transforms = SightingReader(bag, front, job.instance), front.sensors.transforms
        sightings = reader.read(inputs, config.fixed_frame.lstrip("/"))
        drops = front.drops
        notes = [f"{n} times, {cause}: {drops.details[cause]}" for cause, n in drops.counts.items()]
        notes += [*bag.problems, *front.sensors.setup.warnings.values(), *sorted(reader.notes)]
        notes += [each.note for each in estimated.values()]
        if not sightings:
            raise DampError("; ".join([f"no message shows '{model.name}'", *notes]))
        rig, fixed_frame = _rig(bag, job, model, sightings, transforms)
        solve = _unknowns(job, model, rig)
        frames = _frames(bag, model, rig, sightings, "time" in solve)
        truth = _truth(bag, job, rig.frame, frames) if job.truth else None

    placed = {
        (stamp, each.sensor)
        for stamp, *seen in frames
        for each in seen
        if not isinstance(each, Joints)
    }
    if lacking := sum((each.stamp, each.seen.sensor) not in placed for each in sightings):
        notes.append(f"{lacking} views were left out, since the robot's pose is not known then")
    timed = [((stamp - sightings[0].stamp) / 1e9, *seen) for stamp, *seen in frames]
    solving = replace(config, motion_model="static") if job.hand else config
    with warnings_to(lambda text: None):  # they are in the result
        found = calibrate(model, timed, solve, solving, truth=truth, progress=progress)
    tracking = replace(found.config, motion_model=config.motion_model, fixed_frame=fixed_frame)
    found = replace(found, config=tracking, notes=[*notes, *found.notes])
    last = {each.seen.sensor: each for each in sightings}
    calibrated = Calibrated(found, model, rig, last, transforms, bool(job.truth), bool(estimated))
    progress("writing the results")
    out.mkdir(parents=True, exist_ok=True)
    write_files(calibrated, out)
    write_report(out / "report.html", job.bag.resolve().name, calibrated)
    return calibrated


def _model(bag: Bag, config: Config) -> Model:
    if config.tag_size and not (config.model or config.models):
        return seen_tags(bag, config)
    registry = load_models(replace(config, tag_size=0), description(bag))
    if registry.default is None and len(registry.models) > 1:
        raise DampError("a calibration watches one object; name it with --model")
    return registry.default.model if registry.default else registry.models[0]


def _rig(
    bag: Bag, job: Job, model: Model, sightings: list[Sighting], transforms: TransformBuffer
) -> tuple[Rig, str]:
    """Also the frame to track in afterwards."""
    fixed = job.config.fixed_frame.lstrip("/")
    if job.hand is None:
        rig = rig_on_tf(bag, sightings, transforms, fixed)
        return rig, rig.frame if len(rig.seats) > 1 else fixed
    hand = find_hand(bag, job.hand, transforms)
    sensors = {each.seen.sensor for each in sightings}
    if job.sensors_on == "auto":
        carriers = carriers_by_motion(model, hand, sightings, replace(job.config, setup_file=""))
    else:
        carriers = Carriers(
            job.sensors_on == "base", sensors if job.sensors_on == "hand" else set()
        )
    return rig_on_robot(hand, carriers, sightings, transforms), fixed or hand.base


def _unknowns(job: Job, model: Model, rig: Rig) -> set[str]:
    """What nothing states is solved for in any case."""
    seats, solve = rig.seats.values(), set(job.solve or ())
    still = job.hand or job.config.motion_model == "static"
    shown = len(seats) > 1 or (any(seat.path for seat in seats) and (still or not job.truth))
    if any(seat.stated is None for seat in seats) or (job.solve is None and shown):
        solve.add("mounts")
    return solve | {"layout"} if unmeasured(model) else solve


def _frames(
    bag: Bag, model: Model, rig: Rig, sightings: list[Sighting], timed: bool
) -> list[Frame]:
    """To shift a stamp, the robot's path must be known between the views too."""
    if not timed:
        return rig.frames(sightings)
    first, last = sightings[0].stamp - _MARGIN, sightings[-1].stamp + _MARGIN
    step = max(_INTERVAL, (last - first) // _MOST_SAMPLES)
    frames = rig.frames(sightings, range(max(first, 0), last, step))
    if isinstance(model, ArticulatedModel):
        frames += [(stamp, Joints(positions)) for stamp, positions in joint_states(bag)]
    return sorted(frames, key=lambda frame: frame[0])


def _truth(bag: Bag, job: Job, frame: str, frames: list[Frame]) -> list[np.ndarray | None]:
    truth = Truth(job.truth, bag, job.config.time_jump, job.truth_frame)
    poses = [truth.at(stamp, frame) for stamp, *_ in frames]
    if all(pose is None for pose in poses):
        why = truth.complaint or "it has several objects"
        raise DampError(f"the truth does not overlap the views: {why}; check its clock and frame")
    return poses

"""What each sensor is mounted on, and the frames that `calibrate` takes."""

from collections.abc import Iterable
from copy import copy
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from damp_ros.bag_calibration.paths import Hand, PosePath, Poses, on_tf
from damp_ros.bag_calibration.sightings import Sighting
from damp_ros.bags.reader import Bag
from damp_ros.calibration.frames import FrameReader
from damp_ros.calibration.initial.carriers import Carriers, find_carriers
from damp_ros.calibration.initial.consensus import evenly
from damp_ros.calibration.refined_layout import unmeasured
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import invert
from damp_ros.model.model import Model
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer
from damp_ros.tracking.measurements import SpatialKeypoints

Frame = tuple[Any, ...]  # with its stamp in nanoseconds

_IDENTITY, _NOTHING = np.eye(4), np.empty((0, 3))
_TRIAL_VIEWS = 40


class Seat(NamedTuple):
    parent: str  # the frame that a sensor is fixed to
    stated: np.ndarray | None  # its frame's pose there, if TF gives that
    path: PosePath | None  # of the parent in the rig's frame, unless it is that frame


class Rig(NamedTuple):
    frame: str  # in which the object's poses are solved
    seats: dict[str, Seat]  # by sensor; the first fixes the frame, if one must

    def frames(self, sightings: list[Sighting], between: Iterable[int] = ()) -> list[Frame]:
        """At the stamps `between`, only the sensors' places are given."""
        rows, between = list[tuple[int, Any]](), list(between)
        for sensor, seat in self.seats.items():
            own = [each for each in sightings if each.seen.sensor == sensor]
            empty = SpatialKeypoints(_NOTHING, sensor_pose=own[0].seen.sensor_pose, sensor=sensor)
            items: dict[int, Any] = dict.fromkeys([sightings[0].stamp, *between], empty)
            items |= {each.stamp: each.seen for each in own}
            stamps = sorted(items)
            parents = seat.path(stamps) if seat.path else [_IDENTITY] * len(stamps)
            for stamp, parent in zip(stamps, parents, strict=True):
                if parent is not None:
                    placed = copy(items[stamp])
                    placed.sensor_pose = parent @ stated_mount(seat, placed.sensor_pose)
                    rows.append((stamp, placed))
        rows += {each.stamp: each.joints for each in sightings if each.joints}.items()
        groups = groupby(sorted(rows, key=lambda row: row[0]), lambda row: row[0])
        return [(stamp, *(seen for _, seen in group)) for stamp, group in groups]


def stated_mount(seat: Seat, in_own_frame: np.ndarray | None) -> np.ndarray:
    """A stereo pair's second camera may be at a baseline in its frame."""
    mount = _IDENTITY if seat.stated is None else seat.stated
    return mount if in_own_frame is None else mount @ in_own_frame


def rig_on_tf(bag: Bag, sightings: list[Sighting], transforms: TransformBuffer, fixed: str) -> Rig:
    """A sensor that TF does not place is taken to be fixed beside the first that it does."""
    frames = {each.seen.sensor: each.frame for each in sightings}
    common, seats = fixed or sightings[0].frame, {}
    for sensor, frame in frames.items():
        if (stated := _fixed_in(transforms, common, frame)) is not None:
            seats[sensor] = Seat(common, stated, None)
        elif transforms.top(frame) == transforms.top(common):
            parent = transforms.rigid_top(frame)
            path = partial(on_tf, bag, common, parent)
            seats[sensor] = Seat(parent, _fixed_in(transforms, parent, frame), path)
    if not seats:
        raise DampError(
            f"TF does not connect '{sightings[0].frame}' to the fixed_frame '{common}'; leave that "
            "empty, or name the robot's hand with --hand"
        )
    beside = next(iter(seats.values()))._replace(stated=None)
    return Rig(common, seats | {sensor: beside for sensor in frames if sensor not in seats})


def rig_on_robot(
    hand: Hand, carriers: Carriers, sightings: list[Sighting], transforms: TransformBuffer
) -> Rig:
    """Eye-to-hand is eye-in-hand seen from the hand: there the object stands still."""

    def from_hand(stamps: Any) -> Poses:
        return [None if pose is None else invert(pose) for pose in hand.path(stamps)]

    common, path = (hand.name, from_hand) if carriers.object_on_hand else (hand.base, hand.path)
    seats = {}
    for sensor, frame in {each.seen.sensor: each.frame for each in sightings}.items():
        parent = hand.name if sensor in carriers.sensors_on_hand else hand.base
        stated = _fixed_in(transforms, parent, frame)
        seats[sensor] = Seat(parent, stated, None if parent == common else path)
    return Rig(common, seats)


def carriers_by_motion(
    model: Model, hand: Hand, sightings: list[Sighting], config: Config
) -> Carriers:
    frames: list[Frame] = []
    for sensor in dict.fromkeys(each.seen.sensor for each in sightings):
        own = [each for each in sightings if each.seen.sensor == sensor]
        poses = hand.path([each.stamp for each in own])
        for row in evenly(np.flatnonzero([pose is not None for pose in poses]), _TRIAL_VIEWS):
            placed = copy(own[row].seen)
            placed.sensor_pose = poses[row]
            frames.append((own[row].stamp / 1e9, placed, *filter(None, [own[row].joints])))
    if not frames:
        raise DampError(
            f"the hand's pose is not known at any view's stamp, the first of which is "
            f"{sightings[0].stamp / 1e9:.3f} s; put both on one clock"
        )
    return find_carriers(FrameReader(model, config).read(frames), unmeasured(model))


def _fixed_in(transforms: TransformBuffer, parent: str, frame: str) -> np.ndarray | None:
    if transforms.rigid_top(parent) != transforms.rigid_top(frame):
        return None
    return transforms.lookup(parent, frame, None)

"""A bag's measurements of one object, each in its sensor's own frame."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from damp_ros.bags.reader import Bag
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.files.read import tag_model
from damp_ros.model.model import Model, tag_names
from damp_ros.pipeline.decode.keypoints import DETECTORS
from damp_ros.pipeline.front_end import FrontEnd
from damp_ros.pipeline.inputs import Pending, sensor_labels
from damp_ros.pipeline.measurements import Measured
from damp_ros.pipeline.sensors.cameras import CameraSetup
from damp_ros.tracking.measurements import Joints, Measurement, PointCloud

# A long bag is thinned to stretches, so that each sensor keeps no more than these.
_MOST_VIEWS, _MOST_CLOUDS, _MOST_KEYPOINTS, _MOST_BYTES = 5000, 200, 200_000, 3e8
_MOST_PICTURES, _STRETCHES = 1000, 60
_LEAST_SIGHTINGS = 3  # of a tag; a rarer id is a misreading


class Sighting(NamedTuple):
    stamp: int
    frame: str
    seen: Measurement
    joints: Joints | None
    camera: CameraSetup | None


class SightingReader:
    """`instance` is the detector's name for the object; by default the first that is seen."""

    def __init__(self, bag: Bag, front: FrontEnd, instance: str | None) -> None:
        self._bag, self._front, self._instance = bag, front, instance
        self._start = 0
        self.notes: set[str] = set()

    def read(self, inputs: dict[str, str], frame: str) -> list[Sighting]:
        """In order of their stamps. Each sensor is named as a set-up file would name it."""
        sightings = []
        for pending, measured in self._measurements(inputs, frame):
            seen = measured.cloud if measured.cloud is not None else self._chosen(measured)
            if seen is not None and self._kept(pending, seen):
                joints = next(iter(measured.joints.values()), None)
                sightings.append(
                    Sighting(pending.stamp, pending.data.frame, seen, joints, measured.camera)
                )
        labels = sensor_labels(list(dict.fromkeys(each.seen.sensor for each in sightings)))
        for each in sightings:
            each.seen.sensor = labels[each.seen.sensor]
        return sorted(sightings, key=lambda each: each.stamp)

    def _measurements(
        self, inputs: dict[str, str], frame: str
    ) -> Iterator[tuple[Pending, Measured]]:
        bag, front = self._bag, self._front
        total = sum(bag.counts[topic] for topic in inputs)
        for record in tqdm(
            bag.records(inputs), "reading", total, unit=" messages", leave=False, disable=None
        ):
            if (kind := inputs[record.topic]) == "initial_pose":
                continue
            try:
                jumped = front.receive(kind, bag.decode(record), record.topic, frame)
            except DampError as error:
                front.refuse(kind, error, "undecodable message")
                continue
            if jumped:
                raise DampError("the bag's stamps jump back; record it in one run, on one clock")
            yield from self._ready(last=False)
        yield from self._ready(last=True)

    def _ready(self, last: bool) -> Iterator[tuple[Pending, Measured]]:
        for pending in self._front.waiting():
            measured = self._front.measure(pending, pending.data.frame, True, last)
            if measured and measured.shot is None:
                yield pending, measured
            elif measured and measured.shot and self._in_stretch(pending, _MOST_PICTURES):
                self._front.detector.add(pending, measured.shot, ())

    def _chosen(self, measured: Measured) -> Measurement | None:
        objects = [each for each in measured.objects if len(each.seen.seen)]
        if objects and self._instance is None:
            self._instance = objects[0].id
        own = [each.seen for each in objects if each.id == self._instance]
        if len(own) < len(objects):
            self.notes.add(f"only the instance '{self._instance}' was used; choose with --instance")
        if len(own) > 1:
            self.notes.add("images that show several of the object were left out")
        return own[0] if len(own) == 1 else None

    def _kept(self, pending: Pending, seen: Measurement) -> bool:
        if isinstance(seen, PointCloud):
            most = np.clip(_MOST_BYTES / max(seen.xyz.nbytes, 1), 20, _MOST_CLOUDS)
        else:
            most = min(_MOST_VIEWS, _MOST_KEYPOINTS / len(seen.seen))
        return self._in_stretch(pending, most)

    def _in_stretch(self, pending: Pending, most: float) -> bool:
        """All sensors' stretches start together, so that they overlap."""
        self._start = self._start or pending.stamp
        period = max(self._bag.duration // _STRETCHES, 1)
        share = most / self._bag.counts[pending.topic]
        return bool((pending.stamp - self._start) % period < share * period)


def seen_tags(bag: Bag, config: Config) -> Model:
    """Every tag that the bag shows, with the size `tag_size` and no place yet."""
    kinds, decode = DETECTORS["apriltag"]
    counts = Counter[int]()
    for record in bag.records([topic for topic, its in bag.types.items() if its in kinds]):
        with suppress(DampError):
            counts.update(e.tag[1] for e in decode(bag.decode(record), config)[0].objects if e.tag)
    if not (tags := sorted(tag for tag, count in counts.items() if count >= _LEAST_SIGHTINGS)):
        raise DampError(f"the bag shows no AprilTags; give --model. It holds:{bag.contents()}")
    return Model(
        np.tile(tag_model(config.tag_size).keypoints, (len(tags), 1)),
        ids=[4 * tag + corner for tag in tags for corner in range(4)],
        names=[name for tag in tags for name in tag_names(tag)],
        edges=[
            (4 * tag + corner, 4 * tag + (corner + 1) % 4) for tag in tags for corner in range(4)
        ],
        name="tags",
    )

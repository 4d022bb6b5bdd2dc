"""The true pose at each estimate's stamp, from a topic, TF or a TUM file, read as it is needed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from damp_ros.errors import DampError
from damp_ros.evaluation import topics
from damp_ros.evaluation.bags import Bag
from damp_ros.evaluation.pose_files import read_poses
from damp_ros.pipeline.decode import nanoseconds, pose_of
from damp_ros.pipeline.transforms import NoTransform, TransformBuffer

_POSE_TYPES = ("PoseStamped", "PoseWithCovarianceStamped", "Odometry", "TransformStamped")
_LOOK_AHEAD = 2_000_000_000  # nanoseconds
_TRUTH = "<truth>"


class _Sample(NamedTuple):
    stamp: int
    parent: str
    child: str
    pose: np.ndarray


class _Stream:
    def __init__(self, samples: Iterator[_Sample]) -> None:
        self._samples, self.stamp = samples, -(2**63)

    def advance(self, buffer: TransformBuffer, default_parent: str) -> bool:
        sample = next(self._samples, None)
        if sample is not None:
            self.stamp = sample.stamp
            buffer.put(
                sample.stamp,
                sample.parent or default_parent,
                sample.child,
                sample.pose,
                static=False,
            )
        return sample is not None


class Truth:
    """A TUM file has no frame, so it is taken to be in `file_frame`, or else in the estimates'."""

    def __init__(self, source: str, bag: Bag, time_jump: float, file_frame: str = "") -> None:
        self.complaint = ""  # why the last lookup failed
        self._buffer, self._jump, self._asked = TransformBuffer(time_jump), 1e9 * time_jump, 0
        self._child, self._poses = _TRUTH, _Stream(iter(()))
        trees = topics.tf_topics(bag)
        for sample in _tf_samples(bag, [t for t, kind in trees.items() if kind == "tf_static"]):
            self._buffer.put(*sample, static=True)
        self._tf = _Stream(_tf_samples(bag, [t for t, kind in trees.items() if kind == "tf"]))

        topic = topics.find(bag, source)
        if topic is not None and (source.startswith("/") or not Path(source).is_file()):
            if not bag.types[topic].endswith(_POSE_TYPES) or not bag.counts[topic]:
                found = f"carries {bag.types[topic]}" if bag.counts[topic] else "is empty"
                raise DampError(
                    f"the truth topic {topic} {found}; it needs one of: {', '.join(_POSE_TYPES)}"
                )
            self._poses = _Stream(_topic_samples(bag, topic))
        elif Path(source).is_file():
            poses = read_poses(Path(source))
            self._poses = _Stream(_Sample(stamp, file_frame, _TRUTH, pose) for stamp, pose in poses)
        else:
            self._child, frames = source.lstrip("/"), set()
            for sample in _tf_samples(bag, list(trees)):
                frames |= {sample.parent, sample.child}
                if self._child in frames:
                    return
            choices = [t for t, kind in bag.types.items() if kind.endswith(_POSE_TYPES)] + sorted(
                frames
            )
            raise DampError(
                f"the truth '{source}' is no topic, TF frame or file; the bag offers: "
                f"{', '.join(choices) or 'none'}"
            )

    def at(self, stamp: int, frame: str) -> np.ndarray | None:
        """The pose in `frame`. Stamps should come nearly in order."""
        poses, tf = self._poses, self._tf
        if stamp < self._asked - self._jump:  # time jumped back, and the truth has that ahead of it
            for stream in (poses, tf):
                while stream.stamp >= self._asked - self._jump and stream.advance(
                    self._buffer, frame
                ):
                    pass
            self._buffer.restart(stamp)
        self._asked = stamp
        while poses.stamp < stamp and poses.advance(self._buffer, frame):
            pass
        while True:
            try:
                return self._buffer.lookup(frame, self._child, stamp)
            except NoTransform as error:
                self.complaint = str(error).partition(";")[0].replace(f"'{_TRUTH}'", "the truth")
            if tf.stamp > stamp + _LOOK_AHEAD or not tf.advance(self._buffer, frame):
                return None
            while tf.stamp < stamp and tf.advance(self._buffer, frame):
                pass


def _tf_samples(bag: Bag, names: list[str]) -> Iterator[_Sample]:
    for record in bag.records(names):
        with suppress(DampError):
            for each in bag.decode(record).transforms:
                pose = pose_of(each.transform.translation, each.transform.rotation)
                frames = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
                yield _Sample(nanoseconds(each.header.stamp), *frames, pose)


def _topic_samples(bag: Bag, topic: str) -> Iterator[_Sample]:
    for record in bag.records([topic]):
        with suppress(DampError):
            message = bag.decode(record)
            if hasattr(message, "transform"):
                pose = pose_of(message.transform.translation, message.transform.rotation)
            else:
                inner = getattr(message.pose, "pose", message.pose)
                pose = pose_of(inner.position, inner.orientation)
            yield _Sample(
                nanoseconds(message.header.stamp), message.header.frame_id.lstrip("/"), _TRUTH, pose
            )

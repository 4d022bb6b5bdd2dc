"""The true poses at each estimate's stamp, from a topic, TF or a TUM file, read as it is needed."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from damp_ros.bags import topic_selection
from damp_ros.bags.reader import Bag
from damp_ros.exceptions import DampError
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.pipeline.sensors.tf_buffer import NoTransform, TransformBuffer
from damp_ros.replay.scoring.pose_files import read_poses
from damp_ros.simulation.messages import TRUTH_FRAME

POSE_TYPES = ("PoseStamped", "PoseWithCovarianceStamped", "Odometry", "TransformStamped")
_TYPES = (*POSE_TYPES, "Detection3DArray")
_LOOK_AHEAD = 2_000_000_000  # nanoseconds
_NEVER = -(2**63)
_TRUTH, ONLY = "<truth>", ""

Truths = dict[str, np.ndarray]  # by name, or one under ONLY


class _Sample(NamedTuple):
    stamp: int
    parent: str
    child: str
    pose: np.ndarray


class _Stream:
    """It reads ahead only as far as the next jump back in time, until `cross` is called."""

    def __init__(self, samples: Iterator[_Sample], jump: float) -> None:
        self._samples, self._jump, self.stamp = samples, jump, _NEVER
        self._next, self._latest = next(samples, None), dict[str, int]()  # by frame
        self.family, self.heard = "", dict[str, int]()  # the last stamp of each frame so prefixed

    def advance(self, buffer: TransformBuffer, default_parent: str, asked: int) -> bool:
        """A jump that the estimates have not shared is only a fault in the truth's stamps."""
        if (sample := self._next) is None or (self._at_jump() and asked < self.stamp + self._jump):
            return False
        self._next, self.stamp = next(self._samples, None), sample.stamp
        self._latest[sample.child] = sample.stamp
        if self.family and sample.child.startswith(self.family):
            self.heard[sample.child] = sample.stamp
        buffer.put(sample.stamp, sample.parent or default_parent, *sample[2:], static=False)
        return True

    def cross(self, stamp: int) -> None:
        """Goes on to where time has jumped back to this stamp."""
        while self._next and self._next.stamp > stamp + self._jump and not self._at_jump():
            self._next = next(self._samples, None)
        self.stamp = _NEVER
        self._latest.clear()
        self.heard.clear()

    def _at_jump(self) -> bool:
        sample = self._next
        return bool(sample and sample.stamp < self._latest.get(sample.child, _NEVER) - self._jump)


class Truth:
    """A TUM file has no frame, so it is taken to be in `file_frame`, or else in the estimates'."""

    def __init__(self, source: str, bag: Bag, time_jump: float, file_frame: str = "") -> None:
        self.complaint = ""  # why the last lookup failed
        self._buffer, self._jump, self._asked = TransformBuffer(time_jump), 1e9 * time_jump, 0
        self._child, self._poses = _TRUTH, _Stream(iter(()), self._jump)
        trees = topic_selection.tf_topics(bag)
        fixed = list(tf_samples(bag, [t for t, kind in trees.items() if kind == "tf_static"]))
        self._last: tuple[tuple[int, str], Truths] = (0, ""), {}
        self._fixed: list[str] = []
        for sample in fixed:
            self._buffer.put(*sample, static=True)
        self._tf = _Stream(
            tf_samples(bag, [t for t, kind in trees.items() if kind == "tf"]), self._jump
        )

        topic = topic_selection.find(bag, source)
        if topic is not None and (source.startswith("/") or not Path(source).is_file()):
            if not bag.types[topic].endswith(_TYPES) or not bag.counts[topic]:
                found = f"carries {bag.types[topic]}" if bag.counts[topic] else "is empty"
                raise DampError(
                    f"the truth topic {topic} {found}; it needs one of: {', '.join(_TYPES)}"
                )
            self._poses = _Stream(topic_samples(bag, topic), self._jump)
            if bag.types[topic].endswith(_TYPES[-1]):
                self._poses.family = _TRUTH
            elif topic == "/truth":  # a simulated bag has all its objects on TF
                first = islice(tf_samples(bag, list(trees)), 20)
                if any(sample.child.startswith(f"{TRUTH_FRAME}_") for sample in first):
                    self._tf.family = f"{TRUTH_FRAME}_"
        elif Path(source).is_file():
            poses = read_poses(Path(source))
            samples = (_Sample(stamp, file_frame, _TRUTH, pose) for stamp, pose in poses)
            self._poses = _Stream(samples, self._jump)
        else:
            self._child, frames = source.lstrip("/"), set()
            for sample in tf_samples(bag, list(trees)):
                frames |= {sample.parent, sample.child}
                if self._child in frames:
                    return
            family = f"{self._child}_"
            if any(frame.startswith(family) for frame in frames):
                self._tf.family = family
                self._fixed = [each.child for each in fixed if each.child.startswith(family)]
                return
            choices = [t for t, kind in bag.types.items() if kind.endswith(_TYPES)] + sorted(frames)
            raise DampError(
                f"the truth '{source}' is no topic, TF frame or file; the bag offers: "
                f"{', '.join(choices) or 'none'}"
            )

    def at(self, stamp: int, frame: str) -> np.ndarray | None:
        """The pose of a lone truth."""
        return self.all_at(stamp, frame).get(ONLY)

    def all_at(self, stamp: int, frame: str) -> Truths:
        """The poses in `frame`. Stamps should come nearly in order."""
        if self._last[0] != (stamp, frame):
            self._rewind(stamp)
            several = self._poses.family or self._tf.family
            self._last = (stamp, frame), (self._all if several else self._only)(stamp, frame)
        return self._last[1]

    def _rewind(self, stamp: int) -> None:
        if stamp < self._asked - self._jump:  # time jumped back, and the truth has that ahead of it
            self._poses.cross(stamp)
            self._tf.cross(stamp)
            self._buffer.forget_moving()
        self._asked = stamp

    def _all(self, stamp: int, frame: str) -> Truths:
        found, names = {}, list(self._fixed)
        for stream in self._poses, self._tf:
            while stream.stamp <= stamp + _LOOK_AHEAD and stream.advance(
                self._buffer, frame, stamp
            ):
                pass
            stream.heard = {n: at for n, at in stream.heard.items() if at >= stamp - self._jump}
            names += stream.heard
        for name in names:
            if (pose := self._look_up(stamp, frame, name)) is not None:
                found[name.removeprefix(_TRUTH) or _TRUTH] = pose
        return found

    def _look_up(self, stamp: int, frame: str, child: str) -> np.ndarray | None:
        try:
            return self._buffer.lookup(frame, child, stamp)
        except NoTransform as error:
            self.complaint = str(error).partition(";")[0].replace(f"'{_TRUTH}'", "the truth")
            return None

    def _only(self, stamp: int, frame: str) -> Truths:
        poses, tf = self._poses, self._tf
        while poses.stamp < stamp and poses.advance(self._buffer, frame, stamp):
            pass
        while True:
            if (pose := self._look_up(stamp, frame, self._child)) is not None:
                return {ONLY: pose}
            if tf.stamp > stamp + _LOOK_AHEAD or not tf.advance(self._buffer, frame, stamp):
                return {}
            while tf.stamp < stamp and tf.advance(self._buffer, frame, stamp):
                pass


def tf_samples(bag: Bag, names: list[str]) -> Iterator[_Sample]:
    for record in bag.records(names):
        with suppress(DampError):
            for each in bag.decode(record).transforms:
                pose = pose_of(each.transform.translation, each.transform.rotation)
                frames = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
                yield _Sample(nanoseconds(each.header.stamp), *frames, pose)


def topic_samples(bag: Bag, topic: str) -> Iterator[_Sample]:
    for record in bag.records([topic]):
        with suppress(DampError):
            message = bag.decode(record)
            header = nanoseconds(message.header.stamp), message.header.frame_id.lstrip("/")
            if hasattr(message, "transform"):
                pose = pose_of(message.transform.translation, message.transform.rotation)
                yield _Sample(*header, _TRUTH, pose)
            elif hasattr(message, "pose"):
                inner = getattr(message.pose, "pose", message.pose)
                yield _Sample(*header, _TRUTH, pose_of(inner.position, inner.orientation))
            for index, each in enumerate(getattr(message, "detections", ())):
                inner = each.results[0].pose.pose if each.results else each.bbox.center
                pose = pose_of(inner.position, inner.orientation)
                yield _Sample(*header, f"{_TRUTH}{each.id or index}", pose)

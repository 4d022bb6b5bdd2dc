"""A frame's poses over time: from TF, a topic, a table, or joint states and a URDF."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from damp_ros.bags import topic_selection
from damp_ros.bags.reader import Bag
from damp_ros.exceptions import DampError, within
from damp_ros.geometry.poses import interpolate, invert
from damp_ros.model.files.urdf_model import DESCRIPTION
from damp_ros.model.files.xacro import Packages, read_robot
from damp_ros.model.joints import Tree
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.pipeline.sensors.tf_buffer import NoTransform, TransformBuffer
from damp_ros.replay.scoring.ground_truth import POSE_TYPES, tf_samples, topic_samples
from damp_ros.replay.scoring.pose_files import read_poses

Poses = list[np.ndarray | None]
PosePath = Callable[[Sequence[int]], Poses]  # at rising stamps; None where it is not known

_LONGEST_GAP, _LOOK_AHEAD = 500_000_000, 2_000_000_000  # nanoseconds
_JOINT_INTERVAL = 10_000_000


class Hand(NamedTuple):
    base: str
    name: str
    path: PosePath  # of the hand in the base


class HandSource(NamedTuple):
    """As the command's options give it."""

    source: str
    base: str = ""
    name: str = "hand"  # for a table or a topic, which name no frame
    urdf: str = ""


def find_hand(bag: Bag, given: HandSource, transforms: TransformBuffer) -> Hand:
    source, base, name, urdf = given
    frame, topic = source.lstrip("/"), topic_selection.find(bag, source)
    if topic is not None and bag.types[topic].endswith(POSE_TYPES) and bag.counts[topic]:
        samples = list(topic_samples(bag, topic))
        path = partial(_sampled, sorted(((e.stamp, e.pose) for e in samples), key=lambda e: e[0]))
        return Hand(base or (samples and samples[0].parent) or "base", name, path)
    if Path(source).is_file():
        return Hand(base or "base", name, partial(_sampled, read_poses(Path(source))))
    if not urdf and transforms.top(frame) != frame:
        base = base or transforms.top(frame)
        transforms.lookup(base, frame, None)
        return Hand(base, frame, partial(on_tf, bag, base, frame))
    description = topic_selection.description(bag) if urdf in ("", DESCRIPTION) else None
    if description is None and urdf in ("", DESCRIPTION):
        raise DampError(
            f"the hand '{source}' is no moving TF frame, pose topic or file; if it is a link, give "
            f"--urdf. The bag holds:{bag.contents()}"
        )
    with within(urdf or DESCRIPTION):
        file = Path(urdf or DESCRIPTION)
        tree = Tree(read_robot(file, Packages(file, {}), {}, description))
        links = tree.index(base or tree.root), tree.index(frame)
    return Hand(base or tree.root, frame, partial(_sampled, _by_joints(bag, tree, *links)))


def on_tf(bag: Bag, target: str, source: str, stamps: Sequence[int]) -> Poses:
    buffer, topics = TransformBuffer(1e3), topic_selection.tf_topics(bag)
    for each in tf_samples(bag, [topic for topic, kind in topics.items() if kind == "tf_static"]):
        buffer.put(*each, static=True)
    moving = tf_samples(bag, [topic for topic, kind in topics.items() if kind == "tf"])
    poses, reached = Poses(), -1
    for stamp in stamps:
        while True:
            try:
                poses.append(buffer.lookup(target, source, stamp))
            except NoTransform:
                if reached < stamp + _LOOK_AHEAD and (sample := next(moving, None)):
                    buffer.put(*sample, static=False)
                    reached = sample.stamp
                    continue
                poses.append(None)
            break
    return poses


def joint_states(bag: Bag) -> Iterator[tuple[int, dict[str, float]]]:
    """The newest position of every joint that has been heard of, at up to 100 Hz."""
    topics = [t for t, kind in bag.types.items() if kind == "sensor_msgs/msg/JointState"]
    named = [topic for topic in topics if topic.endswith("joint_states")]
    positions, last = dict[str, float](), -_JOINT_INTERVAL
    for record in bag.records(named or topics):
        with suppress(DampError):
            message = bag.decode(record)
            positions |= zip(message.name, map(float, message.position), strict=False)
            if (
                stamp := nanoseconds(message.header.stamp) or record.time
            ) >= last + _JOINT_INTERVAL:
                last = stamp
                yield stamp, dict(positions)


def _by_joints(bag: Bag, tree: Tree, base: int, hand: int) -> list[tuple[int, np.ndarray]]:
    carried = tree.carried(tree.free)
    needed = [n for n, links in zip(tree.free, carried, strict=True) if links[base] != links[hand]]
    skeleton, samples, missing = tree.skeleton(tree.free), [], needed
    for stamp, positions in joint_states(bag):
        known = tree.leading(positions)
        if not (missing := [name for name in needed if name not in known]):
            links = skeleton.posture([known.get(name, 0.0) for name in tree.free], [], []).links
            samples.append((stamp, invert(links[base]) @ links[hand]))
    if not samples:
        raise DampError(
            f"the bag has no joint states for {', '.join(missing) or 'the robot'}; record them, or "
            "give the hand's poses as TF or as a table"
        )
    return samples


def _sampled(samples: Sequence[tuple[int, np.ndarray]], stamps: Sequence[int]) -> Poses:
    """Across a long gap the robot has moved from one stop to the next, so the nearer one counts."""
    times, poses = [time for time, _ in samples], Poses()
    for stamp in stamps:
        index = bisect_left(times, stamp)
        around = samples[max(index - 1, 0) : index + 1]
        if len(around) == 2 and (gap := around[1][0] - around[0][0]) <= _LONGEST_GAP:
            poses.append(interpolate(around[0][1], around[1][1], (stamp - around[0][0]) / gap))
            continue
        time, pose = min(around, key=lambda each: abs(each[0] - stamp), default=(0, None))
        # Before and after a dense path, the robot may be anywhere.
        others = times[max(index - 2, 0) : index + 2]
        reach = min(np.diff(others).min(initial=2 * _LONGEST_GAP) / 2, _LONGEST_GAP)
        poses.append(pose if abs(time - stamp) <= reach else None)
    return poses

"""The installed node in its own process, fed over DDS: latency, rates, start-up and memory."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

from benchmark.cases import PINHOLE
from benchmark.harness import OURS, Row, Rows, measure, megabytes, runs
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.model.files.read import load_model
from damp_ros.nodes.ros.lost_messages import profile_setting
from damp_ros.nodes.ros.spin import advertise, message_class, subscribe
from damp_ros.pipeline import encode
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.pipeline.inputs import LARGE
from damp_ros.simulation.messages import (
    TOPICS,
    camera_info_message,
    cloud_message,
    image_message,
    keypoints_message,
    tf_message,
)
from damp_ros.simulation.scenes import Room, TaggedBox
from damp_ros.simulation.sensors import DepthCamera

os.environ.update([profile_setting()])
POINTS = load_model("satellite").keypoints
TRACKER = ["pose_node", "--ros-args", "-p", "model:=satellite"]
CLOUD_TRACKER = ["pose_node", "--ros-args", "-p", "model:=robot"]
CLOUD_TRACKER += [
    word for name, value in Room.settings.items() for word in ("-p", f"{name}:={value}")
]
REPUBLISHER = [sys.executable, "-m", "benchmark.republisher", "--ros-args"]
_RATE_STEP = 250  # Hz
_NAMES = (f"/bench{number}" for number in itertools.count())


def new(name: str) -> Any:
    return message_class(name)()


class Link:
    """One process under test, and this side of its topics."""

    def __init__(self, command: list[str], reliable: bool) -> None:
        namespace = next(_NAMES)
        self.node, self._executor = (
            rclpy.create_node("bench", namespace=namespace, start_parameter_services=False),
            SingleThreadedExecutor(),
        )
        self._executor.add_node(self.node)
        self.arrivals: dict[int, float] = {}  # of poses, by stamp
        self.send = {
            topic: advertise(
                self.node,
                message_class(TOPICS[topic]),
                topic,
                (5 if reliable else qos_profile_sensor_data) if topic in LARGE else 100,
            ).publish
            for topic in ("keypoints_2d", "camera_info", "points", "depth", "image", "/tf")
        }
        subscribe(self.node, message_class(TOPICS["truth"]), "pose", self._on_pose, 1000)
        self._rng, self._frame = np.random.default_rng(0), 0
        self.process = subprocess.Popen(
            [*command, "-r", f"__ns:={namespace}"], stderr=subprocess.DEVNULL
        )

    def _on_pose(self, message: Any) -> None:
        self.arrivals[nanoseconds(message.header.stamp)] = time.perf_counter()

    def spin_until(self, deadline: float, stamp: int | None = None) -> None:
        while stamp not in self.arrivals and (left := deadline - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def next_view(self, period: int = 10**7) -> tuple[int, Any]:
        self._frame += 1
        pose = make_pose(turn((0.3, 0.002 * self._frame, 0)), (0, 0, 4))
        pixels, stamp = (
            PINHOLE.project(transform(pose, POINTS)) + self._rng.normal(size=(11, 2)),
            self._frame * period,
        )
        return stamp, keypoints_message(new, stamp, "camera", pixels)

    def round_trip(self, patience: float = 0.5) -> float:
        stamp, message = self.next_view()
        start = time.perf_counter()
        self.send["keypoints_2d"](message)
        self.spin_until(start + patience, stamp)
        return self.arrivals.get(stamp, np.inf) - start

    def warm_up(self) -> None:
        for _ in range(2000):
            self.send["camera_info"](camera_info_message(new, 0, "camera", PINHOLE))
            if self.round_trip(0.01) < np.inf:
                return
        raise TimeoutError("the node gave no pose")

    def megabytes(self, field: str = "VmRSS") -> float:
        return megabytes(self.process.pid, field)


@contextmanager
def started(command: list[str], reliable: bool = False) -> Iterator[Link]:
    if not rclpy.ok():
        rclpy.init()
    link = Link(command, reliable)
    try:
        yield link
    finally:
        link.process.terminate()
        link.process.wait()
        link.node.destroy_node()


def latency(effort: float) -> Rows:
    with started(TRACKER) as tracker, started(REPUBLISHER) as floor:
        tracker.warm_up()
        floor.warm_up()
        trips = []
        for _ in range(runs(6000, effort)):
            for link in (tracker, floor):
                time.sleep(0.004)
                trips.append(1e3 * link.round_trip())
    for name, percentile, limit in (("median", 50, 1.2), ("99th percentile", 99, 2)):
        ours, theirs = np.percentile(np.reshape(trips, (-1, 2)), percentile, axis=0)
        cells = {
            "Latency": name.capitalize(),
            OURS: f"{ours:.2f} ms",
            "A bare republisher": f"{theirs:.2f} ms",
            "Ratio": f"{ours / theirs:.2f}",
        }
        yield Row("latency", cells, str(limit), ours <= limit * theirs)


def start_up(effort: float) -> Rows:
    times = []
    for _ in range(runs(10, effort)):
        start = time.perf_counter()
        with started(TRACKER) as link:
            link.warm_up()
            times.append(time.perf_counter() - start)
    name = "Median time from the start of the process to the first pose"
    yield measure("node", name, f"{np.median(times):.2f} s", "2 s", max(times) <= 2)


def first_frames(effort: float) -> Rows:
    """The node examines the set-up on these, in a thread of its own."""
    longest = []
    for _ in range(runs(5, effort)):
        with started(TRACKER) as link:
            link.warm_up()
            longest.append(1e3 * max(link.round_trip() for _ in range(300)))
    name, usual = "Longest latency in the first 300 frames", np.median(longest)
    yield measure("node", name, f"{usual:.1f} ms", "5 ms", usual <= 5)


def highest_rate(effort: float) -> Rows:
    name = "Highest rate of keypoints at which 99% get a pose, from the first frame"
    held = _highest_rate(TRACKER, effort)
    yield measure("node", name, f"{held:,} Hz", "1,000 Hz", held >= 1000)
    yield measure(
        "node", "That rate for a bare republisher", f"{_highest_rate(REPUBLISHER, effort):,} Hz"
    )


def _highest_rate(command: list[str], effort: float) -> int:
    """Each rate gets a new process."""
    held = 0
    for rate in range(_RATE_STEP, 10_001, _RATE_STEP):
        with started(command) as link:
            link.warm_up()
            views = [link.next_view() for _ in range(runs(3 * rate, max(effort, 0.3)))]
            start = time.perf_counter()
            for index, (_, message) in enumerate(views):
                link.spin_until(start + index / rate)
                link.send["keypoints_2d"](message)
            on_time = time.perf_counter() - start < 1.05 * len(views) / rate
            link.spin_until(time.perf_counter() + 1)
        if not on_time or np.mean([stamp in link.arrivals for stamp, _ in views]) < 0.99:
            break
        held = rate
    return held


def soak(effort: float) -> Rows:
    faults: list[dict[str, Any]] = [
        {"ids": [1, 2]},
        {"ids": [7] * 11},
        {"ids": range(500, 511)},
        {"pixels": [np.nan, np.inf] * 11},
        {"pixels": [1.0] * 7},
        {"pixels": [1.0] * 30_000},
        {"header": new("std_msgs/msg/Header")},
    ]
    count, good, memory = runs(1_000_000, effort), 0, []
    with started(TRACKER) as link:
        link.warm_up()
        sent: set[int] = set()
        for index in range(count):
            stamp, message = link.next_view()
            if index % 10:
                link.send["keypoints_2d"](message)
                sent.add(stamp)
                if index % 20 == 19:  # the node's queue holds more than these
                    link.spin_until(time.perf_counter() + 0.5, stamp)
                    good += len(link.arrivals.keys() & sent)
                    link.arrivals.clear()
                    sent.clear()
                continue
            for field, value in faults[index // 10 % len(faults)].items():
                setattr(message, field, value)
            link.send["keypoints_2d"](message)
            if index % (count // 10) == 0:
                memory.append(link.megabytes())
        growth, alive, peak = (
            link.megabytes() - memory[1],
            link.process.poll() is None,
            link.megabytes("VmHWM"),
        )
    name = f"Good messages with a pose, of {count:,} with a tenth malformed"
    yield measure("node", name, f"{good / (0.9 * count):.2%}", "no crash", alive)
    yield measure(
        "node",
        "Memory growth after the first tenth of them",
        f"{growth:+.1f} MB",
        "flat",
        growth < 2,
    )
    yield measure("node", "Peak memory in that run", f"{peak:.0f} MB", "150 MB", peak <= 150)


def _dense_stream(effort: float, topic: str, name: str) -> Rows:
    scene, camera = Room(), Camera([[533, 0, 319.5], [0, 533, 239.5], [0.0, 0, 1]])
    scene.mount(DepthCamera(640, 480, 533))
    clouds = [np.asarray(scene.at(frame / 30).cloud) for frame in range(30)]
    if topic == "depth":
        images = (np.nan_to_num(1000 * cloud[..., 2]).round().astype("u2") for cloud in clouds)
        views = [image_message(new, 0, "camera", image) for image in images]
    else:
        views = [cloud_message(new, 0, "camera", cloud) for cloud in clouds]
    yield from _stream(
        effort,
        CLOUD_TRACKER,
        topic,
        views,
        f"640×480 {name}",
        camera,
        scene.world_from_camera,
    )


def _stream(
    effort: float,
    command: list[str],
    topic: str,
    views: list[Any],
    name: str,
    camera: Camera,
    place: np.ndarray,
) -> Rows:
    """Plays the views forwards and backwards at 30 Hz."""
    count, sent, size = runs(1800, effort), {}, (views[0].width, views[0].height)
    with started(command) as link:
        start = time.perf_counter()
        for frame, message in enumerate(itertools.cycle(views + views[-2:0:-1])):
            stamp = round(frame / 30 * 1e9)
            encode.header(message.header, stamp, "camera")
            link.spin_until(start + frame / 30)
            if link.arrivals:  # counted from when the node has started and found the robot
                sent[stamp] = time.perf_counter()
            link.send["/tf"](tf_message(new, stamp, "world", {"camera": place}))
            if topic != "points":
                link.send["camera_info"](camera_info_message(new, stamp, "camera", camera, size))
            link.send[topic](message)
            if len(sent) == count or frame > count + 600:
                break
        link.spin_until(time.perf_counter() + 1)
        peak = link.megabytes("VmHWM")
    delays = [link.arrivals[stamp] - at for stamp, at in sent.items() if stamp in link.arrivals]
    cells = {"Input": name, "With a pose": f"{len(delays) / count:.1%}"}
    cells |= {
        "Median latency": f"{1e3 * np.median(delays):.1f} ms",
        "Peak memory": f"{peak:.0f} MB",
    }
    yield Row("streams", cells, "99%; 300 MB", len(delays) >= 0.99 * count and peak <= 300)


def large_clouds(effort: float) -> Rows:
    return _dense_stream(effort, "points", "clouds")


def depth_images(effort: float) -> Rows:
    return _dense_stream(effort, "depth", "depth images")


def pictures(effort: float) -> Rows:
    scene, command = (
        TaggedBox(),
        ["pose_node", "--ros-args", "-p", "model:=tags", "-p", "config:=tags"],
    )
    greys = (np.asarray(frame.image) for _, frame in scene.frames(3))
    views = [image_message(new, 0, "camera", np.dstack([grey] * 3), "rgb8") for grey in greys]
    return _stream(
        effort, command, "image", views, "1280×720 colour pictures of tags", scene.camera, np.eye(4)
    )


EXPERIMENTS = [
    latency,
    start_up,
    first_frames,
    highest_rate,
    soak,
    large_clouds,
    depth_images,
    pictures,
]

"""Twenty AprilTags through the live node, beside OpenCV's IPPE."""

from __future__ import annotations

import importlib.util
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmark import peers
from benchmark.cases import PINHOLE
from benchmark.harness import Row, Rows, degrees_off, runs
from benchmark.live import new, started
from damp_ros.bags.message_definitions import KNOWN
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.model.files.read import tag_model
from damp_ros.nodes.ros.spin import advertise, message_class, subscribe
from damp_ros.pipeline import encode
from damp_ros.pipeline.decode.header import nanoseconds, pose_of
from damp_ros.simulation.messages import TOPICS, camera_info_message

_ARRAY, _SIZE = "apriltag_msgs/msg/AprilTagDetectionArray", 0.05


def _with_messages(folder: Path) -> None:
    """Builds a package with apriltag_msgs' fields, which the wheels lack."""
    source, package = Path(__file__).parents[1] / "tools/vision_msgs", folder / "apriltag_msgs"
    (package / "msg").mkdir(parents=True)
    for name in "CMakeLists.txt", "package.xml":
        (package / name).write_text((source / name).read_text().replace(source.name, package.name))
    for name, fields in KNOWN[package.name].items():
        (package / "msg" / f"{name}.msg").write_text(fields.replace(", ", "\n"))
    command = [sys.executable, "-m", "colcon", "build", "--merge-install", "--cmake-args"]
    subprocess.run(
        [*command, f"-DPython3_EXECUTABLE={sys.executable}"],
        cwd=folder,
        check=True,
        capture_output=True,
    )


def twenty_tags(effort: float) -> Rows:
    if importlib.util.find_spec("apriltag_msgs"):
        yield _measure(effort)
        return
    with tempfile.TemporaryDirectory() as folder:
        _with_messages(Path(folder))
        script = f"import json, benchmark.tags as t; print(json.dumps(t._measure({effort})))"
        shell = 'source "$0/install/local_setup.bash" && exec "$1" -c "$2"'
        lines = subprocess.check_output(
            ["bash", "-c", shell, folder, sys.executable, script], text=True
        )
        yield Row(*json.loads(lines.splitlines()[-1]))


def _measure(effort: float) -> Row:
    rng, corners = np.random.default_rng(0), tag_model(_SIZE).keypoints
    headings, tilts = rng.uniform(0, 7, 20), np.radians(rng.uniform(10, 30, 20))
    poses, views, theirs = dict[tuple[int, str], np.ndarray](), [], []

    def pose(tag: int, now: float, side: int = 1) -> np.ndarray:
        """The tag, or its mirror pose about the line of sight."""
        tilt = side * tilts[tag] * np.array([np.cos(headings[tag]), np.sin(headings[tag]), 0])
        sight = turn((0.1 * (tag // 5 - 1.5), 0.1 * (tag % 5 - 2) + 0.05 * np.sin(now), 0))
        return make_pose(sight) @ make_pose(turn(tilt) @ turn((np.pi, 0, 0)), (0, 0, 1.5))

    def flipped(found: np.ndarray | None, tag: int, now: float) -> bool:
        return degrees_off(found, pose(tag, now, -1)) <= degrees_off(found, pose(tag, now))

    for now in 1 + np.arange(count := runs(900, effort)) / 30:
        views.append(message := new(_ARRAY))
        encode.header(message.header, round(1e9 * now), "camera")
        for tag in range(20):
            pixels = PINHOLE.project(transform(pose(tag, now), corners)) + rng.normal(
                0, 0.5, (4, 2)
            )
            message.detections.append(each := new("apriltag_msgs/msg/AprilTagDetection"))
            each.family, each.id = "tag36h11", tag
            for corner, (x, y) in zip(each.corners, pixels.tolist(), strict=True):
                corner.x, corner.y = x + 0.5, y + 0.5  # as the AprilTag library has them
            ippe = cv2.solvePnP(
                corners[::-1].copy(),
                pixels[::-1].copy(),
                PINHOLE.K,
                None,
                flags=cv2.SOLVEPNP_IPPE_SQUARE,
            )
            theirs.append(flipped(peers.from_opencv(ippe), tag, now))

    with started(["pose_node", "--ros-args", "-p", f"tag_size:={_SIZE}"]) as link:
        heard: list[Any] = []
        subscribe(link.node, message_class(TOPICS["/tf"]), "/tf", heard.append, 2000)
        publisher = advertise(link.node, message_class(_ARRAY), "detections", 100)
        while not publisher.get_subscription_count():
            link.spin_until(time.perf_counter() + 0.1)
        link.spin_until(start := time.perf_counter() + 4)  # until the node has found this one too
        for frame, message in enumerate(views):
            link.spin_until(start + frame / 30)
            link.send["camera_info"](camera_info_message(new, 0, "camera", PINHOLE))
            publisher.publish(message)
        link.spin_until(time.perf_counter() + 1)
    for edge in (edge for tree in heard for edge in tree.transforms):
        key = nanoseconds(edge.header.stamp), edge.child_frame_id
        poses[key] = pose_of(edge.transform.translation, edge.transform.rotation)
    ours = [flipped(p, int(name.partition(":")[2]), at / 1e9) for (at, name), p in poses.items()]
    share = len(poses) / count / 20
    cells = {
        "With a pose": f"{share:.2%}",
        "Nearer the mirror pose": f"{np.mean(ours):.2%}",
        "That share for OpenCV's IPPE": f"{np.mean(theirs):.2%}",
    }
    return Row(
        "twenty_tags", cells, "99%; fewer", bool(share >= 0.99 and np.mean(ours) < np.mean(theirs))
    )


EXPERIMENTS = [twenty_tags]

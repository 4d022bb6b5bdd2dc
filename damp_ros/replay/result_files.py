"""The files that a replay writes as it goes: poses.tum, frames.csv and the bag of outputs."""

import csv
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from damp_ros.bags.writer import BagWriter
from damp_ros.pipeline import encode
from damp_ros.pipeline.inputs import IMAGE
from damp_ros.pipeline.markers import MarkerEncoder
from damp_ros.pipeline.output import (
    DebugImage,
    FrameBatch,
    Localisation,
    Output,
    Present,
    Publication,
    Silence,
)
from damp_ros.tracking.result import State

_HEADER = (
    "stamp,instance,frame,state,x,y,z,qx,qy,qz,qw,measurements,inliers,residual,steps,"
    "solve_time_ms,ambiguity,rotation_error_deg,translation_error_m,reason,child_frame,sensor"
)
_MARKER_PERIOD = 0.099  # seconds


def as_text(name: str) -> str:
    """Stops a spreadsheet from running a name as a formula."""
    return (
        f"'{name}"
        if name.lstrip().startswith(("=", "+", "-", "@")) or name[:1] in ("\t", "\r")
        else name
    )


class ResultFiles(ExitStack):
    def __init__(self, folder: Path, storage: str) -> None:
        super().__init__()
        self._tum = self.enter_context((folder / "poses.tum").open("w"))
        self._folder = folder
        self._csv = self._table("frames.csv", _HEADER)
        self._joints: Any = None
        self._bag = self.enter_context(BagWriter(folder / "bag", storage)) if storage else None
        self._markers = self._bag and MarkerEncoder(self._bag.new, _MARKER_PERIOD)

    def add(self, output: Output, scored: bool, error: np.ndarray | None) -> None:
        found = output.estimate
        seconds, fraction = divmod(abs(output.stamp), 10**9)
        stamp = f"{'-' * (output.stamp < 0)}{seconds}.{fraction:09d}"
        pose = [""] * 7
        if found.pose is not None:
            pose = list(map(repr, (*found.pose[:3, 3].tolist(), *output.quaternion_xyzw)))
        if scored and found.state is State.TRACKING:
            self._tum.write(f"{stamp} {' '.join(pose)}\n")
        errors = ["", ""]
        if error is not None:
            errors = [
                f"{math.degrees(math.hypot(*error[3:])):.6g}",
                f"{math.hypot(*error[:3]):.6g}",
            ]
        state = "filled" if output.filled else found.state.value
        names = as_text(output.instance), as_text(output.frame), state
        counts = (
            found.measurements,
            np.count_nonzero(found.inliers),
            f"{found.residual:.6g}",
            found.steps,
        )
        figures = f"{1e3 * output.solve_time:.4f}", f"{found.ambiguity:.3g}", *errors
        sources = as_text(output.child_frame), as_text(output.measurement.sensor)
        self._csv.writerow((stamp, *names, *pose, *counts, *figures, found.reason, *sources))
        if found.joints or found.free_joints:
            self._add_joints(stamp, output)
        if self._bag is not None:
            self._publish(self._bag, output)
            if self._markers and (drawn := self._markers.encode(output, output.stamp / 1e9)):
                self._bag.write("markers", output.stamp, drawn)

    def add_other(self, each: Publication) -> None:
        """What is not a measurement's result goes only into the bag."""
        if (bag := self._bag) is None:
            return
        if isinstance(each, FrameBatch):
            bag.write("objects", each.stamp, encode.objects(bag.new, each))
        elif isinstance(each, DebugImage):
            bag.write("debug_image", each.stamp, encode.image(bag.new(IMAGE), *each, "bgr8"))
        elif isinstance(each, Silence):
            self._publish(bag, each.output)
        elif isinstance(each, Present):
            bag.write(
                "odometry", each.stamp, encode.odometry(bag.new("nav_msgs/msg/Odometry"), each)
            )
        elif isinstance(each, Localisation):
            blank = bag.new("geometry_msgs/msg/PoseWithCovarianceStamped")
            bag.write("localisation", each.stamp, encode.localisation(blank, each))

    def _add_joints(self, stamp: str, output: Output) -> None:
        """Only those that were not measured. A free one has no position."""
        found = output.estimate
        rows = [(name, found.joints[name], sigma) for name, sigma in found.joint_sigmas.items()]
        for name, *figures in [*rows, *((name, "", "") for name in found.free_joints)]:
            if self._joints is None:
                self._joints = self._table("joints.csv", "stamp,instance,joint,position,sigma")
            self._joints.writerow((stamp, as_text(output.instance), as_text(name), *figures))

    def _table(self, name: str, header: str) -> Any:
        file = (self._folder / name).open("w", newline="", encoding="utf-8")
        table = csv.writer(self.enter_context(file))
        table.writerow(header.split(","))
        return table

    def _publish(self, bag: BagWriter, output: Output) -> None:
        estimate = bag.new("damp_ros/msg/PoseEstimate")
        encode.estimate(estimate, output)
        bag.write("estimate", output.stamp, estimate)
        if output.on_pose:
            for topic, kind, pose in (
                ("pose", "PoseStamped", estimate.pose.pose),
                ("pose_with_covariance", "PoseWithCovarianceStamped", estimate.pose),
            ):
                message = bag.new(f"geometry_msgs/msg/{kind}")
                message.header, message.pose = estimate.header, pose
                bag.write(topic, output.stamp, message)
        if output.on_tf:
            tree = bag.new("tf2_msgs/msg/TFMessage")
            tree.transforms.append(bag.new("geometry_msgs/msg/TransformStamped"))
            encode.transform(tree.transforms[0], output)
            bag.write("tf", output.stamp, tree)
        if encode.joint_estimates(joints := bag.new("sensor_msgs/msg/JointState"), output):
            bag.write("joint_estimates", output.stamp, joints)

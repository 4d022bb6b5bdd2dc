"""Messages of every input type in random order, of which a tenth are malformed."""

from __future__ import annotations

import io
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.model.model import Model
from damp_ros.pipeline import encode
from damp_ros.simulation import messages
from damp_ros.simulation.messages import New

CAMERA, SIZE = Camera([[70, 0, 32], [0, 70, 24], [0, 0, 1]]), (64, 48)
POSE = make_pose(turn((2.6, 0.5, 0.2)), (0, 0, 1))
_URDF = """<robot name="hinge"><link name="a"><collision><geometry><box size=".3 .2 .1"/></geometry>
</collision></link><link name="b"/><joint name="j" type="continuous"><parent link="a"/>
<child link="b"/></joint></robot>"""
_POINTS = [[0.15, 0.1, 0.05], [-0.15, 0.1, 0.05], [0.15, -0.1, 0.05], [0, 0, -0.05], [0, 0.1, 0]]
_NUMBERS = np.nan, np.inf, -np.inf, 0.0, -1.0, 1e30, 1e-30
_WORDS = "", "/", "cam", "\u00e9" * 500, "32FC1", "64FC1", "16UC1; compressedDepth rvl", "j"


def write_model(folder: Path) -> Path:
    """One with keypoints, a tag, a surface and a joint, so that every input is used."""
    (folder / "hinge.urdf").write_text(_URDF)
    keypoints = [{"link": "ab"[i == 4], "position": p} for i, p in enumerate(_POINTS)]
    entries = {"urdf": "hinge.urdf", "keypoints": keypoints, "tags": [{"id": 5, "size": 0.1}]}
    (folder / "hinge.yaml").write_text(yaml.safe_dump(entries))
    return folder / "hinge.yaml"


def exact_cloud(model: Model) -> np.ndarray:
    """A point for each pixel, with NaN where the model is not."""
    rays = CAMERA.rays(np.mgrid[: SIZE[1], : SIZE[0]][::-1].reshape(2, -1).T)
    ranges = model.shell.patches.cast(-POSE[:3, 3] @ POSE[:3, :3], rays @ POSE[:3, :3])
    return np.where(np.isfinite(ranges), ranges, np.nan)[:, None] * rays


class RandomMessages:
    def __init__(self, model: Model, new: New, compressed: bool) -> None:
        self._new, self._rng, self._compressed = new, np.random.default_rng(0), compressed
        self._points = transform(POSE, model.keypoints)
        self._cloud = exact_cloud(model)
        self._depth = np.nan_to_num(1e3 * self._cloud[:, 2]).astype("u2").reshape(SIZE[::-1])

    def stream(self, count: int) -> Iterator[tuple[str, Any]]:
        """Each message with its input."""
        kinds = [*self.KINDS]
        for index in range(count):
            kind = kinds[self._rng.integers(len(kinds))]
            message = self.sound(kind, 10**10 + index * 5 * 10**6)
            for _ in range(self._rng.integers(1, 3) * (self._rng.random() < 0.1)):
                self._spoil(message)
            yield kind, message

    KINDS = (
        *("keypoints_2d", "keypoints_3d", "points", "depth", "mask", "image", "poses"),
        *("joint_states", "camera_info", "tf", "tf_static", "initial_pose"),
    )

    def sound(self, kind: str, stamp: int) -> Any:
        head = self._new, stamp, "cam"
        points = self._points[:5] + self._rng.normal(0, 0.002, (5, 3))
        if kind.startswith("keypoints"):
            seen = CAMERA.project(points) if kind == "keypoints_2d" else points
            return messages.keypoints_message(*head, seen)
        if kind == "depth" and self._compressed:
            message = self._new("sensor_msgs/msg/CompressedImage")
            encode.header(message.header, stamp, "cam")
            Image.fromarray(self._depth).save(file := io.BytesIO(), "png")
            message.format = "16UC1; compressedDepth png"
            message.data = array("B", bytes(12) + file.getvalue())
            return message
        if kind == "initial_pose":
            message = self._new(messages.TOPICS[kind])
            encode.header(message.header, stamp, "cam")
            encode.rigid(message.pose.pose.position, message.pose.pose.orientation, POSE)
            return message
        shown = (255 * (self._depth > 0)).astype("u1")
        return {
            "points": lambda: messages.cloud_message(*head, self._cloud),
            "depth": lambda: messages.image_message(*head, self._depth),
            "mask": lambda: messages.image_message(*head, shown),
            "image": lambda: messages.image_message(*head, shown, "mono8"),
            "poses": lambda: messages.pose_message(*head, POSE),
            "joint_states": lambda: messages.joints_message(self._new, stamp, {"j": 0.0}),
            "camera_info": lambda: messages.camera_info_message(*head, CAMERA, SIZE),
            "tf": lambda: messages.tf_message(*head, {"moving": POSE}),
            "tf_static": lambda: messages.tf_message(*head, {"fixed": POSE}),
        }[kind]()

    def _spoil(self, message: Any) -> None:
        """Gives one field, at any depth, a value that its type allows and its meaning does not."""
        rng, names = self._rng, getattr(message, "get_fields_and_field_types", None)
        fields = list(names() if names else vars(message))
        name = str(rng.choice([each for each in fields if not each.startswith("_")]))
        value = getattr(message, name)
        if isinstance(value, bool):
            value = not value
        elif isinstance(value, str):
            value = str(rng.choice(_WORDS))
        elif isinstance(value, int):
            small = name in ("datatype", "is_bigendian")
            value = int(rng.choice([0, 1, 3, 255] if small else [0, 1, 7, 2**31 - 1]))
        elif isinstance(value, float):
            value = float(rng.choice(_NUMBERS))
        elif isinstance(value, list) and value and rng.random() < 0.5:
            value = value[1:] + value[:1] * int(rng.integers(3))
        elif isinstance(value, list):
            if value and not isinstance(value[0], str):
                self._spoil(value[rng.integers(len(value))])
        elif isinstance(value, array | np.ndarray):
            value = self._spoilt_array(value, name in "krp" or name == "covariance")
        else:
            self._spoil(value)
        setattr(message, name, value)

    def _spoilt_array(self, given: Any, fixed: bool) -> Any:
        values, rng = np.array(given), self._rng
        if not fixed and (not len(values) or rng.random() < 0.5):
            values = np.resize(values, rng.integers(2 * len(values) + 8))
        rows = rng.random(len(values)) < rng.random()
        odd = _NUMBERS if values.dtype.kind == "f" else (0, 1, np.iinfo(values.dtype).max)
        values[rows] = rng.choice(odd, rows.sum())
        return array(given.typecode, values.tobytes()) if isinstance(given, array) else values

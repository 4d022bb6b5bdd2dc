"""Real rigs: boards on robot arms, and bodies with tags, as frames for `calibrate`."""

from typing import Any, NamedTuple

import numpy as np

import damp_ros as damp
from benchmark.recordings import load
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.files.read import tag_model
from damp_ros.model.model import tag_names

Frame = tuple[Any, ...]


class HandEye(NamedTuple):
    """Eye-to-hand is seen from the hand, so in both cases the board stands still."""

    model: damp.Model
    cameras: list[damp.Camera]
    parents: np.ndarray  # of the cameras, for each pose of the robot
    pixels: np.ndarray
    suspect: np.ndarray

    def frames(self, rows: slice = slice(None)) -> list[Frame]:
        return [
            (
                float(row),
                *(
                    damp.ImageKeypoints(
                        pixels, camera, sensor_pose=self.parents[row], sensor=str(c)
                    )
                    for c, (pixels, camera) in enumerate(
                        zip(self.pixels[row], self.cameras, strict=True)
                    )
                ),
            )
            for row in range(len(self.parents))[rows]
        ]

    def odd_view_errors(self, points: np.ndarray, views: list[tuple[Any, ...]]) -> np.ndarray:
        """Pixel errors on the odd poses, given each camera with its mount and the board's pose."""
        gaps = [
            camera.project(transform(invert(self.parents[row] @ mount) @ pose, points))
            - self.pixels[row, c]
            for c, (camera, mount, pose) in enumerate(views)
            for row in range(1, len(self.parents), 2)
            if not self.suspect[row, c]
        ]
        lengths = np.linalg.norm(np.vstack(gaps), axis=1)
        return lengths[np.isfinite(lengths)]


def hand_eye(name: str) -> HandEye:
    arrays = load(f"hand_eye/{name}.npz")
    cameras = list(map(damp.Camera, arrays["K"], arrays["distortion"]))
    hands = arrays["base_from_hand"]
    parents = hands if arrays["eye_in_hand"] else np.linalg.inv(hands)
    pixels = arrays["pixels"].astype(float)
    return HandEye(damp.Model(arrays["points3d"]), cameras, parents, pixels, arrays["suspect"])


class TaggedBody(NamedTuple):
    arrays: dict[str, np.ndarray]

    @property
    def cameras(self) -> list[damp.Camera]:
        kinds = ["fisheye" if flag else "plumb_bob" for flag in self.arrays["fisheye"]]
        return list(map(damp.Camera, self.arrays["K"], self.arrays["distortion"], kinds))

    def model(self, measured: bool = True) -> damp.Model:
        """With TagSLAM's layout, or with every tag at the origin."""
        tags, corners = self.arrays["tag_ids"], self.arrays["corners"]
        if not measured:
            corners = np.array([tag_model(size).keypoints for size in self.arrays["tag_sizes"]])
        names = [name for tag in tags for name in tag_names(tag)]
        ids = (4 * tags[:, None] + np.arange(4)).ravel()
        return damp.Model(corners.reshape(-1, 3), ids=ids, names=names)

    def frames(self, cameras: Any = None, mounts: Any = None) -> list[Frame]:
        ids, cameras = self.model().ids, cameras or self.cameras
        mounts = [None] * len(cameras) if mounts is None else mounts
        return [
            (
                float(stamp),
                *(
                    damp.ImageKeypoints(
                        pixels[c].reshape(-1, 2), camera, ids, sensor_pose=mounts[c], sensor=str(c)
                    )
                    for c, camera in enumerate(cameras)
                ),
            )
            for stamp, pixels in zip(self.arrays["stamps"], self.arrays["pixels"], strict=True)
        ]


def tagged_body(name: str) -> TaggedBody:
    return TaggedBody(load(f"tags/{name}.npz"))

"""A folder of photographs or a video as a bag, with the robot's poses."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from damp_ros.bags.writer import BagWriter
from damp_ros.exceptions import DampError, warn, within
from damp_ros.fiducials import find, opencv
from damp_ros.geometry.calibration import Calibration
from damp_ros.io.names import natural_order
from damp_ros.model.model import Model
from damp_ros.pipeline import encode
from damp_ros.pipeline.inputs import COMPRESSED_IMAGE
from damp_ros.simulation.messages import calibration_message, keypoints_message, tf_message

HAND_POSE, BASE, HAND = "hand_pose", "base", "hand"  # a topic, and two frames

_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".ppm", ".webp")
_START = 1_700_000_000 * 10**9  # added to stamps that count from zero, which ROS takes for "now"
_UNCALIBRATED = Calibration((0.0,) * 9, (), "plumb_bob", (0.0,) * 9, (0.0,) * 12)

Poses = list[tuple[int, np.ndarray]]


class Source:
    """`stamps` are in nanoseconds. `poses` are the hand's, on the same clock."""

    def __init__(self, path: Path, rate: float | None, poses: Poses) -> None:
        cv2, self._path, self.poses = opencv.load(), path, poses
        if not path.exists():
            raise DampError(f"{path} does not exist; give a folder of pictures, or a video")
        files = path.iterdir() if path.is_dir() else [path]
        self._files = [f for f in files if f.suffix.lower() in _SUFFIXES and f.name[0] != "."]
        self._files.sort(key=lambda file: natural_order(file.name))
        self.count = len(self._files)
        if path.is_dir() and not self._files:
            raise DampError(f"{path} holds no pictures; it may hold {', '.join(_SUFFIXES)} files")
        if not self._files:
            video = cv2.VideoCapture(str(path))
            self.count, own = int(video.get(cv2.CAP_PROP_FRAME_COUNT)), video.get(cv2.CAP_PROP_FPS)
            if not video.read()[0]:
                raise DampError(f"OpenCV cannot read {path} as a video; convert it to MP4 or AVI")
            rate = rate or (own if 0 < own < 1e4 else 30)
        self._interval, self._stamps = round(1e9 / (rate or 1)), list[int]()
        if poses and (self._files or len(poses) == self.count):
            self.poses = self._paired(poses)
            self._stamps = [stamp for stamp, _ in self.poses]
        elif poses and poses[0][0] > _START // 2:
            raise DampError(
                "count the table's stamps from the video's start, or give a row a frame"
            )

    def _paired(self, poses: Poses) -> Poses:
        """One pose for each picture: in order, or else by the numbers that name the files."""
        if len(poses) != self.count:
            by_number = {stamp / 1e9: pose for stamp, pose in poses}
            numbers = [int(f.stem) if f.stem.isdecimal() else -1 for f in self._files]
            if not set(numbers) <= by_number.keys():
                raise DampError(
                    f"there are {self.count} pictures and {len(poses)} poses; give a row for each "
                    "picture, in the order of their names"
                )
            warn("each picture takes the pose whose stamp, or row from 0, is its file's name")
            poses = [(number * 10**9, by_number[number]) for number in numbers]
        if len({stamp for stamp, _ in poses}) < len(poses):
            return [(index * self._interval, pose) for index, (_, pose) in enumerate(poses)]
        return poses

    def pictures(self) -> Iterator[tuple[int, str, np.ndarray]]:
        """Each one's stamp, name and pixels. A photograph is taken as its sensor had it."""
        cv2 = opencv.load()
        for index, file in enumerate(self._files):
            data = np.fromfile(file, np.uint8)
            flags = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_IGNORE_ORIENTATION
            if not len(data) or (image := cv2.imdecode(data, flags)) is None:
                warn(f"{file.name} cannot be read as a picture, and was left out")
            else:
                yield self._stamp(index), file.name, image
        video, index = None if self._files else cv2.VideoCapture(str(self._path)), 0
        while video is not None and (image := video.read()[1]) is not None:
            yield self._stamp(index), f"frame {index}", image
            index += 1

    def _stamp(self, index: int) -> int:
        return self._stamps[index] if index < len(self._stamps) else index * self._interval


class Outcome(NamedTuple):
    pictures: int
    missed: list[str]  # the names of those that do not show the model


def write_bag(
    bag: BagWriter,
    source: Source,
    model: Model | None,
    calibration: Calibration | None,
    frame: str,
    with_images: bool,
) -> Outcome:
    """Without a calibration, CameraInfo has only the size, as an uncalibrated driver's does."""
    camera, size = calibration and calibration.camera(rectified=False), None
    poses, count, missed = list(source.poses), 0, []
    shift = 0 if poses and poses[0][0] > _START // 2 else _START
    for stamp, name, image in tqdm(
        source.pictures(), "searching", source.count, False, disable=None
    ):
        with within(name):
            size = _checked_size(image, size, calibration)
        while poses and poses[0][0] <= stamp:
            _write_pose(bag, poses[0][0] + shift, poses.pop(0)[1])
        stamp, count = stamp + shift, count + 1
        info = calibration or _UNCALIBRATED
        info = info if all(info.size) else info._replace(size=size)
        bag.write("camera_info", stamp, calibration_message(bag.new, stamp, frame, info))
        if with_images:
            bag.write("image/compressed", stamp, _compressed(bag, stamp, frame, image))
        if model is not None:
            ids, pixels = find.find_model(image, model, camera)
            missed += [name] * (not len(ids))
            bag.write("keypoints_2d", stamp, keypoints_message(bag.new, stamp, frame, pixels, ids))
    for stamp, pose in poses:
        _write_pose(bag, stamp + shift, pose)
    if len(missed) == count:
        raise DampError(
            f"the pictures show {find.missing(model) if model and count else 'nothing'}"
        )
    return Outcome(count, missed)


def _checked_size(
    image: np.ndarray, earlier: tuple[int, int] | None, calibration: Calibration | None
) -> tuple[int, int]:
    size = image.shape[1], image.shape[0]
    stated = calibration.image_size if calibration and all(calibration.image_size) else None
    if (wanted := stated or earlier) and wanted != size:
        whose = "the calibration is for" if stated else "the earlier ones are"
        raise DampError(
            f"it is {size[0]}x{size[1]}, and {whose} {wanted[0]:.0f}x{wanted[1]:.0f}; give one "
            "camera's pictures, neither resized nor turned"
        )
    return size


def _write_pose(bag: BagWriter, stamp: int, pose: np.ndarray) -> None:
    message = bag.new("geometry_msgs/msg/PoseStamped")
    encode.header(message.header, stamp, BASE)
    encode.rigid(message.pose.position, message.pose.orientation, pose)
    bag.write(HAND_POSE, stamp, message)
    bag.write("tf", stamp, tf_message(bag.new, stamp, BASE, {HAND: pose}))


def _compressed(bag: BagWriter, stamp: int, frame: str, image: np.ndarray) -> Any:
    cv2, message = opencv.load(), bag.new(COMPRESSED_IMAGE)
    encode.header(message.header, stamp, frame)
    message.format = "jpeg"
    message.data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 97])[1].ravel()
    return message

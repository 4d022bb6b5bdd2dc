"""What to look for in a picture, and one search of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.fiducials import boards, find
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.board import DEFAULT_FAMILY, is_aruco
from damp_ros.pipeline.decode.keypoints import Detection, Detections
from damp_ros.pipeline.decode.pictures import Picture
from damp_ros.pipeline.sensors.cameras import CameraSetup
from damp_ros.pipeline.sensors.setup_checks import check_image_size
from damp_ros.pipeline.tracks.models import ModelRegistry, ObjectClass

Expected = Sequence[tuple[ObjectClass, np.ndarray]]  # keypoints in the tracking frame


class Shot(NamedTuple):
    picture: Picture
    camera: CameraSetup
    pose: np.ndarray | None  # of the camera


class Targets:
    """The boards, and the wanted tags of each family. None wants all of a family."""

    def __init__(self, registry: ModelRegistry, config: Config) -> None:
        self._usual, classes = config.tag_family or DEFAULT_FAMILY, registry.classes.values()
        self._boards = [(each, each.model.board) for each in classes if each.model.board]
        self._families: dict[str, set[int] | None] = {}
        for each in (each for each in classes if each.model.tags):
            family = self._family(each)
            self._families[family] = {*(self._families.get(family) or ()), *each.model.tags}
        if config.tag_size:
            self._families[_spelt(self._usual)] = None
        known = [each.model for each in classes if each.model.board or each.model.tags]
        self.missing = (
            find.missing(known[0], self._usual)
            if known
            else f"no tag of the family {self._usual}; check tag_family"
        )

    def __bool__(self) -> bool:
        return bool(self._boards or self._families)

    def search(self, shot: Shot, expected: Expected, everywhere: bool) -> Detections:
        """With `everywhere`, tags are looked for in the whole picture, as new ones may appear."""
        image, camera, objects = shot.picture.pixels(), shot.camera.camera, list[Detection]()
        check_image_size(image.shape, shot.camera)
        to_camera = np.eye(4) if shot.pose is None else invert(shot.pose)
        due = [(each, camera.project(transform(to_camera, points))) for each, points in expected]
        for own, board in self._boards:
            hint = next((pixels for each, pixels in due if each is own), None)
            rows, pixels = find.find_board(image, board, camera, hint)
            if len(rows):
                found = Detection("", pixels, own.model.ids[rows], category=own.name)
                objects.append(found._replace(identified=boards.colours_tell(board)))
        for family, wanted in self._families.items():
            squares = [
                pixels[rows]
                for each, pixels in due
                if self._family(each) == family and not everywhere
                for rows in each.model.tags.values()
            ]
            ids, pixels = find.find_family(
                image, family, wanted, camera, np.reshape(squares, (-1, 4, 2))
            )
            for corners, square in zip(ids.reshape(-1, 4), pixels.reshape(-1, 4, 2), strict=True):
                objects.append(Detection("", square, corners, tag=(family, int(corners[0]) // 4)))
        return Detections(shot.picture.frame, objects, shot.camera.rectified, True)

    def _family(self, object_class: ObjectClass) -> str:
        return _spelt(object_class.model.tag_family or self._usual)


def _spelt(family: str) -> str:
    """As apriltag_ros's messages have it, so that a lone tag gets the same frame from both."""
    return family.upper() if is_aruco(family) else "tag" + family.lower().removeprefix("tag")

"""Notices a camera's x-forward frame, by the optical frame that TF has beside it."""

import math
import re

import numpy as np

from damp_ros.geometry.poses import angle_between, make_pose
from damp_ros.pipeline.sensors.tf_buffer import Neighbour, TransformBuffer

_BODY_FROM_OPTICAL = make_pose(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]))  # REP 103
# How far TF may be from the ideal. Rigs verge, and cameras tilt.
_EXACT, _VERGED, _TILTED = map(math.radians, (10, 30, 60))
_HOUSING = 0.2  # metres
_MOST_FRAMES = 64


def is_optical(frame: str) -> bool:
    """By its name, as in REP 103."""
    return bool(re.search("optical(_frame|_link)?$", frame.lower()))


class OpticalFrames:
    """Only what has changed on TF is looked at again, since a tree may have thousands of frames."""

    def __init__(self, transforms: TransformBuffer) -> None:
        self._transforms = transforms
        self._found: dict[str, tuple[int, str]] = {}  # with the revision of TF

    def meant_by(self, frame: str) -> str:
        """The nearest frame on TF that is turned as this one's optical child would be."""
        transforms = self._transforms
        revision, meant = self._found.get(frame, (None, ""))
        if revision == transforms.revision or is_optical(frame):
            return meant
        added = None if revision is None else transforms.added_since(revision)
        others = None if added is None or frame in added else [*added, meant]
        found = [each for each in transforms.around(frame, others) if _is_optical_child(each)]
        meant = min(((math.hypot(*e.pose[:3, 3]), e.name) for e in found), default=(0, ""))[1]
        if len(self._found) > _MOST_FRAMES:
            self._found.clear()
        self._found[frame] = transforms.revision, meant
        return meant


def _is_optical_child(other: Neighbour) -> bool:
    name, pose, static, descendant = other
    named, exact = "optical" in name.lower(), angle_between(pose, _BODY_FROM_OPTICAL) < _EXACT
    if math.hypot(*pose[:3, 3]) >= _HOUSING:
        return exact and descendant and named and static
    pitched = -pose[1, 0] > math.cos(_VERGED) and pose[0, 2] > math.cos(_TILTED)
    return (pitched and descendant and named) or (exact and static and (named or descendant))

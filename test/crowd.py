"""Messages that show several objects."""

from types import SimpleNamespace as Plain

import numpy as np

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, turn
from support import SECOND, pixels_of

CORNERS = np.array([[x, y, z] for x in (-0.2, 0.2) for y in (-0.2, 0.2) for z in (-0.3, 0.3)])
CRATE = damp.Model(CORNERS[1:], name="crate")


def at(x, z=5.0):
    return make_pose(turn((2.6, 0.4, 0)), (x, 0, z))


def crate(x, z=5.0, rng=None):
    return pixels_of(at(x, z), rng, 0.5, CRATE.keypoints)


def header(time):
    sec, nanosec = divmod(round(time * SECOND), SECOND)
    return Plain(stamp=Plain(sec=sec, nanosec=nanosec), frame_id="cam")


def yolo(time, *objects):
    """Each object is its class, its id and its pixels."""

    def detection(name, given, pixels):
        data = [Plain(id=i + 1, score=1, point=Plain(x=u, y=v)) for i, (u, v) in enumerate(pixels)]
        return Plain(class_name=name, id=given, score=1, keypoints=Plain(data=data))

    return Plain(header=header(time), detections=[detection(*each) for each in objects])


def apriltags(time, *tags):
    """Each tag is its family, its id and its corners. The library has pixel centres at halves."""
    found = [
        Plain(family=f, id=i, corners=[Plain(x=u + 0.5, y=v + 0.5) for u, v in c])
        for f, i, c in tags
    ]
    return Plain(header=header(time), detections=found)


def places(outputs):
    """The x of each tracked object, by its frame."""
    tracked = (each for each in outputs if each.estimate.state == "tracking")
    return {each.child_frame: round(each.estimate.pose[0, 3], 1) for each in tracked}

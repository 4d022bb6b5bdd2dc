"""The shipped arm before a fixed camera."""

import numpy as np

import damp_ros as damp
from damp_ros.geometry.poses import invert
from damp_ros.simulation.sensors import look_at
from support import CAMERA, pixels_of

ARM = damp.load_model("arm")
BASE = invert(look_at((1.6, 0.7, 1.0), (0.1, 0, 0.4)))


def joints_at(time):
    swings, middles = (1.2, 0.45, 0.9, 0.5, 1.2, 0.7, 1.5), (0, 0.35, 0, 1.1, 0, 0.5, 0)
    angles = np.sin(time * np.array([0.5, 0.7, 0.37, 0.83, 0.6, 0.9, 0.45]) + np.arange(7))
    return dict(zip(ARM.joint_names, (middles + swings * angles).tolist(), strict=True))


def without(joints, *names):
    return {name: position for name, position in joints.items() if name not in names}


def arm_pixels(time, rng=None, base=BASE):
    return pixels_of(base, rng, points=ARM.posed(joints_at(time)).keypoints)


def arm_seen(time, rng=None, base=BASE):
    return damp.ImageKeypoints(arm_pixels(time, rng, base), CAMERA)

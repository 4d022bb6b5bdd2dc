"""Simulated rigs whose set-up is known: a board on a robot, and a body with tags."""

import numpy as np

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.model.files.read import tag_model
from damp_ros.model.model import tag_names
from support import CAMERA

STATIC = damp.Config(motion_model="static")
BOARD = damp.Model(np.array([[x, y, 0] for y in range(4) for x in range(6)]) * 0.04, name="board")
BOARD_POSE = make_pose(turn((0.1, -0.2, 0.4)), (0.5, 0.1, 0))
MOUNT = make_pose(turn((0.3, 1.2, -2.0)), (0.04, -0.07, 0.1))
LEVER = make_pose(turn((0, -0.3, 0.05)), (0.25, 0.02, 0))  # of a second sensor


def board_in_camera(time, swing=(0.4, 0.4, 0.6)):
    phases = np.array([1.3, 0.9, 0.7]) * time + (0, 1, 2)
    rotation = turn(np.sin(phases) * swing)
    centre = 0.08 * np.sin(1.7 * phases[::-1]) + (0, 0, 0.7)
    return make_pose(rotation, centre - rotation @ BOARD.keypoints.mean(0))


def hand_at(time, **options):
    """With the camera on it."""
    return BOARD_POSE @ invert(board_in_camera(time, **options)) @ invert(MOUNT)


def board_pixels(rng, pose, points=BOARD.keypoints, camera=CAMERA):
    return camera.project(transform(pose, points)) + rng.normal(0, 0.2, (len(points), 2))


def wrist_frames(rng, times, lag=0.0, hand=None, pixels=board_pixels, **options):
    hand = hand or (lambda time: hand_at(time, **options))
    views = [pixels(rng, board_in_camera(time - lag, **options)) for time in times]
    return [
        (time, damp.ImageKeypoints(view, CAMERA, sensor_pose=hand(time), sensor="wrist"))
        for time, view in zip(times, views, strict=True)
    ]


def tagged(placements, size=0.08):
    tags, square = range(len(placements)), tag_model(size).keypoints
    corners = np.vstack([transform(each, square) for each in placements])
    return damp.Model(corners, names=[name for tag in tags for name in tag_names(tag)], name="body")


FACES = [
    make_pose(turn(axis)) @ make_pose(None, (0.01, 0, 0.12))
    for axis in [(0, 0, 0), (0, 0.9, 0.2), (0, -0.9, 0), (0.9, 0, 0), (-0.9, 0, 1)]
]
BODY = tagged(FACES)


def body_at(time):
    swing = np.sin(np.array([1.1, 0.8, 0.5]) * time) * 0.7
    return make_pose(turn(swing) @ turn((np.pi, 0, 0)), (0.1 * np.sin(2 * time), 0, 0.9))


def tag_pixels(rng, pose):
    """NaN for the tags that face away."""
    pixels, points = board_pixels(rng, pose, BODY.keypoints), transform(pose, BODY.keypoints)
    facing = -np.sum(BODY.fronts @ pose[:3, :3].T * points, 1).reshape(-1, 4).mean(1)
    pixels[np.repeat(facing < 0.3, 4)] = np.nan
    return pixels

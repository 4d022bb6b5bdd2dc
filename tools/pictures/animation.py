"""Three simulated scenes side by side, with the tracked model over each sensor's data."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

import damp_ros as damp
from damp_ros.geometry.poses import invert, transform
from damp_ros.simulation.scenes import Satellite, TaggedBox, Workcell

SIZE, SECONDS, RATE = 280, 6, 10
BLUE, GREEN, RED, NIGHT = (47, 155, 255), (70, 220, 110), (255, 90, 70), (17, 21, 28)
PIXELS = np.mgrid[:SIZE, :SIZE][::-1].reshape(2, -1).T
Colour = tuple[int, int, int]


def draw(path: Path) -> None:
    captions = "tags in images", "keypoints, some wrong", "a URDF in depth"
    frames = []
    for panels in zip(_tags(), _satellite(), _arm(), strict=True):
        for panel, caption in zip(panels, captions, strict=True):
            panel[-24:], panel[:, -2:] = NIGHT, NIGHT
            cv2.putText(panel, caption, (8, SIZE - 7), 0, 0.5, (255, 255, 255), 1, cv2.LINE_AA)
        frames.append(Image.fromarray(np.hstack(panels)))
    greys = [(grey,) * 3 for grey in range(0, 256, 17)]
    tints = [
        tuple(round(s * c) for c in hue) for hue in (BLUE, GREEN, RED) for s in (1, 0.65, 0.35)
    ]
    palette = Image.new("P", (1, 1))
    palette.putpalette([channel for colour in (*greys, *tints, NIGHT) for channel in colour])
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=1000 // RATE, loop=0)


def _tags() -> Iterator[np.ndarray]:
    scene, model = TaggedBox(1), damp.load_model("tags")
    tracker, scale, corner = damp.Tracker(model), SIZE / 720, np.array([235, 0])
    for time in np.arange(SECONDS * RATE) / RATE:
        image = scene.at(time).image
        assert image is not None
        pose = np.asarray(
            tracker.update(time, damp.find_keypoints(image, model, scene.camera)).pose
        )
        panel = _in_colour(image[:, 235:955])
        pixels = scale * (scene.camera.project(transform(pose, model.keypoints)) - corner)
        front = np.sum((invert(pose)[:3, 3] - model.keypoints) * model.fronts, 1) > 0
        edges = model.rows(model.edges)
        _lines(panel, pixels[edges[front[edges].all(1)]], BLUE, 2)
        yield panel


def _satellite() -> Iterator[np.ndarray]:
    scene, model = Satellite(3), damp.load_model("satellite")
    tracker, scale, corner = damp.Tracker(model), SIZE / 440, np.array([420, 260])
    for time in 2 * np.arange(SECONDS * RATE) / RATE:
        ids, seen, scores = scene.at(time).keypoints[""]
        found = tracker.update(time, damp.ImageKeypoints(seen, scene.camera, ids, scores))
        pose, panel = np.asarray(found.pose), np.full((SIZE, SIZE, 3), NIGHT, np.uint8)
        pixels = scene.camera.project(transform(pose, model.keypoints))
        _outline(panel, model, pose, scene.camera.rays(PIXELS / scale + corner), 1)
        _lines(panel, scale * (pixels - corner)[model.rows(model.edges)], BLUE, 1)
        for (x, y), inlier in zip(scale * (seen - corner), found.inliers, strict=True):
            cv2.circle(panel, (round(x), round(y)), 4, GREEN if inlier else RED, 1, cv2.LINE_AA)
        yield panel


def _arm() -> Iterator[np.ndarray]:
    scene = Workcell(0)
    tracker, camera = damp.Tracker(scene.arm, damp.Config(motion_model="static")), scene.camera
    rays = camera.rays(PIXELS * 300 / SIZE + (50, 0))
    for time in np.arange(SECONDS * RATE) / RATE:
        depth, joints = np.asarray(scene.at(time).depth), scene.joints(time)
        found = tracker.update(time, damp.DepthImage(depth / 1000, camera), damp.Joints(joints))
        pose, metres = np.asarray(found.pose), cv2.medianBlur(depth, 3)[:, 50:350] / 1000
        panel = _in_colour(np.interp(metres, [0, 0.9, 3], [20, 255, 30]).astype(np.uint8))
        _outline(panel, scene.arm.posed(joints), pose, rays, 2)
        yield panel


def _in_colour(grey: np.ndarray) -> np.ndarray:
    small = cv2.resize(grey, (SIZE, SIZE), interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(small, cv2.COLOR_GRAY2RGB)


def _outline(
    panel: np.ndarray, model: damp.Model, pose: np.ndarray, rays: np.ndarray, width: int
) -> None:
    hit = np.isfinite(model.shell.patches.cast(invert(pose)[:3, 3], rays @ pose[:3, :3]))
    mask = hit.reshape(SIZE, SIZE).astype(np.uint8)
    cv2.drawContours(
        panel, cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0], -1, BLUE, width
    )


def _lines(panel: np.ndarray, ends: np.ndarray, colour: Colour, width: int) -> None:
    sixteenths = list(np.round(16 * ends).astype(np.int32))
    cv2.polylines(panel, sixteenths, False, colour, width, cv2.LINE_AA, shift=4)

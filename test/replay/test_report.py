"""A fault can be found in the report by looking."""

import json
from pathlib import Path

import numpy as np
import pytest
from tabletop import BOX

import damp_ros as damp
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.simulation import messages
from support import CAMERA, SATELLITE, SECOND, TABLE_CAMERA, depth_of, pixels_of, tumbling


@pytest.fixture
def plots(damp_command, monkeypatch):
    """Replays a bag, and returns the report's figures by heading."""
    drawn = {}

    def keep(heading, figure, caption):
        drawn[heading] = figure
        return ""

    def run(*options):
        monkeypatch.setattr("damp_ros.replay.report.html.picture", keep)
        damp_command("replay", "bag", *options, "--out", "out")
        return drawn

    return run


def test_each_camera_has_its_own_picture_line_and_residuals(plots, rng):
    points = SATELLITE.keypoints + 0.012 * (np.arange(11) == 4)[:, None]
    mounts = {"left": np.eye(4), "right": make_pose(None, (0.4, 0, 0))}
    with BagWriter(Path("bag")) as bag:
        bag.write("/tf_static", 0, messages.tf_message(bag.new, 0, "rig", mounts))
        for frame in range(30):
            stamp = SECOND + frame * 10**8
            for (side, mount), noise in zip(mounts.items(), (0.5, 1.5), strict=True):
                info = messages.camera_info_message(bag.new, stamp, side, CAMERA)
                pixels = pixels_of(np.linalg.inv(mount) @ tumbling(frame / 10), rng, noise, points)
                picture = np.full((12, 16), frame + 100 * (side == "right"), np.uint8)
                image = messages.image_message(bag.new, stamp, side, picture, "mono8")
                bag.write(f"{side}/camera_info", stamp, info)
                bag.write(f"{side}/image_raw", stamp, image)
                bag.write(
                    f"{side}/kp", stamp, messages.keypoints_message(bag.new, stamp, side, pixels)
                )
    drawn = plots("--model", "satellite", "--topic", "left/kp", "--topic", "right/kp")

    views = drawn["The model over its measurements"].axes
    for axes, side in zip(views, ["left"] * 3 + ["right"] * 3, strict=True):
        frame = axes.images[0].get_array()[0, 0] - 100 * (side == "right")
        assert f"in {side} at {frame / 10:.2f} s" in axes.get_title()
        assert len({each.get_text() for each in axes.texts} & set(map(str, range(11)))) > 6
    offsets = drawn["Residuals by keypoint"].axes[0].collections[1].get_paths()[0].vertices
    assert round(offsets[offsets[:, 1].argmax(), 0]) == 4
    left, right = drawn["States, residuals, inliers and solve time"].axes[1].lines
    assert np.nanmedian(right.get_ydata()) > 1.5 * np.nanmedian(left.get_ydata())
    sensors = json.loads(Path("out/metrics.json").read_text())["sensors"]
    assert [(each["frames"], each["residual_unit"]) for each in sensors.values()] == [
        (30, "px")
    ] * 2


@pytest.mark.parametrize("options", [(), ("--smooth", "--write-bag")])
def test_a_depth_image_is_drawn_and_the_headline_is_of_a_model_that_was_found(plots, options):
    pose = make_pose(turn((2.2, 0.5, 0)), (0, 0, 0.8))
    damp.save_model(damp.Model(surfaces=BOX.surfaces, name="box"), "box.yaml")
    Path("ball.yaml").write_text("name: ball\nsurfaces: [{type: sphere, radius: 0.3}]")
    depth = np.nan_to_num(1000 * depth_of(BOX, pose)).round().astype("u2")
    with BagWriter(Path("bag")) as bag:
        bag.write("camera_info", 0, messages.camera_info_message(bag.new, 0, "cam", TABLE_CAMERA))
        for stamp in SECOND + 10**8 * np.arange(3):
            bag.write(
                "depth", int(stamp), messages.image_message(bag.new, int(stamp), "cam", depth)
            )
    drawn = plots("--models", "ball.yaml", "box.yaml", *options)

    metrics = json.loads(Path("out/metrics.json").read_text())
    assert metrics["tracked"] == len(np.loadtxt("out/poses.tum")) == 3
    assert "'ball' was never found" in metrics["notes"][0]
    shown = drawn["The model over its measurements"].axes[0].images[0].get_array()
    assert np.allclose(shown.filled(0), depth / 1000, atol=1e-4)

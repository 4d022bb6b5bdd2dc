import csv
import json
from pathlib import Path

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, turn
from damp_ros.pipeline.diagnostics import Diagnostics
from damp_ros.replay import smoothing
from rig import Rig
from support import SATELLITE, assert_near, coverage, degrees, mean_degrees, pixels_of, tumbling

NONE = np.empty((0, 2))


def both(rig, views, rate=10):
    outputs = [o for i, pixels in enumerate(views) for o in rig.see(1 + i / rate, pixels)]
    run = smoothing.Smoothing(rig.pipeline.config).run((each, None) for each in outputs)
    return outputs, [each for each, _ in run]


@pytest.mark.parametrize("motion", ["constant_velocity", "free_flight", "static", "none"])
def test_every_motion_model_gains(new, rng, motion, monkeypatch):
    monkeypatch.setattr(smoothing, "_STRETCH", 150)
    truths = [tumbling(i / 10 * (motion != "static")) for i in range(400)]
    runs = [
        both(
            Rig(new, motion_model=motion, setup_uncertainty=0), [pixels_of(t, rng) for t in truths]
        )
        for _ in "abcd"
    ]
    before, after = ([o.estimate for run in runs for o in run[i]] for i in (0, 1))
    assert mean_degrees(after, 4 * truths) < 0.7 * mean_degrees(before, 4 * truths)
    assert coverage(after, 4 * truths) > 0.85


def test_short_gaps_are_filled_and_marked_and_long_ones_are_not(new, rng):
    truths, dark = [tumbling(i / 10) for i in range(150)], {*range(30, 45), *range(70, 120)}
    _, found = both(
        Rig(new), [NONE if i in dark else pixels_of(t, rng) for i, t in enumerate(truths)]
    )
    for index in range(30, 45):
        assert "filled" in found[index].estimate.reason and not found[index].on_pose
        assert_near(found[index].estimate.pose, truths[index], 0.3, 0.01)
    assert found[95].estimate.state == "lost"


def test_a_mirror_pose_that_later_frames_overturn_is_mended(new, rng):
    square = damp.Model(0.05 * np.array([[-1, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]))
    truth, mirror = (make_pose(turn((side * 0.45, 0, 0)), (0, 0, 2)) for side in (1, -1))
    views = [pixels_of(mirror if i < 4 else truth, rng, 0.3, square.keypoints) for i in range(150)]
    before, after = both(Rig(new, square, invert_tf=True), views, 30)
    assert degrees(before[0].estimate.pose, truth) > 40
    assert max(degrees(each.estimate.pose, truth) for each in after) < 4
    assert_near(after[0].edge.pose, invert(after[0].estimate.pose))


def test_it_holds_only_a_stretch(new, monkeypatch):
    monkeypatch.setattr(smoothing, "_STRETCH", 100)
    rig, taken = Rig(new), []

    def outputs():
        for index in range(1000):
            taken.append(index)
            yield rig.see(1 + index / 10)[0], index

    lags = [len(taken) - i for _, i in smoothing.Smoothing(rig.pipeline.config).run(outputs())]
    assert len(lags) == 1000 and max(lags) == 200


def test_the_satellite_demo_gains_fills_its_eclipse_and_tells_its_inertia(damp_command):
    damp_command("simulate", "satellite", "bag", "--duration", 30)
    options = "--model satellite --config satellite --truth /truth --smooth --write-bag --out out"
    assert "filtered" in damp_command("replay", "bag", *options.split())
    metrics = json.loads(Path("out/metrics.json").read_text())
    assert metrics["rotation_rmse_deg"] < 0.85 * metrics["filtered"]["rotation_rmse_deg"]
    assert metrics["inertia_moments"] == pytest.approx([0.59, 0.84, 1], abs=0.06)
    assert metrics["spin_rate_deg_s"] == pytest.approx(12, abs=1.5)
    states = [
        row["state"] for row in csv.DictReader(Path("out/frames.csv").read_text().splitlines())
    ]
    assert states.count("filled") == metrics["filled_frames"] == 60
    assert len(np.loadtxt("out/poses.tum")) == states.count("tracking") == 840


@pytest.mark.parametrize("scene", ["car", "robot", "arm"])
def test_the_other_scenes_do_not_lose(damp_command, scene):
    damp_command("simulate", scene, "bag", "--duration", 3)
    options = f"--model {scene} --config {scene} --truth /truth --smooth --out out"
    damp_command("replay", "bag", *options.split())
    metrics = json.loads(Path("out/metrics.json").read_text())
    assert metrics["rotation_rmse_deg"] < 1.05 * metrics["filtered"]["rotation_rmse_deg"]


def test_diagnostics_name_the_motion(new):
    rig = Rig(new, SATELLITE, motion_model="free_flight")
    health = Diagnostics(rig.pipeline)
    health.record(*rig.see(1))
    assert health.report(1, "").values["motion"] == "free_flight"

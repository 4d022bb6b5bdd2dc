import json
from pathlib import Path

import numpy as np
import pytest
from crowd import CORNERS, CRATE, at, crate

import damp_ros as damp
from damp_ros.bags.reader import Bag
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.replay.scoring.bop_errors import SurfaceErrors
from damp_ros.replay.scoring.scorer import Scorer
from damp_ros.simulation.messages import keypoints_message, tf_message
from rig import Rig
from support import SECOND, nudged


def replayed(damp_command, options):
    damp_command("replay", *options.split(), "--out", "out", "--overwrite")
    return json.loads(Path("out/metrics.json").read_text())


def test_traffic_with_no_ids_is_scored_car_by_car(damp_command):
    damp_command("simulate", "car", "bag", "--duration", 4)
    for truth in "/truth", "true":
        metrics = replayed(damp_command, f"bag --model car --set fixed_frame=world --truth {truth}")
        truths = [each["truth"] for each in metrics["instances"].values()]
        assert len(set(truths)) == len(truths) > 4 and metrics["identity_switches"] == 0
        assert metrics["all"]["rotation_median_deg"] < 1 and metrics["tracked"] == 80
    assert "The model over its measurements" in Path("out/report.html").read_text()


def test_a_runs_objects_serve_as_anothers_truth(damp_command):
    damp_command("simulate", "car", "bag", "--duration", 1)
    damp_command("replay", "bag", "--model", "car", "--write-bag", "--out", "first")

    with BagWriter(Path("both")) as both, Bag(Path("bag")) as raw, Bag(Path("first/bag")) as done:
        for bag, topics in (raw, raw.types), (done, ["/objects"]):
            for record in bag.records(topics):
                both.new(bag.types[record.topic])
                both.write(record.topic, record.time, bag.decode(record))
    metrics = replayed(damp_command, "both --model car --truth /objects")
    assert (
        metrics["all"]["scored"] == metrics["all"]["tracked"]
        and metrics["all"]["mssd_max_m"] < 1e-5
    )


def test_surface_errors_allow_for_symmetry(damp_command):
    box = damp.Model(CORNERS, symmetries=[{"axis": [0, 0, 1], "order": 4}])
    damp.save_model(box, "box.yaml")
    truth = make_pose(None, (0.01, 0, 0)) @ at(0) @ make_pose(turn((0, 0, np.pi / 2)))
    with BagWriter(Path("bag")) as bag:
        bag.write("/tf", SECOND, tf_message(bag.new, SECOND, "cam", {"real": truth}))
        seen = keypoints_message(bag.new, SECOND, "cam", transform(at(0), CORNERS))
        bag.write("keypoints_3d", SECOND, seen)
    metrics = replayed(damp_command, "bag --model box.yaml --truth real")
    assert metrics["mssd_max_m"] == metrics["adds_max_m"] == pytest.approx(0.01, rel=1e-3)
    assert metrics["rotation_max_deg"] < 1e-3


def test_switches_and_false_objects_are_counted(new):
    rig, scorer = Rig(new, CRATE), Scorer(None)
    for frame in range(6):
        truths = dict(zip("ab" if frame < 3 else "ba", (at(-1), at(1)), strict=True))
        for x in -1, 1, 2.5:
            scorer.add(*rig.see(1 + frame / 10, crate(x, 5), instance=str(x)), truths)
    metrics = scorer.metrics(0)
    assert (metrics["identity_switches"], metrics["false_frames"]) == (2, 6)


@pytest.mark.parametrize("turned", [0.3, 40])
def test_surface_errors_equal_their_definitions(seeded, turned):
    model = damp.Model(seeded.normal(size=(60, 3)))
    pose = nudged(seeded, at(0), turned, 0.01)
    ours, true = transform(pose, model.keypoints), transform(at(0), model.keypoints)
    gaps = np.linalg.norm(ours[:, None] - true, axis=2)
    expected = gaps.diagonal().max(), gaps.min(0).mean()
    assert SurfaceErrors(model)(pose, at(0)) == pytest.approx(expected)


@pytest.mark.parametrize("truth", ["true_0", "true"])
def test_the_truth_follows_a_jump_back_in_time(damp_command, truth):
    damp.save_model(CRATE, "crate.yaml")
    with BagWriter(Path("bag")) as bag:
        for count in range(60):
            stamp, pose = SECOND + count % 30 * 10**8, at(count // 30 + count / 100)
            bag.write("/tf", count, tf_message(bag.new, stamp, "cam", {"true_0": pose}))
            seen = keypoints_message(bag.new, stamp, "cam", transform(pose, CRATE.keypoints))
            bag.write("keypoints_3d", count, seen)
    metrics = replayed(damp_command, f"bag --model crate.yaml --truth {truth}")
    assert metrics["scored"] == metrics["tracked"] > 55 and metrics["translation_max_m"] < 0.01

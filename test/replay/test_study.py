"""Several bags with several configs."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose
from damp_ros.replay.study.comparison import Comparison, Run
from damp_ros.replay.study.frame_errors import FrameErrors
from damp_ros.replay.study.names import distinct_names
from damp_ros.simulation.messages import camera_info_message, keypoints_message
from support import CAMERA, SECOND, pixels_of, tumbling

FRAMES = 40


def record(name, seed, aside=0.0):
    """Every other frame is noisy, and has low scores. The truth is in a file beside the bag."""
    rng, rows = np.random.default_rng(seed), []
    Path(name).parent.mkdir(exist_ok=True)
    with BagWriter(Path(name)) as bag:
        bag.write("camera_info", 0, camera_info_message(bag.new, 0, "camera", CAMERA))
        for frame in range(FRAMES):
            stamp, hard = SECOND + frame * 10**8, frame % 2
            pose = make_pose(tumbling(0)[:3, :3], (aside, 0, 4))
            pixels, scores = pixels_of(pose, rng, 4 if hard else 0.5), np.full(11, 1 - 0.5 * hard)
            bag.write("kp", stamp, keypoints_message(bag.new, stamp, "camera", pixels, (), scores))
            rows.append([stamp / 1e9, *pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_quat()])
    np.savetxt(f"{name}.tum", rows)


def table(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


@pytest.fixture
def study(damp_command, monkeypatch):
    monkeypatch.setattr("damp_ros.replay.run._Observers.plots", lambda *_: [])
    bags = "monday/walk", "tuesday/walk", "run"
    for seed, name in enumerate(bags):
        record(name, seed, aside=0.3 * seed)
    Path("all.yaml").write_text("motion_model: none")
    Path("picky.yaml").write_text("motion_model: none\nmin_score: 0.7")
    Path("smooth.yaml").write_text("motion_model: constant_velocity")
    command = "replay", *bags, "--model", "satellite", "--out", "out", "--overwrite"
    return lambda *options, **rest: damp_command(*command, *options, **rest)


def test_the_config_that_tracks_less_does_not_look_better(study):
    text = study("--config", "all.yaml", "picky.yaml", "smooth.yaml", "--truth", "{path}.tum")
    runs = {row["run"]: row for row in table("comparison.csv")}
    own, picky = runs["monday_walk__all"], runs["monday_walk__picky"]
    assert (picky["bag"], picky["config"]) == ("monday_walk", "picky")
    assert float(picky["rotation_rmse_deg"]) < 0.4 * float(own["rotation_rmse_deg"])

    first, picky, smooth = table("overview.csv")
    assert int(first["common_frames"]) == 3 * FRAMES / 2 and float(picky["tracked_share"]) == 0.5
    assert float(picky["rotation_rmse_deg"]) == pytest.approx(
        float(first["rotation_rmse_deg"]), 0.01
    )
    assert float(smooth["rotation_rmse_deg_difference_high"]) < 0
    assert re.search(r"smooth +Rotation RMSE .* better", text)
    assert re.search(r"picky +Tracked +-\d+\.\d%.* worse", text)
    links = re.findall(r'href="([^"]+)"', Path("out/overview.html").read_text())
    assert len(links) == 3 + 9 and "picky" in links[0]
    assert all(Path("out", link).is_file() for link in links)


def test_sensors_that_share_their_stamps_all_count(damp_command):
    damp_command("simulate", "arm", "bag", "--duration", "0.3")
    Path("same.yaml").write_text("motion_model: none")
    Path("again.yaml").write_text("motion_model: none")
    options = "--model", "arm", "--truth", "/truth", "--out", "out"
    damp_command("replay", "bag", *options, "--config", "same.yaml", "again.yaml")
    total, own = table("overview.csv")[0], table("comparison.csv")[0]
    assert total["common_frames"] == own["tracked"]
    for key in ("rotation_rmse_deg", "translation_rmse_m"):
        assert float(total[key]) == pytest.approx(float(own[key]), 1e-3)


def test_each_bag_has_its_own_truth(study):
    truths = [
        word for n in ("monday/walk", "tuesday/walk", "run") for word in ("--truth", f"{n}.tum")
    ]
    study(*truths)
    assert all(float(row["translation_rmse_m"]) < 0.05 for row in table("comparison.csv"))
    assert "2 times for 3 bags" in study(*truths[:4], status=2)


def test_a_bag_that_fails_is_left_out_and_an_earlier_studys_folders_go(study):
    study("--config", "all.yaml")
    shutil.rmtree("run")
    assert "run is not a bag" in study("--config", "picky.yaml", status=2)
    assert [row["bags"] for row in table("overview.csv")] == ["2"]
    assert "run is left out" in Path("out/overview.html").read_text()
    assert not list(Path("out").glob("*__all"))


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a/x.mcap", "a/y/metadata.yaml", "z.v2.db3.zstd"], ["x", "y", "z.v2"]),
        (["a/in/bag", "b/in/bag", "c/other/bag"], ["a_in_bag", "b_in_bag", "other_bag"]),
        (["x.mcap", "x.db3", "X"], ["x_1", "x_2", "X_3"]),
    ],
)
def test_names_are_as_short_as_tells_them_apart(paths, names):
    assert distinct_names([Path(each) for each in paths]) == names


def test_the_interval_holds_the_true_difference_as_often_as_it_says(rng):
    def run(bag, config, level):
        errors = FrameErrors(np.arange(20), np.full((20, 3), level))
        return Run("", bag, config, {"tracked_share": 1.0}, errors)

    held = []
    for _ in range(300):
        levels = rng.uniform(1, 5, 4)
        runs = [run(bag, "a", level) for bag, level in enumerate(levels)]
        runs += [run(bag, "b", level + rng.normal(0.2, 0.1)) for bag, level in enumerate(levels)]
        _, low, high = Comparison(runs).differences("b")["rotation_rmse_deg"]
        held.append(low < 0.2 < high)
    assert 0.91 < np.mean(held) < 0.985

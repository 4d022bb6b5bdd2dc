import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from rosbags import rosbag2

import damp_ros as damp
from damp_ros.bags.reader import Bag
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose, transform
from damp_ros.pipeline.decode.header import nanoseconds
from damp_ros.replay.scoring.ground_truth import Truth
from damp_ros.simulation.messages import camera_info_message, keypoints_message
from support import CAMERA, SATELLITE, SECOND, data, pixels_of, tumbling

FRAMES = 90


def write_truth(bag, path, shift=0):
    with Bag(bag) as reader, open(path, "w") as file:
        for message in map(reader.decode, reader.records(["/truth"])):
            p, q, stamp = message.pose.position, message.pose.orientation, message.header.stamp
            print(
                f"{stamp.sec + shift}.{stamp.nanosec:09d}",
                p.x,
                p.y,
                p.z,
                q.x,
                q.y,
                q.z,
                q.w,
                file=file,
            )
    return path


def test_a_simulated_bag_gives_every_output(bag, damp_command):
    damp_command(
        "replay",
        bag,
        "--model",
        "satellite",
        "--config",
        "satellite",
        "--truth",
        "/truth",
        "--out",
        "out",
        "--write-bag",
    )
    metrics = json.loads(Path("out/metrics.json").read_text())
    assert metrics["frames"] == metrics["tracked"] == FRAMES
    assert metrics["rotation_rmse_deg"] < 0.8 and metrics["translation_rmse_m"] < 0.02
    assert (
        len(np.loadtxt("out/poses.tum"))
        == len(Path("out/frames.csv").read_text().splitlines()) - 1
        == FRAMES
    )
    assert (
        damp.load_config("out/config.yaml").coast_time == damp.load_config("satellite").coast_time
    )
    page = Path("out/report.html").read_text()
    assert (
        page.count('src="data:image/png') == 5
        and "http" not in page.replace("base64,", "\0").split("\0")[0]
    )
    with Bag(Path("out/bag")) as written:
        topics = "/estimate", "/pose", "/pose_with_covariance", "/tf", "/objects"
        assert written.counts == dict.fromkeys(topics, FRAMES) | {"/markers": FRAMES / 3}
        drawn = written.decode(next(written.records(["/markers"]))).markers
    keypoints = next(each.points for each in drawn if each.ns == "satellite/keypoints")
    first = np.loadtxt("out/poses.tum")[0, 1:4]
    assert len(keypoints) == 11 and abs(np.mean([each.z for each in keypoints]) - first[2]) < 0.5


@pytest.mark.parametrize("scene", ["car", "robot"])
def test_the_other_scenes_replay_from_the_model_alone(damp_command, replay, scene):
    damp_command("simulate", scene, "bag", "--duration", 1)
    assert (
        replay("bag", "--model", scene, "--truth", "/truth", "--max-rotation-rmse", 2)[
            "tracked_share"
        ]
        == 1
    )


def test_truth_from_a_topic_tf_or_a_file_agrees_and_so_does_evo(bag, replay):
    found = [replay(bag, "--truth", source) for source in ("/truth", write_truth(bag, "truth.tum"))]
    assert found[0]["rotation_rmse_deg"] == pytest.approx(found[1]["rotation_rmse_deg"])
    with Bag(bag) as reader:
        stamp = (
            nanoseconds(reader.decode(next(reader.records(["/truth"]))).header.stamp) + SECOND // 7
        )
        topic, tree = (
            Truth(source, reader, 1).at(stamp, "camera") for source in ("/truth", "true")
        )
        assert np.allclose(topic, tree)
    metrics, files = (
        pytest.importorskip("evo.core.metrics"),
        pytest.importorskip("evo.tools.file_interface"),
    )
    for relation, key in (
        ("translation_part", "translation_rmse_m"),
        ("rotation_angle_deg", "rotation_rmse_deg"),
    ):
        error = metrics.APE(metrics.PoseRelation[relation])
        error.process_data(
            [files.read_tum_trajectory_file(name) for name in ("truth.tum", "out/poses.tum")]
        )
        assert error.get_statistic(metrics.StatisticsType.rmse) == pytest.approx(
            found[0][key], rel=1e-5
        )


def test_truth_that_is_absent_or_elsewhere_in_time_is_explained(bag, replay):
    assert "/truth, camera, true" in replay(bag, "--truth", "/mocap", status=2)["text"]
    found = replay(bag, "--truth", write_truth(bag, "late.tum", 100), status=2)
    assert (
        "does not overlap" in found["text"]
        and found["tracked"] == FRAMES
        and found["rotation_rmse_deg"] is None
    )


def test_thresholds_set_the_status_and_lost_frames_count_against_it(bag, replay, damp_command):
    good = replay(bag, "--truth", "/truth", "--max-rotation-rmse", 1)
    assert (
        "rotation_rmse_deg"
        in replay(bag, "--truth", "/truth", "--max-rotation-rmse", 1e-3, status=1)["text"]
    )
    Path("short.tum").write_text(
        "".join(Path(write_truth(bag, "all.tum")).read_text().splitlines(True)[:3])
    )
    assert (
        "have truth"
        in replay(bag, "--truth", "short.tum", "--max-rotation-rmse", 9, status=1)["text"]
    )
    damp_command("simulate", "satellite", "gappy", "--duration", 3, "--dropout", 0.8)
    gappy = replay(
        "gappy", "--truth", "/truth", "--max-rotation-rmse", 90, "--min-tracked", 0.95, status=1
    )
    assert gappy["speed_score"] > 10 * good["speed_score"] and gappy["reacquire_max_s"] > 0


def test_nothing_is_overwritten_unasked_or_by_a_failed_run(bag, replay, damp_command):
    replay(bag)
    Path("out/notes.txt").write_text("mine")
    assert "--overwrite" in damp_command(
        "replay", bag, "--model", "satellite", "--out", "out", status=2
    )
    assert "--overwrite" in damp_command("simulate", "satellite", "out", status=2)
    assert replay("nowhere", status=2)["frames"] == FRAMES
    replay(bag)
    assert Path("out/notes.txt").read_text() == "mine"


def test_ambiguous_topics_are_listed_and_names_stay_text(replay):
    name = "=1+1<script>"
    with BagWriter(Path("two")) as writer:
        for topic in ("left", "right"):
            points = transform(tumbling(0), SATELLITE.keypoints)
            writer.write(topic, 0, keypoints_message(writer.new, 0, name, points, instance=name))
    assert "--topic /left or --topic /right" in replay("two", status=2)["text"]
    assert replay("two", "--topic", "/right")["tracked"] == 1
    [row] = csv.DictReader(Path("out/frames.csv").read_text().splitlines())
    assert (
        row["instance"] == row["frame"] == "'" + name
        and "<script>" not in Path("out/report.html").read_text()
    )


def test_a_csv_of_detections_becomes_a_bag(damp_command, replay):
    rows = [
        f"{t};{i};{u};{v}".replace(".", ",")
        for t in (1.5, 1.6)
        for i, (u, v) in enumerate(pixels_of(tumbling(t)))
    ]
    Path("seen.csv").write_text("\n".join(["Time;ID;U;V", *rows]))
    Path("camera.yaml").write_text(f"camera_matrix: {CAMERA.K.tolist()}")
    assert "--calibration" in damp_command("convert", "seen.csv", "bag", status=2)
    damp_command("convert", "seen.csv", "bag", "--calibration", "camera.yaml")
    replay("bag")
    assert np.allclose(
        np.loadtxt("out/poses.tum")[:, :4],
        [(t, *tumbling(t)[:3, 3]) for t in (1.5, 1.6)],
        atol=1e-4,
    )


@pytest.mark.parametrize(("source", "frame"), [("/odom", "odom"), ("/tf:map.base_link", "map")])
def test_truth_from_recorded_tf_agrees_with_evo(source, frame):
    if source.startswith("/tf"):
        pytest.importorskip("tf2_py", reason="evo reads TF with tf2_py, which the wheels lack")
    path, files = (
        data("bags/evo_nav2/nav2_turtlebot.mcap"),
        pytest.importorskip("evo.tools.file_interface"),
    )
    with rosbag2.Reader(path) as reader:
        theirs = files.read_bag_trajectory(reader, source)
    with Bag(path) as bag:
        truth = Truth("base_link", bag, 1)
        ours = [truth.at(round(stamp * 1e9), frame) for stamp in theirs.timestamps]
    gaps = [
        np.abs(a - b).max() for a, b in zip(ours, theirs.poses_se3, strict=True) if a is not None
    ]
    assert len(gaps) > 0.99 * len(ours) > 100 and max(gaps) < 1e-4


def test_a_stereo_bag_is_paired_by_its_topics_names_and_written_as_sqlite(replay, tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for side, baseline in (("right", 0.2), ("left", 0)):
            info = camera_info_message(bag.new, SECOND, "cam", CAMERA)
            info.p[3] = -1000 * baseline
            bag.write(f"{side}/camera_info", SECOND, info)
            pixels = pixels_of(make_pose(None, (-baseline, 0, 0)) @ tumbling(0))
            bag.write(f"{side}/kp", 2 * SECOND, keypoints_message(bag.new, SECOND, "cam", pixels))
    writing = "--write-bag", "--storage", "sqlite3"
    for topics in (["--topic", "left/kp", "--topic", "right/kp"], ["--topic", "right/kp"]):
        result = replay("bag", "--set", "rectified=true", *topics, *writing)
        assert result["tracked"] == len(topics) / 2 and Path("out/bag/bag.db3").exists()
        assert np.allclose(np.loadtxt("out/poses.tum", ndmin=2)[:, 1:4], (0, 0, 4), atol=1e-3)
    lists = "keypoints_2d_topics=[left/kp,right/kp]", "camera_info_topics=[left/camera_info,absent]"
    result = replay("bag", "--set", lists[0], "--set", lists[1])
    assert result["tracked"] == 1 and "none has arrived on 'absent'" in result["text"]


def test_the_advice_for_a_missing_package_keeps_numpy(damp_command, monkeypatch):
    monkeypatch.delitem(sys.modules, "damp_ros.bags.writer")
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    assert f"numpy=={np.__version__}" in damp_command("simulate", "car", "bag", status=2)


def test_the_command_that_simulate_suggests_tracks_in_the_scenes_fixed_frame(damp_command):
    suggested = damp_command("simulate", "car", "bag", "--duration", 0.3).splitlines()[-1]
    damp_command(*suggested.split()[1:])
    assert "fixed_frame: world" in Path("result/config.yaml").read_text()

"""Reading bags: containers, damage and message definitions."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores

import damp_ros as damp
from damp_ros.bags import message_definitions
from damp_ros.bags.reader import Bag
from damp_ros.bags.writer import make_typestore
from support import CAMERA, SECOND, data, pixels_of, tumbling

FRAMES = 90


def rewrite(source, target, storage="MCAP", mode=None, keep=lambda index: True):
    writer = rosbag2.Writer(target, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if mode:
        writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with Bag(source) as reader, writer:
        store = make_typestore()
        links = {
            topic: writer.add_connection(topic, kind, typestore=store)
            for topic, kind in reader.types.items()
        }
        for index, record in enumerate(reader.records(reader.types)):
            if keep(index):
                writer.write(links[record.topic], record.time, record.data)
    return target


def as_ros1(source, target):
    store, ours = make_typestore(Stores.ROS1_NOETIC), make_typestore()
    with Bag(source) as reader, rosbag1.Writer(target) as writer:
        links = {
            t: writer.add_connection(t, k, typestore=store)
            for t, k in reader.types.items()
            if t != "/tf"
        }
        for record in reader.records(links):
            writer.write(
                links[record.topic],
                record.time,
                ours.cdr_to_ros1(record.data, reader.types[record.topic]),
            )
    return target


def test_every_container_gives_the_same_poses(bag, replay, tmp_path):
    replay(bag)
    expected = Path("out/poses.tum").read_text()
    split = tmp_path / "split"
    split.mkdir()
    for number, keep in ((9, lambda i: i < 100), (10, lambda i: i >= 100)):
        part = rewrite(bag, tmp_path / f"part_{number}", keep=keep)
        shutil.copy(part / f"part_{number}.mcap", split)
    untyped = rewrite(bag, tmp_path / "untyped", "SQLITE3")
    with sqlite3.connect(untyped / "untyped.db3") as database:
        database.execute("DELETE FROM message_definitions")
    database.close()
    packed = [("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE"), ("MCAP", "STORAGE")]
    others = [rewrite(bag, tmp_path / mode, storage, mode) for storage, mode in packed]
    for path in (
        *others,
        untyped,
        bag / "satellite.mcap",
        as_ros1(bag, tmp_path / "old.bag"),
        split,
    ):
        text = replay(path)["text"]
        assert Path("out/poses.tum").read_text() == expected, path
    assert "metadata.yaml is missing" in text


@pytest.mark.parametrize("kind", ["MCAP", "SQLITE3", "ros1"])
def test_a_cut_off_recording_gives_the_results_so_far(bag, replay, tmp_path, kind):
    path = (
        as_ros1(bag, tmp_path / "cut.bag")
        if kind == "ros1"
        else rewrite(bag, tmp_path / "cut", kind)
    )
    file = path if path.is_file() else next(path.glob("cut.*"))
    file.write_bytes(cut := file.read_bytes()[: 2 * file.stat().st_size // 3])
    found = replay(path, "--min-tracked", 0.5, status=1)
    assert (
        "cut off" in found["text"] and 20 < found["tracked"] < FRAMES and file.read_bytes() == cut
    )


def test_an_empty_topic_is_named(bag, replay, tmp_path):
    found = replay(rewrite(bag, tmp_path / "empty", keep=lambda index: index % 4 != 3), status=2)
    assert "/keypoints_2d is empty" in found["text"]


@pytest.mark.parametrize(
    "name",
    [
        "evo_nav2",
        "evo_tf_example",
        "ouster_converted_mcap_zstd_chunks",
        "ouster_converted_sqlite3_zstd_file",
    ],
)
def test_real_bags_open_or_say_what_they_hold(replay, name):
    found = replay(data(f"bags/{name}"), status=2 if name.startswith("evo") else 0)
    assert ("no usable input" in found["text"] and "/tf (" in found["text"]) or found["frames"] == 2


@pytest.mark.parametrize("name", ["rosbags_rs_mcap", "rosbags_rs_sqlite3"])
def test_bags_of_made_up_values_give_no_pose(replay, name):
    assert replay(data(f"bags/{name}"))["tracked"] == 0


def humble_bag(path, topic, kind, build):
    """Ten messages in SQLite, with the table of definitions taken out."""
    store = make_typestore()
    message_definitions.register(store, kind)

    def new(name, *values):
        return store.types[name.replace("/", "/msg/")](*values)

    with rosbag2.Writer(path, version=8) as bag:
        link = bag.add_connection(topic, kind, typestore=store)
        for second in range(1, 11):
            header = new("std_msgs/Header", new("builtin_interfaces/Time", second, 0), "camera")
            bag.write(link, second * SECOND, store.serialize_cdr(build(new, header), kind))
    with closing(sqlite3.connect(next(path.glob("*.db3")))) as database:
        database.executescript("drop table message_definitions; update schema set schema_version=3")


@pytest.mark.parametrize(("label", "status"), [("sat", 0), ("cat", 2)])
def test_a_humble_bag_of_a_known_detector(replay, tmp_path, label, status):
    def build(new, header):
        def yolo(name, *values):
            return new(f"yolo_msgs/{name}", *values)

        point, turn = (
            new("geometry_msgs/Point", 0, 0, 0),
            new("geometry_msgs/Quaternion", 0, 0, 0, 1),
        )
        solid = new("geometry_msgs/Pose", point, turn), new("geometry_msgs/Vector3", 0, 0, 0), ""
        flat = yolo("Pose2D", yolo("Point2D", 0, 0), 0), yolo("Vector2", 0, 0)
        seen = enumerate(pixels_of(tumbling(0)), 1)
        keypoints = [yolo("KeyPoint2D", i, yolo("Point2D", *p), 0.9) for i, p in seen]
        shapes = yolo("BoundingBox2D", *flat), yolo("BoundingBox3D", *solid), yolo("Mask", 0, 0, [])
        arrays = yolo("KeyPoint2DArray", keypoints), yolo("KeyPoint3DArray", [], "")
        return yolo(
            "DetectionArray", header, [yolo("Detection", 0, label, 1, "", *shapes, *arrays)]
        )

    humble_bag(tmp_path / "bag", "/found", "yolo_msgs/msg/DetectionArray", build)
    Path("camera.yaml").write_text(f"camera_matrix: {CAMERA.K.ravel().tolist()}")
    settings = "detector=yolo", "yolo_class=sat", "calibration_file=camera.yaml"
    result = replay("bag", *(word for each in settings for word in ("--set", each)), status=status)
    assert "such as 'cat'" in result["text"] if status else result["tracked"] == 10


def test_other_definitions_come_from_the_sourced_workspace(tmp_path, monkeypatch):
    (folder := tmp_path / "share/our_msgs/msg").mkdir(parents=True)
    (folder / "Outer.msg").write_text("std_msgs/Header header\nInner[] items  # comment")
    (folder / "Inner.msg").write_text("int32 number")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"/nowhere:{tmp_path}")

    def build(new, header):
        return new("our_msgs/Outer", header, [new("our_msgs/Inner", 7)])

    humble_bag(tmp_path / "bag", "/ours", "our_msgs/msg/Outer", build)
    with Bag(tmp_path / "bag") as bag:
        assert bag.decode(next(bag.records(["/ours"]))).items[0].number == 7
    monkeypatch.delenv("AMENT_PREFIX_PATH")
    with Bag(tmp_path / "bag") as bag, pytest.raises(damp.DampError, match="source a workspace"):
        bag.decode(next(bag.records(["/ours"])))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_schema_of_an_unknown_encoding_spoils_nothing(bag, tmp_path, storage):
    file = next(rewrite(bag, tmp_path / "odd", storage).glob("odd.*"))
    if storage == "MCAP":
        file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    else:
        with closing(sqlite3.connect(file)) as base, base:
            base.execute("UPDATE message_definitions SET encoding = 'unknown'")
    with Bag(file) as odd:
        assert len([odd.decode(each) for each in odd.records(["/keypoints_2d"])]) == FRAMES
        assert not odd.problems

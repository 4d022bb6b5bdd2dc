from types import SimpleNamespace as Plain

import numpy as np
import pytest

from damp_ros.pipeline.decode.clouds import scan
from damp_ros.pipeline.drops import Dropped
from damp_ros.simulation.messages import cloud_message
from rig import Rig

XYZ = np.arange(1, 37).reshape(3, 4, 3) / 4
CODES = {"u1": 2, "f4": 7, "f8": 8}
LAYOUTS = {
    "packed": ({"x": (0, "f4"), "y": (4, "f4"), "z": (8, "f4")}, 12),
    "padded": ({"x": (0, "f4"), "y": (4, "f4"), "z": (8, "f4"), "primitive": (20, "u1")}, 48),
    "unaligned": ({"primitive": (0, "u1"), "x": (1, "f4"), "y": (5, "f4"), "z": (9, "f4")}, 13),
    "doubles": ({"x": (0, "f8"), "y": (8, "f8"), "z": (16, "f8")}, 24),
    "reversed": ({"z": (0, "f4"), "y": (4, "f4"), "x": (8, "f4")}, 16),
    "shuffled": ({"y": (0, "f4"), "z": (4, "f8"), "x": (16, "f4")}, 20),
}


def cloud(layout, order="<", padding=0):
    fields, step = LAYOUTS[layout]
    offsets, kinds = zip(*fields.values(), strict=True)
    dtype = {
        "names": list(fields),
        "formats": [order + k for k in kinds],
        "offsets": offsets,
        "itemsize": step,
    }
    records = np.ones((3, 4), dtype)
    records["x"], records["y"], records["z"] = XYZ.transpose(2, 0, 1)
    return Plain(
        header=Plain(frame_id="lidar"),
        height=3,
        width=4,
        fields=[
            Plain(name=name, offset=at, datatype=CODES[kind], count=1)
            for name, (at, kind) in fields.items()
        ],
        is_bigendian=order == ">",
        point_step=step,
        row_step=4 * step + padding,
        data=np.frombuffer(b"".join(row.tobytes() + bytes(padding) for row in records), np.uint8),
    )


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("padding", [0, 7])
def test_every_layout_gives_the_same_points(layout, order, padding):
    found = scan(cloud(layout, order, padding), "primitive")
    assert np.array_equal(found.xyz, XYZ.reshape(-1, 3))
    assert (found.labels is not None and found.labels.tolist() == [1] * 12) == (
        "primitive" in LAYOUTS[layout][0]
    )


@pytest.mark.parametrize("layout", ["packed", "padded", "unaligned", "doubles", "reversed"])
def test_ordinary_clouds_are_not_copied_even_with_no_row_step(layout):
    message = cloud(layout)
    message.row_step = 0
    xyz = scan(message, "").xyz
    assert np.shares_memory(xyz, message.data) and np.array_equal(xyz, XYZ.reshape(-1, 3))


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("data", bytes(100), "truncated cloud"),
        ("fields", [], "malformed cloud"),
        ("point_step", 8, "malformed cloud"),
        ("width", 2**31, "oversized message"),
    ],
)
def test_broken_clouds_are_counted_errors(field, value, cause):
    message = cloud("packed")
    setattr(message, field, value)
    with pytest.raises(Dropped, match=cause):
        scan(message, "")


def test_an_empty_cloud_has_no_points():
    message = cloud("packed")
    message.width, message.fields, message.data = 0, [], b""
    assert scan(message, "").xyz.shape == (0, 3)


def test_agreement_with_sensor_msgs_py():
    reference = pytest.importorskip("sensor_msgs_py.point_cloud2")
    from std_msgs.msg import Header

    message = reference.create_cloud_xyz32(Header(frame_id="lidar"), XYZ.reshape(-1, 3).tolist())
    assert np.array_equal(
        scan(message, "").xyz, [tuple(point) for point in reference.read_points(message)]
    )


def test_each_topic_of_clouds_is_a_sensor_of_its_own(new):
    rig, message = Rig(new), cloud_message(new, 10**9, "cam", np.ones((20, 3)))
    outputs = [each for topic in "ab" for each in rig.feed("points", message, topic)]
    assert [each.measurement.sensor for each in outputs] == ["a cam", "b cam"]

"""A lidar's sweep, with a time for each point."""

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.pipeline.decode.clouds import scan
from damp_ros.simulation.messages import cloud_message
from rig import Rig
from support import SECOND, assert_near

CRATE = damp.Model(surfaces=[{"type": "box", "size": [2, 1.2, 0.8]}])
PLACE = make_pose(turn((0, 0, 0.6)), (6, 2, -1.5))
UP, LEFT = np.radians(np.mgrid[-5:-25:32j, -30:60:300j])
RAYS = np.stack([np.cos(UP) * np.cos(LEFT), np.cos(UP) * np.sin(LEFT), np.sin(UP)], -1)


def timed(new, stamp, xyz, values, name="time", datatype=7):
    message = cloud_message(new, stamp, "lidar", xyz)
    rows = np.zeros(len(xyz), [("xyz", "<f4", 4), ("t", {6: "<u4", 7: "<f4", 8: "<f8"}[datatype])])
    rows["xyz"][:, :3], rows["t"], field = xyz, values, new("sensor_msgs/msg/PointField")
    field.name, field.offset, field.datatype, field.count = name, 16, datatype, 1
    message.fields.append(field)
    message.point_step, message.row_step = rows.itemsize, rows.nbytes
    message.data = np.frombuffer(rows.tobytes(), "u1")
    return message


def swept(new, time, lidar_from_object):
    points, times = [], []
    for rays, late in zip(np.split(RAYS, 30, axis=1), np.linspace(0, 0.09, 30), strict=True):
        pose, rays = lidar_from_object(time + late), rays.reshape(-1, 3)
        ranges = CRATE.shell.patches.cast(invert(pose)[:3, 3], rays @ pose[:3, :3])
        points.append(rays[np.isfinite(ranges)] * ranges[np.isfinite(ranges), None])
        times.append(np.full(len(points[-1]), late))
    return timed(new, round(time * SECOND), np.vstack(points), np.concatenate(times))


@pytest.mark.parametrize(
    ("name", "datatype", "values"),
    [
        ("time", 7, [-0.1, 0]),
        ("t", 6, [0, 1e8]),
        ("timestamp", 8, [1.7e9, 1.7e9 + 0.1]),
        ("timestamp", 8, [1.7e18, 1.7e18 + 1e8]),
    ],
)
def test_each_drivers_times_become_seconds_from_the_stamp(new, name, datatype, values):
    times = scan(timed(new, 17 * 10**17, np.ones((2, 3)), values, name, datatype), "").times
    assert times == pytest.approx([-0.1, 0] if name == "time" else [0, 0.1], abs=1e-6)


@pytest.mark.parametrize("values", [[0, 0], [5, 5e9], [0, np.nan]])
def test_times_that_are_no_sweep_are_passed_over(new, values):
    assert scan(timed(new, SECOND, np.ones((2, 3)), values), "").times is None


@pytest.mark.parametrize("moving", ["lidar", "object"])
def test_the_pose_is_that_at_the_stamp(new, moving):
    def path(time):
        return make_pose(turn((0, 0, 0.2 * (time - 1))), (3 * (time - 1), 0, 0))

    def lidar(time):
        return path(time) if moving == "lidar" else np.eye(4)

    def crate(time):
        return PLACE if moving == "lidar" else make_pose(None, path(time)[:3, 3]) @ PLACE

    rig = Rig(new, CRATE, fixed_frame="odom", cloud_search=False)
    rig.pipeline.tracks.start_at(PLACE)
    rig.tf(1, "odom", "lidar", lidar(1))
    for time in np.arange(10, 16) / 10:
        assert not rig.feed("points", swept(new, time, lambda at: invert(lidar(at)) @ crate(at)))
        outputs = [
            e for at in (0.05, 0.1) for e in rig.tf(time + at, "odom", "lidar", lidar(time + at))
        ]
        assert outputs[0].stamp == round(time * SECOND)
    assert_near(outputs[0].estimate.pose, crate(time), 0.5, 0.02)
    held = transform(invert(crate(time)) @ lidar(time), outputs[0].measurement.xyz)
    assert moving == "object" or CRATE.shell.distances(held, 1).max() < 0.002

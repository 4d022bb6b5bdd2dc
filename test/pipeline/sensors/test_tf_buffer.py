import numpy as np
import pytest

from damp_ros.geometry.poses import make_pose
from damp_ros.pipeline.sensors.tf_buffer import NoTransform, TransformBuffer
from rig import Rig, assert_tracks
from support import SECOND, pixels_of, tumbling


def along(x):
    return make_pose(None, (x, 0, 0))


def moving(times, buffer=None, parent="world"):
    """A frame whose x is the time."""
    buffer = buffer or TransformBuffer(1.0)
    for time in times:
        buffer.put(round(time * SECOND), parent, "cam", along(time), static=False)
    return buffer


def x_at(buffer, time):
    return buffer.lookup("world", "cam", round(time * SECOND))[0, 3]


def test_the_order_of_arrival_does_not_matter(seeded):
    buffer = moving(100 + seeded.permutation(90) / 10)
    times = np.linspace(100, 108.9, 37)
    assert np.allclose([x_at(buffer, time) for time in times], times)
    with pytest.raises(NoTransform, match=r"not at 109\.000"):
        x_at(buffer, 109)


@pytest.mark.parametrize("stray", [3, 95, 5000])
def test_a_stray_stamp_wipes_nothing(stray):
    buffer = moving([*np.arange(100, 105, 0.01), stray, 105])
    assert x_at(buffer, 101.234) == pytest.approx(101.234)


def test_an_edge_outlives_a_stamp_far_in_the_future():
    buffer = moving([100, 5000, *np.arange(1001, 1020) / 10])
    assert buffer.latest("world", "cam") == 101_900_000_000


def test_a_new_parent_keeps_the_history_and_is_not_interpolated_to():
    buffer = moving([3, 4], moving([1, 2]), "table")
    buffer.put(0, "world", "table", along(10), static=True)
    assert [x_at(buffer, time) for time in (1.5, 2.5, 3, 3.5)] == pytest.approx([1.5, 2, 13, 13.5])


def test_stamp_zero_means_the_latest_common_time(new):
    rig = Rig(new, fixed_frame="world")
    for time in (5, 6, 7):
        rig.tf(time + 0.5, "world", "base", along(time + 0.5))
        rig.tf(time, "base", "cam", along(time))
        if time > 5:
            assert_tracks(outputs := rig.see(0), along(2 * time) @ tumbling(0))
            assert outputs[0].stamp == time * SECOND
        rig.pipeline.reset()


@pytest.mark.parametrize("ahead", [0.9, 3600])
@pytest.mark.parametrize("frame", ["", "world"])
def test_one_stamp_in_the_future_does_not_silence_tf(new, ahead, frame):
    rig, prompt = Rig(new, fixed_frame=frame), 0
    for index in range(90):
        time = 100 + index / 30
        outputs = rig.see(time + ahead * (index == 30), pixels_of(tumbling(0)))
        outputs += rig.tf(time, "world", "cam", np.eye(4))
        prompt += any(o.on_tf and o.stamp == round(time * SECOND) for o in outputs)
    assert prompt >= 87

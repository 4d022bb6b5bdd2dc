"""Drawing the points of a cloud that lie in a box."""

import pickle

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform, turn
from damp_ros.tracking.measurements import blocks_of

CAMERA = damp.Camera([[60, 0, 50], [0, 60, 30], [0, 0, 1]], [-0.1, 0.02, 0.001, 0, 0])
PLACE, LOW, HIGH = make_pose(turn((0.2, 0.5, 0)), (-1, 0, -2)), np.full(3, -0.6), np.full(3, 0.7)


@pytest.mark.parametrize("stored", [False, True], ids=["new", "unpickled"])
@pytest.mark.parametrize("hole", [0, -0.0, -2, np.nan, -np.nan, np.inf, -np.inf, 1e30])
def test_a_depth_image_gives_exactly_its_points_in_the_box(rng, hole, stored):
    metres = np.linspace(1, 3, 101) + rng.uniform(0, 0.1, (61, 101))
    metres[rng.random(metres.shape) < 0.3] = metres[20:23] = hole
    image = damp.DepthImage(metres, CAMERA)
    image = pickle.loads(pickle.dumps(image)) if stored else image
    sound = np.flatnonzero((metres > 0) & (metres < 10))
    local = transform(PLACE, image.xyz[sound])
    expected = sound[((local >= LOW) & (local <= HIGH)).all(1)]
    assert len(expected) > 500
    assert np.array_equal(np.sort(blocks_of(image).inside(PLACE, LOW, HIGH, 10**6)), expected)


def test_a_depth_image_keeps_its_depths_when_the_buffer_is_filled_again():
    metres = np.ones((4, 4), np.float32)
    image = damp.DepthImage(metres, CAMERA)
    metres[:] = 5
    assert (image.xyz[:, 2] == 1).all()


@pytest.mark.parametrize("count", [100, 1000])
def test_any_leading_part_of_a_draw_covers_the_image_evenly(count):
    blocks = blocks_of(damp.DepthImage(np.ones((128, 128)), damp.Camera(CAMERA.K)))
    rows = blocks.inside(np.eye(4), np.full(3, -9.0), np.full(3, 9.0), 2000)[:count]
    quarters = np.bincount(2 * (rows // 128 // 64) + rows % 128 // 64, minlength=4)
    assert len(set(rows)) == count and np.abs(quarters - count / 4).max() < 10

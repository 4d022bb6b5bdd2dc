import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, transform
from damp_ros.replay.batches import in_batches
from damp_ros.replay.scoring.ground_truth import ONLY
from damp_ros.replay.scoring.scorer import Scorer
from rig import Rig


def test_a_large_item_ends_its_batch_before_the_next_is_read():
    items = iter([1, 2, 99, 3])
    assert next(in_batches(items, lambda each: each > 9)) == [1, 2, 99]
    assert list(items) == [3]


def test_batches_are_bounded_and_lose_nothing():
    batches = list(in_batches(range(1000), lambda _: False))
    assert max(map(len, batches)) < 500 and np.array_equal(np.concatenate(batches), range(1000))


@pytest.mark.parametrize("size", [1, 3])
def test_scores_do_not_depend_on_the_size_of_a_batch(new, rng, size):
    model = damp.Model(rng.normal(size=(8, 3)))
    rig, truth, frames = Rig(new, model), make_pose(None, (0, 0, 5)), []
    for frame in range(10):
        points = transform(truth, model.keypoints) + rng.normal(0, 0.01, (8, 3))
        (output,) = rig.see(1 + frame / 10, points * (np.nan if frame in (0, 6) else 1))
        frames.append((output, {ONLY: truth} if frame % 4 else {}))
    whole, cut = Scorer(None), Scorer(None)
    errors = [each.error is not None for each in whole.extend(frames)]
    for first in range(0, len(frames), size):
        cut.extend(frames[first : first + size])
    assert np.flatnonzero(errors).tolist() == [1, 2, 3, 5, 7, 9]
    for name, column in whole.columns().items():
        assert np.allclose(cut.columns()[name], column, equal_nan=True), name

from itertools import pairwise

import numpy as np
import pytest
from crowd import CORNERS

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, turn
from damp_ros.simulation.sensors import DepthCamera, Faults
from support import CAMERA, EXACT, SATELLITE, assert_near, degrees, pixels_of, track, tumbling

Z4, X2 = {"axis": [0, 0, 1], "order": 4}, {"axis": [1, 0, 0], "order": 2}
ROUND = {"axis": [0, 0, 1], "order": 0}
BOX = {"type": "box", "size": [0.4, 0.4, 0.6]}


@pytest.mark.parametrize(
    "model",
    [
        damp.Model(CORNERS, surfaces=[BOX]),
        damp.Model(CORNERS + np.eye(3)[0], symmetries=[Z4 | {"xyz": [1, 0, 0]}, X2]),
        damp.Model(CORNERS[1:], symmetries=[Z4]),
        damp.Model(CORNERS, symmetries=[ROUND, X2]),
    ],
)
def test_labels_that_turn_cause_no_jump_no_doubt_and_no_loss(model, rng):
    symmetry, truths = model.symmetry, [tumbling(i / 10) for i in range(120)]
    views, plain = [], []
    for truth in truths:
        spin = turn(rng.uniform(0, 7) * symmetry.axes.sum(0))
        points = symmetry.apply([rng.choice(symmetry.rotations) @ spin], model.keypoints)[0]
        views.append(damp.ImageKeypoints(pixels_of(truth, rng, 1, points), CAMERA))
        plain.append(damp.ImageKeypoints(pixels_of(truth, rng, 1, model.keypoints), CAMERA))
    found, right = track(model, views), track(damp.Model(model.keypoints), plain)
    assert all(each.state == "tracking" for each in found) and found[-1].ambiguity == 0
    assert max(degrees(a.pose, b.pose) for a, b in pairwise(found)) < 5
    errors = [
        np.mean([symmetry.angles(e.pose[None], t)[0] for e, t in zip(run, truths, strict=True)])
        for run in (found, right)
    ]
    assert (
        errors[0] < (3 if len(symmetry.axes) else 2) * errors[1]
        and found[-1].covariance[3:, 3:].trace() < 1e-3
    )


def test_a_declared_axis_is_no_doubt_in_a_cloud(rng):
    can = damp.Model(
        surfaces=[{"type": "cylinder", "radius": 0.1, "length": 0.3}], symmetries=[ROUND, X2]
    )
    truth, sensor = make_pose(turn((2.2, 0.3, 0)), (0, 0, 1.2)), DepthCamera(160, 120, 200)
    seen = [damp.PointCloud(sensor.cloud(rng, sensor.ranges(can, truth), Faults())) for _ in "abc"]
    for found in damp.estimate(can, seen[0], config=EXACT), track(can, seen)[-1]:
        assert len(found.unobservable) == 1 and found.ambiguity == 0
        assert 0 < np.linalg.eigvalsh(found.covariance).min() < found.covariance.max() < 1e-3


def test_symmetries_are_saved_and_may_be_turned_off(tmp_path):
    for symmetries, count in ([Z4, X2], 8), ([], 1), (None, 8):
        damp.save_model(
            damp.Model(CORNERS, surfaces=[BOX], symmetries=symmetries), tmp_path / "m.yaml"
        )
        assert len(damp.load_model(tmp_path / "m.yaml").symmetry.rotations) == count


@pytest.mark.parametrize(
    ("symmetries", "words"),
    [
        ([{"axis": [0, 0, 0], "order": 2}], "no length"),
        ([{"axis": [0, 0, 1], "order": -2}], "order must"),
        ([Z4, X2 | {"xyz": [0, 1, 0]}], "meet in one point"),
        ([Z4, {"axis": [1, 0, 0], "order": 5}], "no solid"),
    ],
)
def test_impossible_symmetries_are_refused(symmetries, words):
    with pytest.raises(damp.DampError, match=words):
        damp.Model(CORNERS, symmetries=symmetries)


def test_of_repeated_ids_those_on_the_track_are_kept(rng):
    tracker, ids = damp.Tracker(SATELLITE), np.tile(np.arange(11), 2)
    for frame in range(10):
        truth = tumbling(frame / 10)
        both = np.vstack([pixels_of(truth), pixels_of(truth) + 150])
        order = rng.permutation(22) if frame else np.arange(22)
        found = tracker.update(frame / 10, damp.ImageKeypoints(both[order], CAMERA, ids[order]))
        assert_near(found.pose, truth, 0.01, 1e-3)
        assert (found.inliers == (order < 11)).all()
        assert found.skipped == {"keypoints with repeated ids": 11}

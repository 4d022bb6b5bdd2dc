"""The public interface equals test/released/interface.txt.

Users rely on every line there, so none may change or go. Add the lines of a new name on purpose.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

import damp_ros as damp
import interface
from support import CAMERA, ROOT, SATELLITE, pixels_of, tumbling


@pytest.mark.parametrize(
    "kind, lines",
    [
        ("python", interface.library),
        ("parameter", interface.parameters),
        ("command", interface.commands),
    ],
)
def test_names_arguments_and_flags_are_the_pinned_ones(kind, lines):
    assert set(lines()) == interface.pinned(ROOT, kind)


def test_a_replay_writes_the_pinned_files_metrics_and_columns(damp_command):
    found = set()
    for scene in "satellite", "car", "arm":
        damp_command("simulate", scene, scene, "--duration", 0.3)
        options = "--model", scene, "--config", scene, "--truth", "/truth", "--write-bag"
        damp_command("replay", scene, *options, "--smooth", "-o", f"{scene}_out")
        found |= set(interface.replay_results(Path(f"{scene}_out")))
    assert found == interface.pinned(ROOT, "result")


def test_weighting_still_gives_what_the_first_release_gave():
    scored = damp.ImageKeypoints(np.ones((3, 2)), CAMERA, scores=[0.95, 0.6, 0.1])
    given = damp.SpatialKeypoints(np.ones((2, 3)), sigma=[0.1, 0.2])
    with pytest.deprecated_call():
        relative, belief = scored.weighting(0.0, 0.2, (4.0, 9.0))
        assert np.allclose(relative, [1, 3.4 / 0.9, np.nan], equal_nan=True) and belief == (4, 9)
        assert scored.weighting(3.0, 0.0, (4.0, 9.0))[1] == (9, 1e6)
        relative, belief = given.weighting(3.0, 0.0, (4.0, 9.0))
        assert relative.tolist() == [0.1, 0.2] and belief == (1, 1e6)


def test_the_machinery_that_a_release_showed_still_works():
    seen = damp.ImageKeypoints(pixels_of(tumbling(0)), CAMERA, sensor_pose=tumbling(0))
    tracker = damp.Tracker(SATELLITE)
    found = tracker.update(0.5, seen)
    assert tracker.seen == [seen] and tracker.posed is SATELLITE and tracker.restarts == 0
    assert tracker.trace.time == 0.5 and np.allclose(tracker.trace.fit.pose, found.pose)
    assert not tracker.lookout.searching and not tracker.lookout.ready
    assert np.array_equal(seen.eye, (0, 0, 4)) and not damp.PointCloud([[0, 0, 1]]).claims
    assert SATELLITE.shell.distances(np.array([[0.0, 0, 9]]), 1.0) == 1


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 2 wrote the pickle, and 1 cannot read it")
def test_released_pickles_load():
    robot, estimate = pickle.loads((ROOT / "test/released/format_2/objects.pickle").read_bytes())
    assert robot.posed({"elbow": 1}).shell.size > 0.1 and estimate.state == "tracking"

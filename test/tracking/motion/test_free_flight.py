from dataclasses import replace

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import make_pose, random_rotation, turn
from damp_ros.simulation.tumbling import Tumbling
from support import (
    CAMERA,
    SATELLITE,
    assert_near,
    coverage,
    mean_degrees,
    pixels_of,
    track,
    tumbling,
)

FLIGHT = replace(damp.load_config("satellite"), setup_uncertainty=0)
CENTRE = np.array([0.05, 0.1, -0.04])


def fly(rng, inertia, frames, burn=-1):
    body = Tumbling(inertia, random_rotation(rng), np.radians(4) * random_rotation(rng)[0])
    truths = []
    for time in range(frames):
        attitude = body.at(time)
        body.momentum *= 1 + (time == burn)
        truths.append(make_pose(attitude, (0.001 * time, 0, 4) - attitude @ CENTRE))
    return truths


def views(rng, truths):
    return [damp.ImageKeypoints(pixels_of(truth, rng), CAMERA) for truth in truths]


def test_the_simulated_body_keeps_its_energy(rng):
    body = Tumbling(np.diag([1, 2, 2.5]), random_rotation(rng), np.array([0.1, 0.05, -0.1]))
    energies = [body.spin(body.at(time)) @ body.momentum for time in (0, 50, 100)]
    assert np.ptp(energies) < 1e-5 * energies[0]


@pytest.mark.parametrize("moments", [(1, 1.1, 1.2), (1, 1.6, 2.2), (1, 7, 7.5)])
def test_it_learns_the_body_and_predicts_through_darkness(seeded, moments):
    axes = random_rotation(seeded)
    inertia = axes @ np.diag(moments) @ axes.T
    truths, tracker = fly(seeded, inertia, 281), damp.Tracker(SATELLITE, FLIGHT)
    seen = views(seeded, truths[:251])
    found = [tracker.update(time, each) for time, each in enumerate(seen)]
    alone = [damp.estimate(SATELLITE, each) for each in seen[200:]]
    assert mean_degrees(found[200:], truths[200:251]) < 0.5 * mean_degrees(alone, truths[200:251])
    body = tracker.dynamics
    assert np.abs(body.inertia - inertia / moments[2]).max() < 0.04 + 3 * body.inertia_sigma
    assert np.linalg.norm(body.centre_of_mass - CENTRE) < 0.003 + 3 * body.centre_sigma
    assert_near(tracker.update(280).pose, truths[280], 1, 0.02)


def test_a_given_body_is_predicted_well_at_once(rng, tmp_path):
    inertia = np.array([[1, 0.1, 0], [0.1, 1.6, 0], [0, 0, 2.2]])
    model = damp.Model(SATELLITE.keypoints, inertia=inertia, centre_of_mass=CENTRE)
    damp.save_model(model, tmp_path / "model.yaml")
    truths, tracker = (
        fly(rng, inertia, 46),
        damp.Tracker(damp.load_model(tmp_path / "model.yaml"), FLIGHT),
    )
    for time, each in enumerate(views(rng, truths[:16])):
        tracker.update(time, each)
    assert_near(tracker.update(45).pose, truths[45], 2.5, 0.05)


def test_an_inertia_is_read_as_a_urdf_has_it_and_an_impossible_one_is_refused(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text("keypoints: [[0, 0, 0]]\ninertia: {ixx: 2, iyy: 3, izz: 4, ixz: -0.1}")
    assert damp.load_model(path).inertia.tolist() == [[2, 0, -0.1], [0, 3, 0], [-0.1, 0, 4]]
    with pytest.raises(damp.DampError, match="no body has"):
        damp.Model(SATELLITE.keypoints, inertia=[1, 1, 3])


def test_a_burn_loses_no_frame(seeded):
    truths = fly(seeded, np.diag([1, 1.6, 2.2]), 160, burn=100)
    found = track(SATELLITE, views(seeded, truths), 1, FLIGHT)
    assert all(each.state == "tracking" for each in found)
    assert coverage(found[100:], truths[100:]) > 0.75


def test_under_forces_it_is_no_worse_than_constant_velocity_and_says_so(rng):
    """A known body is held on an axis about which it could not spin freely."""
    model = damp.Model(SATELLITE.keypoints, inertia=[1, 1.6, 2.2])
    held = [tumbling(time / 4) for time in range(150)]
    shaken = [make_pose(turn((0, 0.3 * np.sin(t / 5), 0))) @ tumbling(0) for t in range(150)]
    for truths in shaken, held:
        seen, tracker = views(rng, truths), damp.Tracker(model, FLIGHT)
        found = [tracker.update(time, each) for time, each in enumerate(seen)]
        assert mean_degrees(found, truths) < 1.1 * mean_degrees(track(model, seen, 1), truths)
    assert tracker.dynamics.motion == "constant_velocity"


def test_late_frames_give_what_frames_in_order_do(rng):
    seen = views(rng, fly(rng, np.diag([1, 1.6, 2.2]), 60))
    poses = []
    for order in range(60), [*range(20), 21, 22, 20, *range(23, 60)]:
        tracker = damp.Tracker(SATELLITE, damp.Config(motion_model="free_flight", time_jump=9))
        poses.append([tracker.update(time, seen[time]) for time in order][-1].pose)
    assert_near(*poses, 0.03, 1e-3)

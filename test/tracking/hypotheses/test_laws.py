"""Laws that hold for any mix of models, sensors, rates and motion models."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, random_rotation, transform, turn
from damp_ros.model.rebuild import rebuilt
from support import CAMERA, TABLE_CAMERA, degrees, depth_of

FRAMES, SETTLED = 50, 10
HALF = np.array([0.15, 0.1, 0.06])
CORNERS = HALF * np.array(list(itertools.product((-1, 1), repeat=3)))
SQUARE = 0.08 * np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])


@dataclass
class Mix:
    model: damp.Model
    config: damp.Config
    stamps: np.ndarray
    truths: list
    sensors: list  # each one's measurement in each frame
    together: bool  # whether an instant's measurements come in one update

    def tracked(self, count=2):
        """The estimate after each update, with that update's measurements."""
        tracker = damp.Tracker(self.model, self.config)
        for stamp, *seen in zip(self.stamps, *self.sensors[:count], strict=True):
            groups = [seen] if self.together else [[each] for each in seen]
            yield [(tracker.update(stamp, group), group) for group in groups]

    def estimates(self, count=2):
        return [updates[-1][0] for updates in self.tracked(count)][SETTLED:]

    def errors(self, estimates):
        """Of the keypoints, in metres. A frame with no pose has an infinite one."""
        points = self.model.keypoints
        return np.array(
            [
                rms(transform(found.pose, points) - transform(truth, points))
                if found.state == "tracking"
                else np.inf
                for found, truth in zip(estimates, self.truths[SETTLED:], strict=True)
            ]
        )


def rms(rows):
    return np.sqrt(np.mean(np.sum(rows**2, axis=1)))


def ranked(values, share):
    return np.sort(values)[int(share * len(values))]


def random_model(rng):
    kind = rng.choice(["scattered", "flat", "square", "box"])
    if kind == "box":
        return damp.Model(CORNERS, surfaces=[{"type": "box", "size": 2 * HALF}])
    points = SQUARE
    if kind != "square":
        points = rng.uniform(-0.15, 0.15, (rng.integers(6, 14), 3)) * (1, 1, kind != "flat")
        points -= points.mean(0)
    sigmas = np.full(len(points), 0.001) if rng.random() < 0.3 else None
    return damp.Model(points, keypoint_sigmas=sigmas)


def random_sensor(rng, name, model, truths):
    """The first stands at the origin, and the second looks from one side."""
    kinds = ["pixels", "pixels", "points"] + ["depth"] * 3 * bool(model.surfaces and name == "b")
    kind, noise, middle = rng.choice(kinds), rng.uniform(0.3, 1), truths[0][:3, 3]
    aside = turn((0, 0.5 * (name == "b"), 0))
    placed = {"sensor": name, "sensor_pose": make_pose(aside, middle - aside @ middle)}
    for truth in truths:
        pose = invert(placed["sensor_pose"]) @ truth
        points = transform(pose, model.keypoints)
        if len(points) > 7 and rng.random() < 0.3:
            points[rng.integers(len(points))] += rng.normal(0, 0.1, 3)
        if kind == "depth":
            depth = depth_of(model, pose) + rng.normal(0, 0.002 * noise, (240, 320))
            yield damp.DepthImage(depth, TABLE_CAMERA, **placed)
        elif kind == "points":
            points += rng.normal(0, 0.003 * noise, points.shape)
            yield damp.SpatialKeypoints(points, **placed)
        else:
            pixels = CAMERA.project(points) + rng.normal(0, noise, (len(points), 2))
            yield damp.ImageKeypoints(pixels, CAMERA, **placed)


def random_mix(rng):
    model = random_model(rng)
    motion_model = str(rng.choice(["constant_velocity"] * 3 + ["free_flight", "static", "none"]))
    stamps = np.arange(FRAMES) / rng.choice([5, 15, 30, 60])
    start = turn(rng.uniform(0.4, 0.6) * np.array([1, 0, 0])) @ turn((0, 0, rng.uniform(0, 6)))
    swing, pace = rng.normal(0, 0.07, (2, 3)) * (motion_model != "static"), rng.uniform(0.2, 3)
    middle = np.array([0, 0, rng.uniform(1, 2)])
    truths = [
        make_pose(turn(swing[0] * phase) @ start, middle + swing[1] * phase)
        for phase in np.sin(pace * stamps)
    ]
    sensors = [list(random_sensor(rng, name, model, truths)) for name in "ab"]
    config = damp.Config(motion_model=motion_model, setup_uncertainty=0)
    together = motion_model == "none" or rng.random() < 0.5  # with no filter, nothing is carried
    return Mix(model, config, stamps, truths, sensors, together)


# In 62 and 151, a weak sensor takes turns with a strong one. In 95 and 110, 3D noise looks long.
@pytest.fixture(params=[*range(24), 62, 151, 95, 110])
def mix(request):
    return random_mix(np.random.default_rng(request.param))


def test_a_tracked_pose_explains_its_frame_as_well_as_its_residual_says(mix):
    checked = 0
    for found, (seen, *_) in itertools.chain(*mix.tracked()):
        if found.state != "tracking" or isinstance(seen, damp.DepthImage):
            continue
        points = transform(invert(seen.sensor_pose) @ found.pose, mix.model.keypoints)
        expected = CAMERA.project(points) if isinstance(seen, damp.ImageKeypoints) else points
        if (held := found.inliers[: len(points)]).any():
            assert points[:, 2].min() > 0
            assert rms((expected - seen.seen)[held]) < 1.5 * found.residual
            checked += 1
    assert checked > 0.9 * FRAMES


def test_a_sound_sensor_more_is_never_clearly_worse(mix):
    one, both = mix.estimates(1), mix.estimates(2)
    for share in (0.5, 0.9):
        before, after = (ranked(mix.errors(e), share) for e in (one, both))
        assert after < 1.5 * before
    for axes in (slice(3), slice(3, 6)):
        before, after = (
            np.array([np.sqrt(each.covariance[axes, axes].trace()) for each in e if each])
            for e in (one, both)
        )
        assert np.median(after) < 1.5 * np.median(before) and after.max() < 2 * before.max()


def test_tracking_is_not_clearly_worse_than_single_frames(mix):
    alone = [damp.estimate(mix.model, seen, config=mix.config) for seen in mix.sensors[0]]
    before, after = mix.errors(alone[SETTLED:]), mix.errors(mix.estimates(1))
    assert np.median(after) < 1.5 * np.median(before)
    bad = 2 * ranked(before, 0.9)
    assert np.sum(after > bad) <= np.sum(before > bad) + 2


def test_the_models_origin_and_axes_do_not_matter(mix, rng):
    origin = make_pose(random_rotation(rng), rng.normal(0, 1, 3))
    for scale in (0.1, 3):
        origin[:3, 3] *= scale / np.linalg.norm(origin[:3, 3])
        other = replace(mix, model=rebuilt(mix.model, mix.model.keypoints, origin=origin))
        pairs = list(zip(mix.estimates(), other.estimates(), strict=True))
        assert sum(first.state != second.state for first, second in pairs) <= 1
        gaps = [
            rms(transform(a.pose, mix.model.keypoints) - transform(b.pose, other.model.keypoints))
            for a, b in pairs
            if a and b
        ]
        assert np.median(gaps) < 0.3 * np.median(mix.errors([first for first, _ in pairs]))
        assert max(degrees(a.pose, b.pose @ origin) for a, b in pairs if a and b) < 5

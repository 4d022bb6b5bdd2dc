import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from support import (
    CAMERA,
    EXACT,
    SATELLITE,
    TABLE_CAMERA,
    coverage,
    depth_of,
    pixels_of,
    track,
    tumbling,
)

TYPICAL = damp.Config()


def test_the_covariance_covers_rigs_with_typical_errors(rng):
    found, exact, centre = [], [], SATELLITE.keypoints.mean(0)
    for _ in range(200):
        mount = make_pose(turn(rng.normal(0, TYPICAL.mount_rotation_sigma, 3)))
        size = 1 + rng.normal(0, TYPICAL.range_sigma)
        points = (
            size
            * (SATELLITE.keypoints - centre)
            @ turn(rng.normal(0, TYPICAL.origin_rotation_sigma, 3))
        )
        points += centre + rng.normal(0, TYPICAL.origin_position_sigma * SATELLITE.radius, 3)
        seen = damp.ImageKeypoints(pixels_of(invert(mount) @ tumbling(0), rng, 0.1, points), CAMERA)
        found.append(damp.estimate(SATELLITE, seen))
        exact.append(damp.estimate(SATELLITE, seen, config=EXACT))
    assert 0.9 < coverage(found, [tumbling(0)] * 200) < 0.99
    assert coverage(exact, [tumbling(0)] * 200) < 0.05


def test_they_scale_with_the_setting_and_loosen_no_gate(rng):
    pixels = [pixels_of(tumbling(index / 10), rng) for index in range(40)]
    pixels[20], pixels[30] = pixels[20] + 15, pixels_of(tumbling(9))
    views = [damp.ImageKeypoints(each, CAMERA) for each in pixels]
    runs = [track(SATELLITE, views, config=damp.Config(setup_uncertainty=k)) for k in (0, 1, 3)]
    for exact, typical, rough in zip(*runs, strict=True):
        assert exact.state == rough.state and np.array_equal(exact.pose, rough.pose)
        added = typical.covariance - exact.covariance
        assert np.allclose(rough.covariance - exact.covariance, 9 * added)
        assert np.linalg.eigvalsh(added)[0] > 0


def test_a_cloud_gets_them_too():
    box, pose = (
        damp.Model(surfaces=[{"type": "box", "size": [0.3, 0.2, 0.1]}]),
        make_pose(turn((0.6, 0.5, 0)), (0, 0, 1)),
    )
    seen = damp.DepthImage(depth_of(box, pose), TABLE_CAMERA)
    typical, exact = (damp.estimate(box, seen, initial=pose, config=c) for c in (TYPICAL, EXACT))
    assert (typical.covariance - exact.covariance)[2, 2] == pytest.approx(
        TYPICAL.range_sigma**2, 0.02
    )


def test_a_stamps_error_lies_along_the_motion():
    views = [
        damp.SpatialKeypoints(transform(make_pose(None, (i / 5, 0, 4)), SATELLITE.keypoints))
        for i in range(20)
    ]
    sure, unsure = (
        track(SATELLITE, views, config=damp.Config(stamp_sigma=s))[-1] for s in (0, 0.1)
    )
    assert np.allclose(
        unsure.covariance - sure.covariance, np.diag([0.2**2, 0, 0, 0, 0, 0]), atol=1e-4
    )

import numpy as np
import pytest
from scipy.optimize import least_squares

import damp_ros as damp
from damp_ros import _kernel
from damp_ros.geometry.poses import (
    difference,
    fit_points,
    invert,
    make_pose,
    pose_from_xyz_rpy,
    transform,
    turn,
)
from damp_ros.replay.scoring.metrics import inside_95, nees
from damp_ros.simulation.sensors import detector_errors, look_at
from support import (
    CAMERA,
    EXACT,
    SATELLITE,
    assert_near,
    data,
    degrees,
    nudged,
    pixels_of,
    random_pose,
)

SQUARE = damp.Model(0.025 * np.array([[-1.0, 1, 0], [1, 1, 0], [1, -1, 0], [-1, -1, 0]]))


def measure(values, **options):
    if values.shape[1] == 2:
        return damp.ImageKeypoints(values, CAMERA, **options)
    return damp.SpatialKeypoints(values, **options)


def seen_in(width, rng, pose, model=SATELLITE):
    if width == 2:
        return pixels_of(pose, rng, points=model.keypoints)
    return transform(pose, model.keypoints) + rng.normal(0, 0.004, model.keypoints.shape)


@pytest.mark.parametrize("distance", [2, 40, 200])
def test_exact_pixels_in_any_order_with_gaps_give_the_exact_pose(seeded, distance):
    truth, ids = random_pose(seeded, distance), seeded.permutation(11)[:8]
    pixels = pixels_of(truth)[ids]
    pixels[2] = np.nan
    found = damp.estimate(SATELLITE, measure(pixels, ids=ids))
    assert_near(found.pose, truth, 1e-4, 1e-5 * distance)
    assert found.inliers.tolist() == [row != 2 for row in range(8)]


@pytest.mark.parametrize("model", ["plumb_bob", "equidistant"])
def test_the_pose_is_the_most_likely_one_and_the_covariance_its_inverse_stiffness(seeded, model):
    camera, truth = damp.Camera(CAMERA.K, [-0.2, 0.05, 0.001, 0.002], model), random_pose(seeded, 2)
    truth[0, 3] = 0.7
    roots = np.eye(2) + seeded.uniform(-0.4, 0.4, (11, 2, 2))
    pixels = pixels_of(truth, camera=camera) + (roots @ seeded.uniform(-1, 1, (11, 2, 1)))[..., 0]

    def moved(step):
        return make_pose(turn(step[3:]) @ truth[:3, :3], truth[:3, 3] + step[:3])

    def whitened(step):
        return np.linalg.solve(
            roots, (pixels_of(moved(step), camera=camera) - pixels)[..., None]
        ).ravel()

    best = least_squares(whitened, np.zeros(6))
    found = damp.estimate(
        SATELLITE,
        damp.ImageKeypoints(pixels, camera, sigma=roots @ roots.transpose(0, 2, 1)),
        config=EXACT,
    )
    assert np.linalg.norm(best.jac @ difference(found.pose, moved(best.x))) < 0.05
    assert np.allclose(np.linalg.eigvals(best.jac.T @ best.jac @ found.covariance), 1, atol=0.08)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(("count", "wrong"), [(11, 3), (100, 70)])
def test_outliers_are_snapped_with_no_guess_a_good_one_or_a_bad_one(seeded, width, count, wrong):
    model, truth = damp.Model(seeded.uniform(-0.5, 0.5, (count, 3))), random_pose(seeded)
    exact = seen_in(width, seeded, truth, model)
    values = exact.copy()
    values[:wrong] = seeded.uniform(exact.min(0), exact.max(0), (wrong, width))
    far = np.linalg.norm(values - exact, axis=1) > 0.1 * np.ptp(exact, axis=0).max()
    for initial in (None, nudged(seeded, truth, 3, 0.05), random_pose(seeded)):
        found = damp.estimate(model, measure(values), initial=initial)
        assert_near(found.pose, truth, 2, 0.08)
        assert not found.inliers[far].any() and found.inliers[wrong:].mean() > 0.85
        assert np.array_equal(
            found.pose, damp.estimate(model, measure(values), initial=initial).pose
        )


@pytest.mark.parametrize("width", [2, 3])
def test_noise_gives_no_pose(rng, width):
    found = [
        damp.estimate(
            SATELLITE, measure(rng.uniform(size=(11, width)) * (300 if width == 2 else 1))
        )
        for _ in range(300)
    ]
    assert sum(each.pose is not None for each in found) <= 3
    assert "inconsistent" in found[0].reason and found[0].state == "searching"


def test_keypoints_collapsed_into_a_blob_give_no_pose(seeded):
    pixels = seeded.normal(500, 3, (11, 2))
    pixels[0] = 1200, 900
    assert damp.estimate(SATELLITE, measure(pixels)).pose is None
    assert damp.estimate(SATELLITE, measure(np.zeros((11, 2)))).pose is None


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(("spot"), [0, -1, 7])
def test_missed_keypoints_that_a_detector_leaves_at_one_spot_do_not_capture_the_pose(
    seeded, width, spot
):
    truth = random_pose(seeded)
    values = seen_in(width, seeded, truth)
    values[seeded.permutation(11)[: 3 if spot > 0 else 6]] = spot
    assert_near(damp.estimate(SATELLITE, measure(values)).pose, truth, 4, 0.15)


def test_the_reason_names_the_cause(rng):
    truth = random_pose(rng)
    pixels, points = pixels_of(truth, rng), transform(truth, SATELLITE.keypoints)
    for seen, words in [
        (measure(pixels[:3]), "too few"),
        (measure(pixels[:0]), "too few"),
        (measure(pixels, ids=range(50, 61)), "11 keypoints with ids that the model lacks"),
        (measure(pixels, sigma=0.01), "times the given sigma"),
        (measure(1000 * points), "mm/m mix-up"),
    ]:
        found = damp.estimate(SATELLITE, seen)
        assert found.pose is None and words in found.reason


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("known", [False, True])
def test_the_95_percent_region_holds_the_truth_about_that_often(rng, width, known):
    held = []
    for _ in range(500):
        truth, sigma = random_pose(rng), (1 if width == 2 else 0.004) if known else None
        found = damp.estimate(
            SATELLITE, measure(seen_in(width, rng, truth), sigma=sigma), config=EXACT
        )
        held.append(inside_95(found.pose, found.covariance, truth))
    assert 0.9 <= np.mean(held) <= 0.99


def test_scores_improve_on_a_real_detectors_errors(rng):
    errors = []
    for _ in range(300):
        truth = random_pose(rng)
        noise, scores = detector_errors(rng, pixels_of(truth))
        found = [
            damp.estimate(SATELLITE, measure(pixels_of(truth) + noise, scores=s))
            for s in (scores, None)
        ]
        errors.append([degrees(each.pose, truth) for each in found])
    with_scores, without = np.mean(errors, axis=0)
    assert with_scores < 0.9 * without


def test_noise_along_the_line_of_sight_is_recognised(rng):
    errors = []
    for _ in range(100):
        truth = random_pose(rng)
        points = transform(truth, SATELLITE.keypoints)
        points = points * rng.normal(1, 0.005, (11, 1)) + rng.normal(0, 0.002, (11, 3))
        poses = (
            damp.estimate(SATELLITE, measure(points)).pose,
            fit_points(SATELLITE.keypoints, points),
        )
        errors.append([degrees(pose, truth) for pose in poses])
    ours, svd = np.mean(errors, axis=0)
    assert ours < 0.5 * svd


def test_a_small_square_reports_both_poses_and_the_guess_chooses(rng):
    truth, mirror = (make_pose(turn((tilt, 0, 0)), (0, 0, 1.5)) for tilt in (0.45, -0.45))
    seen = measure(pixels_of(truth, rng, 0.2, SQUARE.keypoints), sigma=0.5)
    for guess, other in ((truth, mirror), (mirror, truth)):
        found = damp.estimate(SQUARE, seen, initial=guess, config=EXACT)
        assert degrees(found.pose, guess) < 8 and degrees(found.alternative, other) < 8
        assert found.ambiguity > 0.2 and inside_95(found.pose, found.covariance, other)


def test_a_near_square_overrules_a_mirrored_guess(rng):
    truth, mirror = (make_pose(turn((tilt, 0, 0)), (0, 0, 0.25)) for tilt in (0.6, -0.6))
    found = damp.estimate(
        SQUARE, measure(pixels_of(truth, rng, 0.2, SQUARE.keypoints), sigma=0.2), initial=mirror
    )
    assert degrees(found.pose, truth) < 1 and found.ambiguity == 0


@pytest.mark.parametrize("width", [2, 3])
def test_collinear_keypoints_leave_one_direction_unobservable(seeded, width):
    rod, truth = damp.Model(np.outer(np.linspace(-1, 1, 9), (1, 0, 0))), random_pose(seeded)
    found = damp.estimate(rod, measure(seen_in(width, seeded, truth, rod)), config=EXACT)
    [free] = found.unobservable
    assert abs(free[3:] @ truth[:3, 0]) > 0.99 and free @ found.covariance @ free > 10


def test_two_keypoints_in_each_of_three_cameras_suffice(rng):
    truth, seen = random_pose(rng, 0.1), []
    for index, viewpoint in enumerate([(4, 0, 1), (0, 4, 1), (-3, -3, 2)]):
        camera, ids = look_at(viewpoint, (0, 0, 0)), [index, index + 6]
        seen.append(measure(pixels_of(invert(camera) @ truth)[ids], ids=ids, sensor_pose=camera))
    assert_near(damp.estimate(SATELLITE, seen).pose, truth)


def test_real_matches_of_which_most_are_wrong():
    model, scene = (
        np.loadtxt(data(f"matches_3d/{name}In.csv"), delimiter=",").T
        for name in ("object", "scene")
    )
    rows = [(0.9974, -0.0199, -0.0696), (0.0138, 0.9961, -0.0875), (0.0710, 0.0863, 0.9937)]
    poses = (
        damp.estimate(damp.Model(model), measure(scene)).pose,
        make_pose(rows, (-0.1011, 0.0908, 0.1344)),
    )
    ours, published = (
        np.linalg.norm(transform(pose, model) - scene, axis=1) < 0.02 for pose in poses
    )
    assert ours.sum() >= published.sum() and ours[published].mean() > 0.8


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: damp.ImageKeypoints(np.zeros((4, 3)), CAMERA), "shape"),
        (lambda: damp.ImageKeypoints(np.zeros((4, 2)), CAMERA.K), "Camera"),
        (lambda: measure(np.zeros((4, 2)), ids=[1, 2]), "one for each"),
        (lambda: measure(np.zeros((4, 2)), sigma=-1), "positive"),
        (lambda: damp.estimate(SATELLITE, np.zeros((4, 2))), "ImageKeypoints"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(damp.DampError, match=words):
        call()


@pytest.mark.parametrize("saved", [False, True])
def test_a_tag_is_seen_only_from_its_front(tmp_path, seeded, saved):
    (path := tmp_path / "tag.yaml").write_text("tags: [{id: 3, size: 0.2, rpy: [0.4, 1, 2]}]")
    if saved:
        damp.save_model(damp.load_model(path), path)
    tag, ids = damp.load_model(path), np.arange(12, 16)
    facing = make_pose(turn((np.pi, 0, 0)) @ turn(seeded.uniform(-0.6, 0.6, 3)), (0.1, 0, 1))
    truth = facing @ invert(pose_from_xyz_rpy((0, 0, 0), (0.4, 1, 2)))
    pixels = pixels_of(truth, points=tag.keypoints)
    assert_near(
        damp.estimate(tag, damp.ImageKeypoints(pixels, CAMERA, ids)).pose, truth, 0.01, 1e-3
    )
    mirrored = damp.ImageKeypoints(pixels[::-1], CAMERA, ids)
    back = damp.estimate(damp.Model(tag.keypoints, ids=ids), mirrored).pose
    for guess in (None, back):
        assert "from behind" in damp.estimate(tag, mirrored, initial=guess).reason


def test_a_conclusive_first_sample_ends_the_search(rng, monkeypatch):
    searches, ransac = [], _kernel.ransac
    monkeypatch.setattr(_kernel, "ransac", lambda *a: searches.append(a[-1]) or ransac(*a))
    truth = random_pose(rng)
    seen = damp.ImageKeypoints(pixels_of(truth, rng), CAMERA)
    found, guided = damp.estimate(SATELLITE, seen), damp.estimate(SATELLITE, seen, initial=truth)
    assert searches == [6]
    assert nees(difference(found.pose, guided.pose), guided.covariance) < 0.5

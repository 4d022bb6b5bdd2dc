import numpy as np
import pytest

import damp_ros as damp
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.poses import turn
from support import data

K = np.array([[800.0, 0, 640], [0, 790, 470], [0, 0, 1]])
FULL = [-0.2, 0.05, 1e-3, -2e-3, 0.01, 0.1, 0.02, 0.003, 1e-3, -2e-4, 2e-3, 1e-4, 0.01, -0.02]
LENSES = [damp.Camera(K, FULL[:n], "rational_polynomial") for n in (0, 5, 8, 12, 14)]
LENSES.append(damp.Camera(K, [-0.04, 0.006, -0.009, 0.003], "equidistant"))


def opencv_pixels(camera, rays):
    cv2 = pytest.importorskip("cv2")
    project = cv2.fisheye.projectPoints if camera.model == "equidistant" else cv2.projectPoints
    return project(rays[:, None], np.zeros(3), np.zeros(3), camera.K, camera.distortion)[0][:, 0]


def whole_image(width, height):
    return np.stack(
        np.meshgrid(np.linspace(0, width - 1, 90), np.linspace(0, height - 1, 70)), -1
    ).reshape(-1, 2)


@pytest.mark.parametrize("camera", LENSES)
def test_rays_project_back_to_their_pixels_here_and_in_opencv(camera):
    pixels = whole_image(1280, 960)
    rays = camera.rays(pixels)
    assert np.abs(camera.project(rays) - pixels).max() < 1e-6
    assert np.abs(opencv_pixels(camera, rays) - pixels).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "size"),
    [("cam1", (1440, 1080)), ("camera_info", (2880, 1860)), ("camerav2_1280x960", (1280, 960))],
)
def test_real_calibrations_agree_with_opencv_over_the_whole_image(name, size):
    camera, pixels = damp.load_camera(data(f"camera_info/{name}.yaml")), whole_image(*size)
    rays = camera.rays(pixels)
    usable = np.isfinite(rays[:, 0])
    assert usable.mean() > 0.99
    assert np.abs(opencv_pixels(camera, rays[usable]) - pixels[usable]).max() < 1e-3


def test_a_pixel_beyond_the_fold_has_no_ray():
    rays = damp.Camera(K, [-0.5, 0, 0, 0, 0]).rays([[700, 470], [1270, 470]])
    assert np.isfinite(rays[:, 0]).tolist() == [True, False]


def test_a_fisheye_sees_behind_itself_and_a_pinhole_does_not():
    point = np.array([[1, 0, -0.2]])
    fisheye = damp.Camera(K, None, "equidistant")
    assert np.allclose(fisheye.rays(fisheye.project(point)), point / np.linalg.norm(point))
    assert np.isnan(damp.Camera(K).project(point)).all()


def test_rectified_binned_and_cropped_pixels_follow_camera_infos_definition(rng):
    r, p = (
        turn((0.02, -0.03, 0.01)),
        np.array([[700.0, 0, 600, -70], [0, 700, 480, 0], [0, 0, 1, 0]]),
    )
    info = Calibration(
        tuple(K.flat), tuple(FULL[:5]), "plumb_bob", tuple(r.flat), tuple(p.flat), (2, 4), (100, 60)
    )
    points = rng.uniform(-1, 1, (9, 3)) + np.array([0, 0, 5])
    full = points @ p[:, :3].T + p[:, 3]
    assert np.allclose(
        info.camera(rectified=True).project(points - info.baseline),
        (full[:, :2] / full[:, 2:] - (100, 60)) / (2, 4),
    )
    assert np.allclose(
        info.camera(rectified=False).project(points),
        (LENSES[1].project(points) - (100, 60)) / (2, 4),
    )


def test_k_serves_without_p_and_zeros_say_to_calibrate():
    info = Calibration(tuple(K.flat), (), "", (0,) * 9, (0,) * 12)
    assert np.array_equal(info.camera(rectified=True).K, K)
    with pytest.raises(damp.DampError, match="calibrate"):
        info._replace(k=(0,) * 9).camera(rectified=False)

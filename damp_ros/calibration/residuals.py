"""How far each pixel, 3D keypoint and cloud point is from where the unknowns put it."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.blocks import Block, Tables
from damp_ros.calibration.pose_arrays import applied, inverted, rotated
from damp_ros.calibration.problem import Placement, Problem
from damp_ros.calibration.recording import View
from damp_ros.geometry.camera import Camera

FAR = 1e4  # the residual of a point that its camera cannot see
_STEP = 1e-6  # of the distance, for the derivative of a lens


class Evaluation(NamedTuple):
    """A row for each point, and in `residuals` and `gradients` a row for each of its equations."""

    placement: Placement
    links: np.ndarray  # the link that each point is on
    on_link: np.ndarray
    on_object: np.ndarray
    in_sensor: np.ndarray
    residuals: np.ndarray
    gradients: np.ndarray | None  # by the point's place in the sensor's frame


class Residuals:
    """Points are sorted by their number of equations: pixels, 3D keypoints, then cloud points.

    A `group` is one sensor's points of one kind, which share a noise level.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, views = problem, problem.views
        widths = np.array([1 if v.rows is None else v.seen.shape[1] for v in views])
        parts = [np.flatnonzero(widths == width) for width in (2, 3, 1)]
        order = np.concatenate(parts)
        self.views = np.repeat(order, [len(views[i].seen) for i in order])
        self.sigmas = np.concatenate([views[i].sigmas for i in order])
        self.keypoints = np.concatenate([_rows(views[i]) for i in order])
        self._pixels, self._points, self._cloud = (
            np.vstack([np.empty((0, width)), *(views[i].seen for i in part)])
            for part, width in zip(parts, (2, 3, 3), strict=True)
        )
        self.widths, self.sensors = widths[self.views], problem.sensors[self.views]
        self.owners = np.repeat(np.arange(len(self.views)), self.widths)  # of the equations
        kinds, self.view_groups = np.unique(4 * problem.sensors + widths, return_inverse=True)
        self.groups = self.view_groups[self.views]
        self.group_sensors, self.group_widths = kinds // 4, kinds % 4
        self.cameras: list[tuple[int, Camera, np.ndarray]] = []  # with their sensors and points
        members: dict[tuple[int, bytes], list[int]] = {}
        for index in parts[0].tolist():
            members.setdefault((views[index].sensor, camera_key(views[index])), []).append(index)
        for (sensor, _), some in members.items():
            camera, points = views[some[0]].camera, np.flatnonzero(np.isin(self.views, some))
            assert camera is not None
            self.cameras.append((sensor, camera, points))

    def evaluate(self, values: Tables, gradients: bool = False) -> Evaluation:
        problem, pixels, sparse = self.problem, len(self._pixels), np.sum(self.keypoints >= 0)
        placement, rows = problem.place(values), self.keypoints[:sparse]
        poses = placement.sensor_from_object[self.views]
        postures = problem.links(placement.joints) if problem.robot else None
        on_link, links = np.zeros((len(self.views), 3)), np.zeros(len(self.views), int)
        on_link[:sparse] = problem.keypoints(values)[rows]
        if problem.robot:
            links[:sparse] = np.array(problem.robot.keypoint_links, int)[rows]
        normals = np.empty((0, 3))
        if len(self._cloud):
            touched = self._touch(applied(inverted(poses[sparse:]), self._cloud), postures)
            links[sparse:], on_link[sparse:], normals = touched
            normals = rotated(poses[sparse:], normals)
        on_object = on_link if postures is None else applied(postures[self.views, links], on_link)
        in_sensor = applied(poses, on_object)

        projected, slopes = self.project(in_sensor, values, gradients)
        residuals = np.concatenate(
            [
                (projected - self._pixels).ravel(),
                (in_sensor[pixels:sparse] - self._points).ravel(),
                np.einsum("nx,nx->n", normals, in_sensor[sparse:] - self._cloud),
            ]
        )
        unseen, stacked = np.isnan(residuals), None
        if gradients:
            axes = np.tile(np.eye(3), (len(self._points), 1))
            stacked = np.nan_to_num(np.vstack([slopes.reshape(-1, 3), axes, normals]))
        residuals[unseen] = FAR
        return Evaluation(placement, links, on_link, on_object, in_sensor, residuals, stacked)

    def lengths(self, residuals: np.ndarray) -> np.ndarray:
        """Each point's distance from its measurement, in pixels or metres."""
        return np.sqrt(np.bincount(self.owners, residuals**2))

    def project(
        self, in_sensor: np.ndarray, values: Tables, gradients: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        pixels = np.empty(self._pixels.shape)
        slopes = np.empty((len(pixels) * gradients, 2, 3))
        for sensor, camera, rows in self.cameras:
            if Block.INTRINSICS in values:
                camera = refined_camera(camera, values[Block.INTRINSICS][sensor])
            pixels[rows] = here = camera.project(points := in_sensor[rows])
            if gradients:
                steps = _STEP * np.linalg.norm(points, axis=1, keepdims=True) + 1e-300
                for axis, unit in enumerate(np.eye(3)):
                    slopes[rows, :, axis] = (camera.project(points + steps * unit) - here) / steps
        return pixels, slopes

    def _touch(
        self, points: np.ndarray, postures: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nearest surface's link, its point on that link, and its normal on the object."""
        robot, views = self.problem.robot, self.views[self.keypoints < 0]
        parts = robot.parts if robot else {0: self.problem.model.shell}
        links, found = np.zeros(len(points), int), np.full((len(points), 6), np.nan)
        least = np.full(len(points), np.inf)
        for link, shell in parts.items():
            poses = np.eye(4) if postures is None else postures[views, link]
            local = applied(inverted(poses), points)
            near = shell.patches.nearest(local, 10 * self.problem.model.radius)
            gaps = np.linalg.norm(near[:, :3] - local, axis=1)
            near[:, 3:], closer = rotated(poses, near[:, 3:]), gaps < least
            links[closer], found[closer], least[closer] = link, near[closer], gaps[closer]
        return links, np.nan_to_num(found[:, :3]), found[:, 3:]


def refined_camera(camera: Camera, step: np.ndarray) -> Camera:
    """The principal point's step is a share of the focal length."""
    if not step.any():
        return camera
    matrix = camera.K.copy()
    matrix[:2, 2] += step[2:4] * matrix[0, 0]
    matrix[:2, :2] *= np.exp([[step[0]], [step[0] + step[1]]])
    fisheye = camera.model in ("equidistant", "fisheye")
    distortion = np.pad(camera.distortion, (0, max(5 - fisheye - len(camera.distortion), 0)))
    distortion[:2] += step[4:]
    return Camera(matrix, distortion, camera.model)


def camera_key(view: View) -> bytes:
    """Equal for equal cameras."""
    assert view.camera is not None
    return view.camera.K.tobytes() + view.camera.distortion.tobytes() + view.camera.model.encode()


def _rows(view: View) -> np.ndarray:
    return np.full(len(view.seen), -1) if view.rows is None else view.rows

"""Cars that hide one another, as a keypoint network reports them."""

import numpy as np

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, make_pose, transform, turn
from damp_ros.simulation import cars
from damp_ros.simulation.sensors import Detector, Faults

_FEWEST = 6  # keypoints in view, without which the network misses a car
# Each lane's y, its cars' speed, the seconds between them, and the x at which they come and go.
# Speeds and x are relative to the camera.
_LANES = (3.4, 2.2, 6.0, 8.0, 38.0), (7.0, -22.0, 3.3, 60.0, 8.0), (-6.6, -3.0, 7.0, 42.0, 12.0)


def on_the_road(time: float, ahead: float) -> dict[str, np.ndarray]:
    """Two cars stay before the camera. Others overtake, are overtaken, or come the other way."""
    places = {
        "0": make_pose(None, (ahead + 10 + 2 * np.sin(time / 3), -3.2, 0)),
        "1": make_pose(None, (ahead + 22 + 4 * np.sin(time / 4), 0.3 * np.sin(time / 2), 0)),
    }
    for lane, (y, speed, interval, first, last) in enumerate(_LANES):
        life, heading = (last - first) / speed, turn((0, 0, np.pi * (speed < -12)))
        for number in range(
            int((time + 10 - life) / interval + 1e3) - 999, int((time + 10) / interval) + 1
        ):
            x = ahead + first + speed * (time + 10 - number * interval)
            places[str(2 + lane + len(_LANES) * (number + 1))] = make_pose(heading, (x, y, 0))
    return places


class CarDetector:
    def __init__(
        self, rng: np.random.Generator, camera: Camera, size: tuple[int, int], faults: Faults
    ) -> None:
        self._rng, self._camera, self._size, self._faults = rng, camera, size, faults
        self._cars: dict[str, tuple[np.ndarray, Detector]] = {}

    def detect(
        self, time: float, poses: dict[str, np.ndarray]
    ) -> dict[str, tuple[np.ndarray, ...]]:
        """Ids, pixels and scores of the cars at these poses in the camera's frame."""
        self._cars = {name: self._cars.get(name) or self._new_car() for name in poses}
        found: dict[str, tuple[np.ndarray, ...]] = {}
        for name, (shape, detector) in self._cars.items():
            points = transform(poses[name], shape)
            facing = np.einsum("ij,ij->i", cars.NORMALS @ poses[name][:3, :3].T, points)
            hidden = facing > 0.35 * np.linalg.norm(points, axis=1)
            for other in (other for other in poses if other != name):
                hidden |= _behind(points, poses[other], self._cars[other][0])
            ids, pixels, scores = detector.detect(time, self._camera.project(points), hidden)
            reported = ~hidden[ids] | (scores < 0.1)  # what is hidden can only be guessed at
            if np.sum(~hidden[ids]) >= _FEWEST:
                found[name] = ids[reported], pixels[reported], scores[reported]
        return found

    def _new_car(self) -> tuple[np.ndarray, Detector]:
        rng, faults = self._rng, self._faults
        off = rng.normal(0, faults.noise * faults.model_error, (len(cars.NAMES), 3))
        return cars.random_car(rng) + off, Detector(rng, len(cars.NAMES), self._size, faults)


def _behind(points: np.ndarray, pose: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Whether the lines to these points cross the box around a car."""
    inverse = invert(pose)
    viewpoint, lines = inverse[:3, 3], points @ inverse[:3, :3].T
    ends = (np.array([shape.min(0), shape.max(0)]) - viewpoint)[:, None] / (lines + 1e-12)
    entry, leaving = ends.min(0).max(1), ends.max(0).min(1)
    return (entry < leaving) & (entry > 0) & (entry < 1)

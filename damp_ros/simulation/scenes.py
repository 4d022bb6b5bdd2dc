"""The scenes, each named after the shipped model and config that track it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, make_pose, random_rotation, transform, turn
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.files.read import load_model
from damp_ros.model.model import Model
from damp_ros.simulation.rendering import cluttered_wall, paint, tag_patterns
from damp_ros.simulation.sensors import REALISTIC, DepthCamera, Detector, Faults, look_at
from damp_ros.simulation.traffic import CarDetector, on_the_road
from damp_ros.simulation.tumbling import Tumbling

SENSOR_FRAME, WORLD_FRAME = "camera", "world"
IMAGE_SIZE = (1280, 960)
Detected = tuple[np.ndarray, ...]  # ids, pixels and scores


@dataclass
class SceneFrame:
    """One instant. Truth is in the world's frame if the camera has a pose, else in its own."""

    truth: dict[str, np.ndarray]  # by instance; the first stays in view throughout
    keypoints: dict[str, Detected] = field(default_factory=dict)
    cloud: np.ndarray | None = None
    world_from_camera: np.ndarray | None = None
    guess: np.ndarray | None = None  # a rough pose, such as an operator would give
    depth: np.ndarray | None = None  # in millimetres
    joints: list[tuple[float, dict[str, float]]] = field(default_factory=list)  # so long before
    image: np.ndarray | None = None


class Scene:
    rate, size, named = 30.0, IMAGE_SIZE, True  # whether detections carry their instance
    seconds = 12.0  # of a demo
    settings: ClassVar[dict[str, Any]] = {}  # what tracking it needs beyond the shipped config
    camera = Camera([[1100, 0, 640], [0, 1100, 480], [0, 0, 1]], [-0.12, 0.05, 0, 0, 0])

    def __init__(self, seed: int = 0, faults: Faults | None = None) -> None:
        self.rng, self.faults = np.random.default_rng(seed), faults or REALISTIC
        self._set_up()

    def _set_up(self) -> None:
        raise NotImplementedError

    def at(self, time: float) -> SceneFrame:
        raise NotImplementedError

    def frames(self, seconds: float) -> Iterator[tuple[float, SceneFrame]]:
        for index in range(round(seconds * self.rate)):
            yield index / self.rate, self.at(index / self.rate)

    def _misplaced(self, count: int) -> np.ndarray:
        """How far some parts of the real object are from where its model has them."""
        return self.rng.normal(0, self.faults.noise * self.faults.model_error, (count, 3))


class Satellite(Scene):
    """It tumbles freely at about 12 degrees a second, some 4 m away, and is dark now and then."""

    seconds = 26.0
    INERTIA = np.array([[3.1, 0.05, -0.1], [0.05, 1.9, -0.2], [-0.1, -0.2, 2.6]])
    CENTRE_OF_MASS = np.array([0.01, 0.06, 0.02])
    _ORBIT, _ECLIPSE = 24.0, 2.0  # seconds

    def _set_up(self) -> None:
        self._model = load_model("satellite")
        attitude, axes = random_rotation(self.rng), random_rotation(self.rng)
        self._body = Tumbling(self.INERTIA, attitude, np.radians(12) * axes[0])
        self._points = self._model.keypoints + self._misplaced(len(self._model.keypoints))
        self._detector = Detector(self.rng, len(self._points), IMAGE_SIZE, self.faults)

    def at(self, time: float) -> SceneFrame:
        attitude, drift = self._body.at(time), np.sin(time / 900) * np.array([0.6, 0.4, 1])
        pose = make_pose(attitude, drift + np.array([0, 0, 4]) - attitude @ self.CENTRE_OF_MASS)
        viewpoint = invert(pose)[:3, 3]
        behind = self._model.shell.patches.cast(viewpoint, self._model.keypoints - viewpoint) < 0.99
        pixels = self.camera.project(transform(pose, self._points))
        if time % self._ORBIT >= self._ORBIT - self._ECLIPSE:
            pixels[:] = np.nan
        return SceneFrame({"": pose}, {"": self._detector.detect(time, pixels, behind)})


class Traffic(Scene):
    """A camera on a bus follows cars that hide one another, arrive and leave. None has an id."""

    rate, named = 20.0, False
    settings: ClassVar = {"fixed_frame": WORLD_FRAME}

    def _set_up(self) -> None:
        self._detector = CarDetector(self.rng, self.camera, IMAGE_SIZE, self.faults)

    def at(self, time: float) -> SceneFrame:
        ahead, sway = 12 * time, 0.3 * np.sin(time / 2)
        camera = look_at((ahead, sway, 3.2), (ahead + 14, 2 * sway, 1))
        truth, inverse = on_the_road(time, ahead), invert(camera)
        seen = self._detector.detect(time, {name: inverse @ pose for name, pose in truth.items()})
        return SceneFrame(truth, seen, world_from_camera=camera)


class Room(Scene):
    """A robot wanders among boxes, and passes behind a post. A depth camera watches."""

    rate = 15.0
    settings: ClassVar = {
        "fixed_frame": WORLD_FRAME,
        "cloud_region": [-0.8, -1.3, 0.05, 0.8, 1.3, 1.4],
    }

    def _set_up(self) -> None:
        self.robot = load_model("robot")
        parts = zip(self.robot.surfaces, self._misplaced(len(self.robot.surfaces)), strict=True)
        self._real = Model(
            surfaces=[replace(part, pose=make_pose(None, off) @ part.pose) for part, off in parts]
        )
        self.world_from_camera = look_at((2.8, 0, 1.3), (0, 0, 0.5))
        self.mount(DepthCamera(240, 180, 200))

    def mount(self, sensor: DepthCamera) -> None:
        self.sensor = sensor
        room = Model(
            surfaces=[
                {"type": "plane", "size": [9, 9]},
                {"type": "box", "size": [0.1, 9, 2.5], "xyz": [-1.8, 0, 1.25]},
                {
                    "type": "box",
                    "size": [0.5, 0.4, 0.6],
                    "xyz": [-1.2, 0.9, 0.3],
                    "rpy": [0, 0, 0.5],
                },
                {"type": "box", "size": [0.3, 0.5, 0.3], "xyz": [1.0, -0.6, 0.15]},
                {"type": "sphere", "radius": 0.2, "xyz": [-1.05, -0.9, 0.2]},
                {"type": "cylinder", "radius": 0.06, "length": 2, "xyz": [1.3, 0.35, 1]},
            ]
        )
        self._room = self.sensor.ranges(room, invert(self.world_from_camera))

    def pose(self, time: float) -> np.ndarray:
        place = (0.35 * np.sin(time / 1.7), 0.8 * np.sin(time / 2.5), 0)
        return make_pose(turn((0, 0, 0.4 + 1.2 * np.sin(time / 3))), place)

    def at(self, time: float) -> SceneFrame:
        pose = self.pose(time)
        ranges = self.sensor.ranges(self._real, invert(self.world_from_camera) @ pose)
        cloud = self.sensor.cloud(self.rng, np.minimum(ranges, self._room), self.faults)
        guess = pose @ make_pose(turn((0, 0, 0.1)), (0.04, -0.03, 0)) if time == 0 else None
        return SceneFrame({"": pose}, {}, cloud, self.world_from_camera, guess)


class Workcell(Scene):
    """An arm works before a depth camera, which is bumped every 20 s. Its wrist has no encoder."""

    rate, size, unmeasured = 10.0, (400, 300), ("wrist",)
    _JOINT_RATE = 100

    def _set_up(self) -> None:
        arm = load_model("arm")
        assert isinstance(arm, ArticulatedModel)
        self.arm, self._phases = arm, self.rng.uniform(0, 2 * np.pi, len(arm.joint_names))
        self._off = self._misplaced(len(arm.keypoints))
        self._detector = Detector(self.rng, len(arm.keypoints), self.size, self.faults)
        table = {"type": "box", "size": [1.4, 1.6, 0.04], "xyz": [0, 0, -0.02]}
        wall = {"type": "box", "size": [0.1, 8, 6], "xyz": [-1.5, 0, 0]}
        self._sensor = DepthCamera(*self.size, 400)
        self.camera = self._sensor.camera
        self._cell = Model(surfaces=[table, wall])

    def joints(self, time: float) -> dict[str, float]:
        swings, middles = (1.2, 0.45, 0.9, 0.5, 1.2, 0.7, 1.5), (0, 0.35, 0, 1.1, 0, 0.5, 0)
        angles = np.sin(time * np.array([0.5, 0.7, 0.37, 0.83, 0.6, 0.9, 0.45]) + self._phases)
        return dict(zip(self.arm.joint_names, (middles + swings * angles).tolist(), strict=True))

    def pose(self, time: float) -> np.ndarray:
        return invert(look_at((1.6, 0.7, 1.0), (0.1, 0.1 * (time // 20 % 2), 0.4)))

    def at(self, time: float) -> SceneFrame:
        pose, posed = self.pose(time), self.arm.posed(self.joints(time))
        pixels = self.camera.project(transform(pose, posed.keypoints + self._off))
        frame = SceneFrame({"": pose}, {"": self._detector.detect(time, pixels)})
        ranges = np.minimum(*(self._sensor.ranges(each, pose) for each in (posed, self._cell)))
        metres = np.nan_to_num(self._sensor.cloud(self.rng, ranges, self.faults)[..., 2])
        frame.depth = np.round(1e3 * metres).astype(np.uint16)
        for ago in np.arange(self._JOINT_RATE / self.rate)[::-1] / self._JOINT_RATE:
            known = {k: v for k, v in self.joints(time - ago).items() if k not in self.unmeasured}
            frame.joints.append((ago, known))
        return frame


class TaggedBox(Scene):
    """A box with tags is turned about before a cluttered wall. The tracker gets only pictures."""

    size = (1280, 720)
    camera = Camera(np.array([[1000, 0, 639.5], [0, 1000, 359.5], [0, 0, 1]]))

    def _set_up(self) -> None:
        self._patterns, self._phases = tag_patterns(load_model("tags")), self.rng.uniform(0, 7, 6)
        self._wall = cluttered_wall(self.rng, *self.size)
        self._grain = self.rng.normal(0, 2 * self.faults.noise, 2 * self._wall.size).astype(
            np.int16
        )

    def at(self, time: float) -> SceneFrame:
        swing = np.sin(time * np.array([0.5, 0.37, 0.29, 0.9, 0.7, 0.4]) + self._phases)
        pose = make_pose(turn(1.5 * swing[:3]), swing[3:] * (0.25, 0.1, 0.15) + (0, 0, 0.8))
        image = self._wall.copy()
        for pattern in self._patterns:
            paint(image, pattern, pose, self.camera)
        grain = self._grain[self.rng.integers(image.size) :][: image.size].reshape(image.shape)
        return SceneFrame({"": pose}, image=(image + grain).clip(0, 255).astype(np.uint8))


SCENES: dict[str, type[Scene]] = {
    "satellite": Satellite,
    "car": Traffic,
    "robot": Room,
    "arm": Workcell,
    "tags": TaggedBox,
}

"""Turns decoded messages into measurements, with their transforms, cameras, masks and joints."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from damp_ros.config import Config, of_depth_topic
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import make_pose
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.pipeline.decode import clouds, images, tags
from damp_ros.pipeline.decode.keypoints import Detection, Detections
from damp_ros.pipeline.decode.pictures import Picture
from damp_ros.pipeline.drops import Dropped, Missing
from damp_ros.pipeline.images.search import Shot
from damp_ros.pipeline.inputs import Pending
from damp_ros.pipeline.sensors.cameras import Cameras, CameraSetup
from damp_ros.pipeline.sensors.deskew import deskewed
from damp_ros.pipeline.sensors.joint_states import JointStates
from damp_ros.pipeline.sensors.setup_checks import SetupChecks, check_depth_image
from damp_ros.pipeline.sensors.stated_setup import StatedSetup
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer
from damp_ros.pipeline.tracks.manager import ObjectKeypoints
from damp_ros.pipeline.tracks.models import ModelRegistry, ObjectClass, Routed
from damp_ros.tracking.measurements import (
    DepthImage,
    IdentifiedKeypoints,
    ImageKeypoints,
    Joints,
    Keypoints,
    PointCloud,
    PoseDetection,
    SpatialKeypoints,
)


class Measured(NamedTuple):
    """A cloud, a picture, or some objects' keypoints."""

    joints: dict[str, Joints]  # by model
    cloud: PointCloud | None = None
    objects: Sequence[ObjectKeypoints] = ()
    whole: bool = True  # whether the objects are all that the image shows
    unusable: Sequence[DampError] = ()  # detections that were left out
    camera: CameraSetup | None = None  # of the pixels or the depth image
    shot: Shot | None = None  # a picture that has yet to be searched


class Sensors:
    def __init__(
        self, registry: ModelRegistry, config: Config, transforms: TransformBuffer | None = None
    ) -> None:
        self._registry, self._config = registry, config
        self.transforms = transforms or TransformBuffer(config.time_jump)
        self.setup = SetupChecks(registry.models, config)
        self.cameras = Cameras(config, self.transforms, self.setup.warn)
        self._stated = StatedSetup(config.setup_file, self.transforms, self.cameras)
        self.masks = images.Masks(by_frame=len(config.depth_topics) > 1)
        self.joints = {
            name: JointStates(each.model, config.transform_wait, self._stated.joint_offsets)
            for name, each in registry.classes.items()
            if isinstance(each.model, ArticulatedModel)
        }

    def restart(self, stamp: int) -> None:
        """Forgets what was heard before time jumped back."""
        self.transforms.restart(stamp)
        self.masks.clear()
        for states in self.joints.values():
            states.history.forget_after(stamp + 1e9 * self._config.time_jump)

    def stamp(self, pending: Pending, frame: str) -> int:
        """A stamp of zero is the latest time at which TF places the sensor, as in tf2."""
        if not pending.stamp:
            return self.transforms.latest(frame, pending.data.frame)
        offset = self._stated.time_offset(pending)
        return max(pending.stamp + offset, 1) if offset else pending.stamp

    def add_camera_info(self, topic: str, message: Any) -> None:
        """A driver need not be calibrated if the set-up file has its camera."""
        try:
            self.cameras.add(topic, message)
        except Dropped:
            if not self._stated.has_cameras:
                raise

    def as_sent(self, pending: Pending) -> int:
        """Its stamp before the sensor's time offset was added."""
        return pending.stamp - self._stated.time_offset(pending)

    def measure(self, pending: Pending, frame: str, wait: bool, idle: bool) -> Measured | Missing:
        """With `wait`, joints may be `Missing` too, and so may a mask if the tracks are `idle`."""
        stamp, data = pending.stamp, pending.data
        if isinstance(pose := self._stated.pose(pending, frame), Missing):
            return pose
        if isinstance(data, Detections):
            return self._keypoints(pending, data, pose, wait)
        if isinstance(data, Picture):
            setup = self._camera(pending)
            if isinstance(setup, Missing):
                return setup
            return Measured({}, shot=Shot(data, setup, setup.placed(pose)))
        if isinstance(joints := self._joints(stamp, self.joints, wait), Missing):
            return joints
        if isinstance(data, clouds.Scan):
            cloud = self._cloud(pending, data, frame, pose, wait)
            return cloud if isinstance(cloud, Missing) else Measured(joints, cloud)
        if isinstance(
            mask := self.masks.at(self.as_sent(pending), data.frame, wait and idle), Missing
        ):
            return mask
        setup = self._camera(pending)
        if isinstance(setup, Missing):
            return setup
        check_depth_image(data, setup)
        pose, sensor = setup.placed(pose), pending.sensor
        metres = data.metres(of_depth_topic(self._config.depth_unit, pending.topic, self._config))
        image = DepthImage(metres, setup.camera, mask, sensor_pose=pose, sensor=sensor)
        return Measured(joints, image, camera=setup)

    def _camera(self, image: Pending) -> CameraSetup | Missing:
        rectified = self.cameras.is_rectified(image.kind, image.topic, self._config)
        return self._stated.camera(image, rectified)

    def _cloud(
        self, pending: Pending, scan: clouds.Scan, frame: str, pose: np.ndarray | None, wait: bool
    ) -> PointCloud | Missing:
        """If TF never reaches the end of a sweep, that is used as it came."""

        def pose_at(seconds: float) -> np.ndarray | Missing | None:
            later = pending._replace(stamp=pending.stamp + round(1e9 * seconds))
            return self._stated.pose(later, frame)

        xyz, sensor = scan.xyz, pending.sensor
        if scan.times is not None and pose is not None and pending.stamp:
            found = deskewed(xyz, scan.times, pose, pose_at)
            if isinstance(found, Missing) and wait:
                return found
            xyz = xyz if isinstance(found, Missing) else found
        self.setup.check_cloud(sensor, scan, self.cameras.optical_frame)
        return PointCloud(xyz, scan.labels, sensor_pose=pose, sensor=sensor, times=scan.times)

    def _joints(
        self, stamp: int, models: Collection[str], wait: bool
    ) -> dict[str, Joints] | Missing:
        found = {}
        for name in (name for name in self.joints if name in models):
            if isinstance(joints := self.joints[name].at(stamp, wait), Missing):
                return joints
            found[name] = joints
        return found

    def _keypoints(
        self, pending: Pending, data: Detections, pose: np.ndarray | None, wait: bool
    ) -> Measured | Missing:
        """A detection that is unusable is left out, and the others go on."""
        (routed, unrouted), default = self._registry.route_all(data.objects), self._registry.default
        by_network = self._config.detector.startswith("yolo") or pending.kind == "poses"
        if data.whole and not by_network and default and not routed:
            routed = [(default, Detection("", np.empty((0, 2))))]
        joints = self._joints(pending.stamp, {each.name for each, _ in routed}, wait)
        if isinstance(joints, Missing):
            return joints
        sensor, setup = pending.sensor, None
        if routed and routed[0][1].seen.shape[1] == 2:
            found = self._stated.camera(pending, data.rectified)
            if isinstance(found, Missing):
                return found
            setup, pose = found, found.placed(pose)

        def measure(each: Detection) -> Keypoints:
            columns = each.ids, each.scores, each.covariances
            if setup is None:
                return SpatialKeypoints(each.seen, *columns, sensor_pose=pose, sensor=sensor)
            kind = IdentifiedKeypoints if each.identified else ImageKeypoints
            return kind(each.seen, setup.camera, *columns, sensor_pose=pose, sensor=sensor)

        if routed and routed[-1][1].tag is not None:
            routed = _bundled(routed, measure)
        objects, unusable = [], list[DampError]()
        for cls, each in routed:
            try:
                seen = measure(each) if each.pose is None else _detected(cls, each, pose, sensor)
                if setup is not None and isinstance(seen, ImageKeypoints):
                    image = (pending.stamp, cls.name, each.instance) if len(routed) == 1 else None
                    self.setup.check_pixels(image, data.frame, setup, seen)
                objects.append(ObjectKeypoints(cls, each.instance, seen))
            except DampError as error:
                if len(routed) == 1:
                    raise
                unusable.append(error)
        if not routed and not any(len(each.seen) for each in data.objects):
            return Measured(joints)
        return Measured(joints, None, objects, data.whole, [*unusable, *unrouted], setup)


def _detected(
    cls: ObjectClass, found: Detection, sensor_pose: np.ndarray | None, sensor: str
) -> PoseDetection:
    pose = np.asarray(found.pose)
    if found.boxed:
        pose = pose @ make_pose(None, -cls.model.bounds.mean(0))
    return PoseDetection(pose, found.covariances, sensor_pose=sensor_pose, sensor=sensor)


def _bundled(routed: Routed, measure: Callable[[Detection], Keypoints]) -> Routed:
    bundles: dict[ObjectClass, list[Detection]] = {}
    for cls, each in routed:
        if each.tag and not cls.lone_tag:
            bundles.setdefault(cls, []).append(each)
    joined = [(k, o) for k, some in bundles.items() for o in tags.objects(k.model, some, measure)]
    return joined + [(cls, each) for cls, each in routed if cls.lone_tag or not each.tag]

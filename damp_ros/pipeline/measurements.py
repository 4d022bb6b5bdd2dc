"""Turns decoded messages into measurements, with their cameras, masks and models."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.pipeline.decode import images, tags
from damp_ros.pipeline.decode.clouds import Scan
from damp_ros.pipeline.decode.keypoints import Detection, Detections
from damp_ros.pipeline.sensors.cameras import Cameras
from damp_ros.pipeline.sensors.setup_checks import SetupChecks, check_depth_image
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer
from damp_ros.pipeline.tracks.manager import ObjectKeypoints
from damp_ros.pipeline.tracks.models import ModelRegistry, ObjectClass
from damp_ros.tracking.measurements import (
    DepthImage,
    ImageKeypoints,
    Keypoints,
    PointCloud,
    SpatialKeypoints,
)

Routed = list[tuple[ObjectClass, Detection]]


class Sensors:
    def __init__(
        self, registry: ModelRegistry, config: Config, transforms: TransformBuffer
    ) -> None:
        self._config = config
        self.cameras, self.setup = (
            Cameras(config, transforms),
            SetupChecks(registry.models, config),
        )
        self.masks = images.Masks(by_frame=len(config.depth_topics) > 1)

    def cloud(
        self, topic: str, stamp: int, data: Scan | images.Depth, pose: np.ndarray | None, wait: bool
    ) -> PointCloud:
        """With `wait`, raises `NoMask` if one may yet come."""
        if isinstance(data, Scan):
            return PointCloud(data.xyz, data.labels, sensor_pose=pose)
        mask = self.masks.at(stamp, data.frame, wait)
        setup = self.cameras.setup(topic, data.frame, self._config.rectified)
        check_depth_image(data, setup)
        return DepthImage(data.metres, setup.camera, mask, sensor_pose=setup.placed(pose))

    def detections(
        self,
        topic: str,
        stamp: int,
        data: Detections,
        routed: Routed,
        pose: np.ndarray | None,
        refuse: Callable[[DampError], None],
    ) -> list[ObjectKeypoints]:
        """One that is unusable is refused, and the others go on."""
        sensor, setup, detections = f"{topic} {data.frame}", None, []
        if routed and routed[0][1].seen.shape[1] == 2:
            setup = self.cameras.setup(topic, data.frame, data.rectified)
            pose = setup.placed(pose)

        def measure(each: Detection) -> Keypoints:
            columns = each.ids, each.scores, each.covariances
            if setup is None:
                return SpatialKeypoints(each.seen, *columns, sensor_pose=pose, sensor=sensor)
            return ImageKeypoints(
                each.seen, setup.camera, *columns, sensor_pose=pose, sensor=sensor
            )

        if routed and routed[0][1].tag is not None:
            routed = _bundled(routed, measure)
        for kind, each in routed:
            try:
                seen = measure(each)
                if setup is not None and isinstance(seen, ImageKeypoints):
                    image = (stamp, kind.name, each.instance) if len(routed) == 1 else None
                    self.setup.check(image, data.frame, kind.model, setup, seen)
                detections.append(ObjectKeypoints(kind, each.instance, seen))
            except DampError as error:
                if len(routed) == 1:
                    raise
                refuse(error)
        return detections


def _bundled(routed: Routed, measure: Callable[[Detection], Keypoints]) -> Routed:
    bundles: dict[ObjectClass, list[Detection]] = {}
    for kind, each in routed:
        if not kind.lone_tag:
            bundles.setdefault(kind, []).append(each)
    joined = [(k, o) for k, some in bundles.items() for o in tags.objects(k.model, some, measure)]
    return joined + [(kind, each) for kind, each in routed if kind.lone_tag]

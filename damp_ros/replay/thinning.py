"""A light copy of an output, for keeping many of them."""

import math
from dataclasses import replace

import numpy as np

from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, transform
from damp_ros.pipeline.output import Output
from damp_ros.tracking.measurements import PointCloud, blocks_of


class ThinnedCloud(PointCloud):
    """The inliers come first. `camera` is that of the depth image that it came from, if any."""

    __slots__ = ("camera",)
    camera: Camera | None


def thinned(output: Output, most: int) -> Output:
    """Of a cloud, the inliers are kept, and so many points around the object's line of sight."""
    cloud, found, model = output.measurement, output.estimate, output.object_class.model
    if not isinstance(cloud, PointCloud) or isinstance(cloud, ThinnedCloud):
        return output
    blocks, inliers = blocks_of(cloud), np.flatnonzero(found.inliers)
    rows = inliers
    if found.pose is not None:
        centre = transform(invert(cloud.sensor_pose) @ found.pose, model.bounds.mean(0))
        rows = np.append(rows, blocks.sighted(centre, 0.8 * math.hypot(*model.extent), most))
    points = blocks.gather(rows, np.eye(4)).astype(np.float32)
    kept = ThinnedCloud(points, sensor_pose=cloud.sensor_pose, sensor=cloud.sensor)
    kept.camera = getattr(cloud, "camera", None)
    light = replace(found, inliers=np.ones(len(inliers), bool))
    return output._replace(
        measurement=kept, estimate=light, trace=output.trace._replace(frame=None)
    )

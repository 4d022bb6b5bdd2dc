"""When a spinning lidar saw an object, and how far that moved meanwhile."""

from copy import copy

import numpy as np

from damp_ros.model.model import Model
from damp_ros.tracking.clouds.crop import crop_cloud
from damp_ros.tracking.measurements import PointCloud

_POINTS = 100


def sweep_delay(cloud: PointCloud, model: Model, expected: np.ndarray | None) -> float:
    """Seconds from the stamp to the points around where the object is expected."""
    if expected is None or cloud.times is None or not model.surfaces:
        return 0.0
    shell = model.shell
    box = np.array([shell.low - shell.size / 2, shell.high + shell.size / 2])
    times = cloud.times[crop_cloud(cloud, shell, expected, box, _POINTS, False).rows]
    times = times[np.isfinite(times)]
    return float(np.median(times)) if len(times) else 0.0


def at_one_instant(cloud: PointCloud, delay: float, velocity: np.ndarray) -> PointCloud:
    """The points as they would be `delay` after the stamp, if all moved as the object does."""
    assert cloud.times is not None
    moved, step = copy(cloud), (velocity @ cloud.sensor_pose[:3, :3]).astype(cloud.xyz.dtype)
    seconds = (delay - cloud.times) * cloud.xyz.any(1)  # the origin stands for no return
    moved.xyz = cloud.xyz + seconds[:, None].astype(step.dtype) * step
    return moved

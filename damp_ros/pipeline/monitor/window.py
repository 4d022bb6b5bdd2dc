"""The recent views of one object, and a sample of them as a recording."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damp_ros.calibration.initial.consensus import evenly
from damp_ros.calibration.recording import Recording
from damp_ros.geometry.poses import invert
from damp_ros.model.model import Model
from damp_ros.pipeline.sensors.cameras import CameraSetup
from damp_ros.tracking.measurements import Joints, Keypoints, PointCloud
from damp_ros.tracking.result import Estimate

_VIEWS, _INTERVAL = 600, 0.02  # of each sensor, and the least seconds between them
_MOST_SENSORS = 8
_INSTANTS, _BURSTS, _BURST = 24, 10, 4  # a sample; a burst's views let one sensor be interpolated


class Sighting(NamedTuple):
    time: float
    seen: Keypoints | PointCloud
    joints: Joints | None
    camera: CameraSetup | None
    tracked: Estimate | None = None  # for a cloud or a robot, which are costly to fit again


class Window:
    def __init__(self, instance: str, time: float) -> None:
        self.instance, self.first, self.newest = instance, time, time
        self.sensors: dict[str, deque[Sighting]] = {}
        self._ranking: list[str] = []
        self.fresh, self.examined = 0, time  # views since the last examination, and its time

    def wants(self, sensor: str, time: float) -> bool:
        if sensor not in self.sensors and len(self.sensors) < _MOST_SENSORS:
            self.sensors[sensor] = deque(maxlen=_VIEWS)
        own = self.sensors.get(sensor)
        return own is not None and (not own or time - own[-1].time >= _INTERVAL)

    def add(self, sighting: Sighting) -> None:
        self.sensors[sighting.seen.sensor].append(sighting)
        self.newest, self.fresh = max(self.newest, sighting.time), self.fresh + 1

    def copy(self) -> dict[str, list[Sighting]]:
        """The busiest sensor comes first, and keeps its place so that findings keep their words."""
        counts = {sensor: len(own) for sensor, own in self.sensors.items() if own}
        if counts.keys() != set(self._ranking):
            self._ranking = sorted(
                counts, key=lambda s: -round(3 * counts[s] / max(counts.values()))
            )
        return {sensor: list(self.sensors[sensor]) for sensor in self._ranking}


def sampled(model: Model, sensors: dict[str, list[Sighting]], min_score: float) -> Recording:
    """All the views give the paths of the joints and sensors, and some give their points."""
    recording, several = Recording(model), len(sensors) > 1
    rarest = [each.time for each in list(sensors.values())[-1]]
    count = _BURSTS if several else _INSTANTS
    centres = evenly(np.array(rarest), count)
    for sensor, own in sensors.items():
        for each in own:
            recording.add_parent(each.time, sensor, each.seen.sensor_pose)
            if each.joints is not None:
                recording.add_joints(each.time, each.joints)
        for time, seen, _, _, tracked in _around(own, centres, _BURST if several else 1):
            if isinstance(seen, PointCloud):
                view = recording.add_points(0, time, seen, seen.xyz)
            else:
                view = recording.add_keypoints(0, time, seen, min_score)
            if tracked is not None and tracked.pose is not None:
                view.poses, view.joints = [invert(view.parent) @ tracked.pose], tracked.joints
    recording.views.sort(key=lambda view: view.stamp)
    return recording


def _around(own: Sequence[Sighting], centres: np.ndarray, count: int) -> list[Sighting]:
    gaps = np.abs(np.array([each.time for each in own]) - centres[:, None] - 1e-4)
    return [own[row] for row in np.unique(np.argsort(gaps, axis=1)[:, :count])]

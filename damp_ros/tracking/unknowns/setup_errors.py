"""What the errors of the set-up add to a covariance. They are added last, so no gate sees them."""

import weakref
from collections.abc import Sequence

import numpy as np

from damp_ros import _kernel
from damp_ros.config import Config
from damp_ros.tracking.measurements import Measurement, PointCloud
from damp_ros.tracking.unknowns.setup_file import read_setup

SensorPoses = dict[str, np.ndarray | None]  # by name; None is the identity

SIGMAS = (
    *("mount_position_sigma", "mount_rotation_sigma", "range_sigma"),
    *("origin_position_sigma", "origin_rotation_sigma", "stamp_sigma"),
)

_SAME_RIG = 1.0  # seconds within which two sensors both count towards a track
_built: dict[int, "SetupErrors"] = {}


class SetupErrors:
    """The priors that a config states, with each sensor's own from its `setup_file`."""

    def __init__(self, config: Config) -> None:
        self._setup, self._factor = read_setup(config.setup_file), config.setup_uncertainty**2
        self._sigmas = [getattr(config, name) for name in SIGMAS[2:]]
        sigmas = np.repeat([config.mount_position_sigma, config.mount_rotation_sigma], 3)
        self._typical = self._with_mount(np.diag(sigmas**2))
        self._stated = {
            name: self._with_mount(entry.covariance, entry.time_sigma)
            for name, entry in self._setup.sensors.items()
        }

    def of(self, sensor: str) -> _kernel.SetupErrors:
        if not self._stated:
            return self._typical
        return self._stated.get(self._setup.key(sensor), self._typical)

    def pose_covariance(
        self, body: _kernel.Body, pose: np.ndarray, sensors: SensorPoses, twist: np.ndarray | None
    ) -> np.ndarray:
        """The mean over the sensors. Their errors are much alike, so more of them do not help."""
        return _mean([self.of(n).pose_covariance(body, pose, p, twist) for n, p in sensors.items()])

    def _with_mount(
        self, mount: np.ndarray | None, stamp: float | None = None
    ) -> _kernel.SetupErrors:
        (*sigmas, usual), factor = self._sigmas, self._factor
        stamp = usual if stamp is None else stamp
        mount = self._typical.mount if mount is None else factor * mount
        return _kernel.SetupErrors(mount, *(factor * sigma**2 for sigma in (*sigmas, stamp)))


class RecentSensors:
    """The sensors that have lately supported a track, and where they were."""

    def __init__(self) -> None:
        self.poses: SensorPoses = {}
        self._stamps: dict[str, float] = {}

    def add(self, stamp: float, seen: Sequence[Measurement]) -> None:
        poses = sensor_poses(seen)
        for name in poses:
            self._stamps[name] = stamp
        if len(self._stamps) > len(poses):
            self._stamps = {n: at for n, at in self._stamps.items() if stamp - at < _SAME_RIG}
            poses = {name: poses.get(name, self.poses.get(name)) for name in self._stamps}
        self.poses = poses


def sensor_poses(seen: Sequence[Measurement]) -> SensorPoses:
    return {e.sensor: e.sensor_pose for e in seen if isinstance(e, PointCloud) or len(e.seen)}


def setup_errors(config: Config) -> SetupErrors:
    """Built once for each config object, so a running node never reads its `setup_file` again."""
    if (errors := _built.get(id(config))) is None:
        errors = _built[id(config)] = SetupErrors(config)
        weakref.finalize(config, _built.pop, id(config), None)
    return errors


def _mean(covariances: list[np.ndarray]) -> np.ndarray:
    return covariances[0] if len(covariances) == 1 else np.mean(covariances, 0)

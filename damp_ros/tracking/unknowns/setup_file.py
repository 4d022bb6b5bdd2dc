"""The file that holds a calibrated set-up. docs/calibration.md describes its format."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from damp_ros.exceptions import DampError, within
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.files.calibration import read_calibration
from damp_ros.geometry.poses import pose_from_xyz_rpy, rpy_from_pose
from damp_ros.io import documents, parse
from damp_ros.io.paths import at_home

_FORMAT = 1
_SENSOR_KEYS = ("parent", "xyz", "rpy", "covariance", "time_offset", "time_sigma", "camera")
_LONGEST_OFFSET = 1e9  # seconds; beyond it, stamps overflow


class SensorSetup(NamedTuple):
    parent: str = ""  # the frame that `mount` is in; without one, TF places the sensor
    mount: np.ndarray = np.eye(4)
    covariance: np.ndarray | None = None  # of the mount, in the sensor's own axes
    time_offset: float = 0.0  # seconds to add to its stamps
    time_sigma: float | None = None
    camera: Calibration | None = None  # of the pixels as they arrive


class Setup(NamedTuple):
    sensors: dict[str, SensorSetup]
    joint_offsets: dict[str, float]  # to add to the joints' positions

    def key(self, sensor: str) -> str:
        """The pipeline names a sensor by its topic and frame. The file may give just the frame."""
        if not self.sensors or sensor in self.sensors:
            return sensor
        topic, _, frame = sensor.rpartition(" ")
        for key in self.sensors:
            own, _, place = key.rpartition(" ")
            ends = sorted((f"/{own.strip('/')}", f"/{topic.strip('/')}"), key=len)
            if own and place == frame and ends[1].endswith(ends[0]):  # in any namespace
                return key
        return frame

    def of(self, sensor: str) -> SensorSetup:
        return self.sensors.get(self.key(sensor), _AS_STATED)


_AS_STATED = SensorSetup()


def read_setup(source: str) -> Setup:
    """No file is an empty set-up."""
    if not source:
        return Setup({}, {})
    with within(path := at_home(source)):
        document = documents.read_yaml(path)
        if isinstance(document, dict):  # a later format may have keys that are unknown here
            version = next((v for k, v in document.items() if k.lower() == "format"), None)
            if version is not None and parse.integer(version, "format") != _FORMAT:
                raise DampError(f"it has format {version}, and this release reads {_FORMAT}")
        entries = parse.mapping(document, ("format", "sensors", "joint_offsets"))
        sensors = {}
        for name, entry in _named(entries, "sensors").items():
            with within(f"sensor '{name}'"):
                key = name.strip() if " " in name.strip() else name.strip().lstrip("/")
                sensors[key] = _sensor(entry or {}, path.parent)
        offsets = _named(entries, "joint_offsets")
        return Setup(sensors, {name: parse.number(v, name) for name, v in offsets.items()})


def write_setup(setup: Setup, path: Path, camera_files: dict[str, str]) -> None:
    sensors: dict[str, dict[str, Any]] = {}
    for name, each in setup.sensors.items():
        entry: dict[str, Any] = {"covariance": each.covariance, "time_sigma": each.time_sigma}
        if each.parent:
            entry |= {"xyz": each.mount[:3, 3], "rpy": rpy_from_pose(each.mount)}
        entry["time_offset"] = each.time_offset or None
        entry = {key: _rounded(value) for key, value in entry.items() if value is not None}
        entry |= {"parent": each.parent, "camera": camera_files.get(name, "")}
        sensors[name] = {key: entry[key] for key in _SENSOR_KEYS if entry.get(key, "") != ""}
    document: dict[str, Any] = {"format": _FORMAT, "sensors": sensors}
    if setup.joint_offsets:
        document["joint_offsets"] = {name: _rounded(v) for name, v in setup.joint_offsets.items()}
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)
    path.write_text(text, encoding="utf-8")


def _rounded(values: object) -> Any:
    return np.vectorize(lambda value: float(f"{value:.9g}") + 0.0)(values).tolist()


def _named(entries: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(value := entries.get(key) or {}, dict):
        raise DampError(f"{key} must hold 'name: value' entries")
    return value


def _sensor(entry: object, folder: Path) -> SensorSetup:
    given = parse.mapping(entry, _SENSOR_KEYS)
    parent = str(given.get("parent", "")).strip().lstrip("/")
    if not parent and given.keys() & {"xyz", "rpy"}:
        raise DampError("xyz and rpy need a parent; name the frame that they are in")
    mount = pose_from_xyz_rpy(*(parse.numbers(given.get(k, [0] * 3), k, 3) for k in ("xyz", "rpy")))
    offset = parse.number(given.get("time_offset", 0), "time_offset")
    sigma = parse.number(given["time_sigma"], "time_sigma") if "time_sigma" in given else None
    if abs(offset) > _LONGEST_OFFSET or (sigma or 0) < 0:
        raise DampError("give time_offset in seconds, and a time_sigma of 0 or more")
    camera = None
    if name := str(given.get("camera", "")):
        camera = read_calibration(str(folder / at_home(name)))
        camera.camera(rectified=False)
    covariance = _covariance(given["covariance"]) if "covariance" in given else None
    return SensorSetup(parent, mount, covariance, offset, sigma, camera)


def _covariance(value: object) -> np.ndarray:
    matrix = parse.numbers(value, "covariance", 6, 6)
    slack = 1e-6 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise DampError("the covariance must be symmetric, with no negative variance")
    return (matrix + matrix.T) / 2

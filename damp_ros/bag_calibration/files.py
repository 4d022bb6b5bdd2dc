"""The files that put a calibration to use."""

import re
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml

from damp_ros import _kernel
from damp_ros.bag_calibration.rig import Rig, stated_mount
from damp_ros.bag_calibration.sightings import Sighting
from damp_ros.calibration.refined_layout import unmeasured
from damp_ros.calibration.result import CalibrationResult
from damp_ros.config import Config
from damp_ros.geometry.files.write import write_camera
from damp_ros.geometry.poses import invert
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.files.write import save_model
from damp_ros.model.model import Model
from damp_ros.model.rebuild import only_keypoints
from damp_ros.pipeline.sensors.tf_buffer import TransformBuffer
from damp_ros.pipeline.tracks.tf_edges import Edge
from damp_ros.tracking.unknowns.setup_file import SensorSetup, Setup, write_setup

_OURS = r"setup\.yaml|config\.yaml|transforms\.sh|report\.html|model\..+|camera_.+\.yaml"


class Calibrated(NamedTuple):
    found: CalibrationResult
    given: Model
    rig: Rig
    sightings: dict[str, Sighting]  # one of each sensor
    transforms: TransformBuffer
    against_truth: bool
    uncalibrated: bool  # whether the cameras came without intrinsics

    @property
    def mounts(self) -> dict[str, np.ndarray]:
        """Those that were solved for, each in its sensor's parent."""
        return {
            name: stated_mount(self.rig.seats[name], self.sightings[name].seen.sensor_pose)
            @ self.found.mounts[name]
            for name in self.found.mount_covariances
        }

    def lens_changed(self, sensor: str) -> bool:
        stated, camera = getattr(self.sightings[sensor].seen, "camera", None), self.found.cameras
        return stated is not None and (self.uncalibrated or (stated.K != camera[sensor].K).any())


def is_result(path: Path) -> bool:
    return bool(re.fullmatch(_OURS, path.name))


def write_files(calibrated: Calibrated, out: Path) -> None:
    found, cameras = calibrated.found, dict[str, str]()
    for name, camera in found.cameras.items():
        setup, file = calibrated.sightings[name].camera, f"camera_{_plain(name)}.yaml"
        if setup is not None:
            write_camera(out / file, _plain(name), camera, setup.image_size)
            cameras |= {name: file} if calibrated.lens_changed(name) else {}
    write_setup(_setup(calibrated), out / "setup.yaml", cameras)
    save_model(_placed(calibrated), out / "model.yaml")
    _write_config(found.config, out / "config.yaml")
    if not found.undetermined and (lines := [e.command() + " &" for e in edges(calibrated)]):
        (out / "transforms.sh").write_text("\n".join([*lines, "wait\n"]), encoding="utf-8")


def edges(calibrated: Calibrated) -> Iterator[Edge]:
    """A sensor's tree is hung by its top. One that hangs already gets a frame beside it."""
    found, rig, transforms = calibrated.found, calibrated.rig, calibrated.transforms
    hung: set[str] = set()

    def hang(parent: str, frame: str, pose: np.ndarray, name: str) -> Edge:
        top = transforms.top(frame)
        if top in (*hung, transforms.top(parent)) or top != transforms.rigid_top(frame):
            return _edge(parent, f"{_plain(name)}_calibrated", pose)
        hung.add(top)
        return _edge(parent, top, pose @ transforms.lookup(frame, top, None))

    for name, mount in calibrated.mounts.items():
        sighting = calibrated.sightings[name]
        baseline = sighting.seen.sensor_pose
        pose = mount if baseline is None else mount @ invert(baseline)
        yield hang(rig.seats[name].parent, sighting.frame, pose, name)
    if found.pose is not None and isinstance(found.model, ArticulatedModel):
        yield hang(found.model.tree.root, rig.frame, invert(found.pose), rig.frame)
    elif found.pose is not None:
        yield _edge(rig.frame, f"{_plain(found.model.name)}_calibrated", found.pose)


def _edge(parent: str, child: str, pose: np.ndarray) -> Edge:
    return Edge(parent, child, pose, _kernel.quaternion_xyzw(pose))


def _setup(calibrated: Calibrated) -> Setup:
    """A truth has taught the config all uncertainties. Without one, each sensor gets its own."""
    found, config, sensors = calibrated.found, calibrated.found.config, {}
    typical = config.mount_position_sigma, config.mount_rotation_sigma
    for name, offset in found.time_offsets.items():
        entry, seat = SensorSetup(time_offset=offset), calibrated.rig.seats[name]
        if name in found.mount_covariances:
            # A mount is no better than what it was measured against: a robot, or another sensor.
            by_robot = seat.path is not None and found.pose is not None
            added = np.diag(np.repeat(found.robot_sigmas if by_robot else typical, 3) ** 2)
            covariance = found.mount_covariances[name] + added
            entry = entry._replace(
                parent=seat.parent, mount=calibrated.mounts[name], covariance=covariance
            )
        entry = entry._replace(time_sigma=found.time_sigmas.get(name))
        sensors[name] = (
            entry._replace(covariance=None, time_sigma=None) if calibrated.against_truth else entry
        )
    return Setup(sensors, {name: each for name, each in found.joint_offsets.items() if each})


def _placed(calibrated: Calibrated) -> Model:
    """Without the tags that had no place, and got none."""
    model, covariances = calibrated.found.model, calibrated.found.keypoint_covariances
    if covariances is None or not unmeasured(calibrated.given):
        return model
    return only_keypoints(model, covariances[:, 0, 0] < 0.99 * model.radius**2)


def _write_config(config: Config, path: Path) -> None:
    """Only what differs from the defaults. Its files are found beside it."""
    config, defaults = (
        replace(config, model="model.yaml", setup_file="setup.yaml"),
        asdict(Config()),
    )
    if config.calibration_file:
        config = replace(config, calibration_file=str(Path(config.calibration_file).absolute()))
    settings = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in asdict(config).items()
        if value != defaults[name]
    }
    text = yaml.safe_dump({"/**": {"ros__parameters": settings}}, sort_keys=False)
    path.write_text(text, encoding="utf-8")


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_")

"""Tracks the 6-DoF pose of an object from keypoints and point clouds. Needs no ROS."""

from pkgutil import extend_path

# From a checkout's root this folder hides the installed one, which has the kernel and the messages.
__path__ = extend_path(__path__, __name__)

from damp_ros.calibration.calibrate import calibrate
from damp_ros.calibration.result import CalibrationResult
from damp_ros.config import Config
from damp_ros.config_files import load_config
from damp_ros.exceptions import DampError, DampWarning
from damp_ros.fiducials.find import find_keypoints
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.files.calibration import load_camera
from damp_ros.geometry.primitives import (
    Cones,
    Cylinders,
    Ellipsoids,
    Lines,
    Planes,
    Points,
    Rays,
    Spheres,
)
from damp_ros.model.category import build_category_model
from damp_ros.model.files.read import load_model
from damp_ros.model.files.write import save_model
from damp_ros.model.model import Model
from damp_ros.solver.align import align
from damp_ros.solver.problem import Alignment
from damp_ros.tracking.measurements import (
    DepthImage,
    ImageKeypoints,
    Joints,
    PointCloud,
    PoseDetection,
    SpatialKeypoints,
)
from damp_ros.tracking.result import Estimate, State
from damp_ros.tracking.single_frame import estimate
from damp_ros.tracking.tracker import Tracker

__all__ = [
    "Alignment",
    "CalibrationResult",
    "Camera",
    "Cones",
    "Config",
    "Cylinders",
    "DampError",
    "DampWarning",
    "DepthImage",
    "Ellipsoids",
    "Estimate",
    "ImageKeypoints",
    "Joints",
    "Lines",
    "Model",
    "Planes",
    "PointCloud",
    "Points",
    "PoseDetection",
    "Rays",
    "SpatialKeypoints",
    "Spheres",
    "State",
    "Tracker",
    "align",
    "build_category_model",
    "calibrate",
    "estimate",
    "find_keypoints",
    "load_camera",
    "load_config",
    "load_model",
    "save_model",
]

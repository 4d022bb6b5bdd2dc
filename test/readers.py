"""Every reader of users' files, under the name of its folder in test/samples."""

from damp_ros.evaluation.detection_files import Options, read_detections
from damp_ros.evaluation.pose_files import read_poses
from damp_ros.geometry.calibration_files import read_calibration
from damp_ros.model.mesh_files import read_mesh
from damp_ros.model.shape_files import read_library
from damp_ros.model.urdf import read_urdf
from support import ROOT

SAMPLES = ROOT / "test" / "samples"
READERS = {
    "calibration": read_calibration,
    "shapes": lambda path: read_library([path]),
    "detections": lambda path: read_detections(path, Options(rate=10)),
    "truth": read_poses,
    "meshes": read_mesh,
    "robots": read_urdf,
}


def samples(kind="*"):
    return sorted(SAMPLES.glob(f"{kind}/*"))


def read(path, kind=None):
    return READERS[kind or path.parent.name](path)

"""Every reader of users' files, under the name of its folder in test/samples."""

from damp_ros.bags.detection_files import Options, read_detections
from damp_ros.geometry.files.calibration import read_calibration
from damp_ros.model.files.meshes import read_mesh
from damp_ros.model.files.shape_library import read_library
from damp_ros.model.files.urdf_geometry import read_urdf
from damp_ros.replay.scoring.pose_files import read_poses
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

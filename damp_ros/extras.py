"""The pip packages that only the bag, mesh and drawing tools need."""

import numpy as np

PACKAGES = ("rosbags", "matplotlib", "tqdm", "lz4", "backports", "collada", "xacro")


def advice(missing: str) -> str:
    """ROS's own modules are compiled against the system's NumPy, so pip must keep that one."""
    if missing == "cv2":
        return (
            "OpenCV is missing; install python3-opencv, or run: pip install "
            f"numpy=={np.__version__} opencv-contrib-python-headless"
        )
    return (
        f"{missing} is missing; run: pip install numpy=={np.__version__} "
        '"rosbags>=0.11,<0.12" matplotlib tqdm pycollada xacro'
    )


def explain(error: ModuleNotFoundError) -> str:
    """What to install. An error that is not about one of these packages is raised again."""
    if (name := (error.name or "").partition(".")[0]) not in PACKAGES:
        raise error
    return advice(name)

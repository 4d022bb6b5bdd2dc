"""Recorded detections as a bag."""

from pathlib import Path

import numpy as np

from damp_ros.bags.detection_files import Groups
from damp_ros.bags.writer import BagWriter
from damp_ros.exceptions import DampError, warn
from damp_ros.geometry.calibration import Calibration
from damp_ros.simulation.messages import calibration_message, keypoints_message


def convert(
    groups: Groups, out: Path, frame: str, calibration: Calibration | None, storage: str
) -> None:
    tables = {key: np.array(rows) for key, rows in sorted(groups.items()) if rows}
    everything = np.vstack([table[:, 1:-1] for table in tables.values()] or [np.empty((0, 3))])
    width = everything.shape[1]
    if width == 2:
        if calibration is None:
            raise DampError("the detections are pixels, so give the camera's with --calibration")
        focal_length = calibration.camera(rectified=False).K[0, 0]
        if 0 < np.abs(np.nan_to_num(everything)).max() <= 1 < focal_length / 10:
            warn("every pixel is between 0 and 1; multiply by the image's width and height")
    with BagWriter(out, storage) as bag:
        for (stamp, instance), table in tables.items():
            ids, seen, scores = table[:, 0].astype(int), table[:, 1:-1], table[:, -1]
            if calibration is not None:
                bag.write(
                    "camera_info", stamp, calibration_message(bag.new, stamp, frame, calibration)
                )
            scores = scores[:0] if np.isnan(scores).all() else scores
            message = keypoints_message(bag.new, stamp, frame, seen, ids, scores, instance)
            bag.write(f"keypoints_{width}d", stamp, message)

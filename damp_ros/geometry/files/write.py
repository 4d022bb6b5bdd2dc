"""Writes a camera as ROS's calibration tools do."""

from pathlib import Path

import numpy as np
import yaml

from damp_ros.geometry.camera import Camera


def write_camera(path: Path, name: str, camera: Camera, size: tuple[float, float]) -> None:
    def matrix(values: np.ndarray) -> dict[str, object]:
        rows, columns = values.shape
        return {"rows": rows, "cols": columns, "data": values.ravel().tolist()}

    fisheye = camera.model in ("equidistant", "fisheye")
    least = 4 if fisheye else 5 if camera.model == "plumb_bob" else 8
    distortion = np.pad(camera.distortion, (0, max(least - len(camera.distortion), 0)))
    document = {
        "image_width": round(size[0]),
        "image_height": round(size[1]),
        "camera_name": name,
        "camera_matrix": matrix(camera.K),
        "distortion_model": "equidistant" if fisheye else camera.model,
        "distortion_coefficients": matrix(distortion[None]),
        "rectification_matrix": matrix(np.eye(3)),
        "projection_matrix": matrix(np.column_stack([camera.K, np.zeros(3)])),
    }
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)
    path.write_text(text, encoding="utf-8")

"""A first calibration of the cameras that have none, from views of a flat model."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from damp_ros.bags.reader import Bag
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.fiducials import find, opencv
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.camera import Camera
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.keypoints import Detections
from damp_ros.pipeline.decode.pictures import Picture
from damp_ros.pipeline.inputs import decode

_MOST_VIEWS, _LEAST_VIEWS, _LEAST_POINTS = 60, 3, 8
_FLAT, _VAGUE = 1e-3, 0.03  # of the model's radius; of the focal length
_REMEDY = "show the board tilted in different directions, in ten or more views that fill the image"


class Estimated(NamedTuple):
    calibration: Calibration
    note: str


def missing_intrinsics(
    bag: Bag, inputs: dict[str, str], model: Model, config: Config
) -> dict[str, Estimated]:
    """By frame. There are none if any camera has a calibration, or if the model is not flat."""
    sizes: dict[str, tuple[int, int]] = {}
    if config.calibration_file or (plane := _in_its_plane(model)) is None:
        return {}
    for record in bag.records([topic for topic, kind in inputs.items() if kind == "camera_info"]):
        with suppress(DampError):
            info = bag.decode(record)
            if any(any(getattr(info, name, ())) for name in "kKpP"):
                return {}
            sizes[info.header.frame_id.lstrip("/")] = int(info.width), int(info.height)
    views = defaultdict(list)
    for topic in (t for t, kind in inputs.items() if kind in ("image", "keypoints_2d")):
        stride = max(bag.counts[topic] // _MOST_VIEWS, 1) | 1  # odd, as two cameras may take turns
        for index, record in enumerate(bag.records([topic])):
            with suppress(DampError):
                for data in (
                    () if index % stride else decode(inputs[topic], bag.decode(record), config)
                ):
                    if isinstance(data, Picture):
                        sizes[data.frame] = (image := data.pixels()).shape[1::-1]
                        views[data.frame].append(find.find_model(image, model, None))
                    elif isinstance(data, Detections):
                        seen, ids = data.objects[0].seen, data.objects[0].ids
                        views[data.frame].append(
                            find.Found(np.arange(len(seen)) if ids is None else ids, seen)
                        )
    return {
        frame: _zhang(frame, own, model, plane, sizes.get(frame)) for frame, own in views.items()
    }


def _in_its_plane(model: Model) -> np.ndarray | None:
    if len(model.keypoints) < _LEAST_POINTS:
        return None
    centred = model.keypoints - model.keypoints.mean(0)
    points = centred @ np.linalg.svd(centred, full_matrices=False)[2].T
    thin = (
        np.abs(points[:, 2]).max() < _FLAT * model.radius
        and points[:, 1].std() > _FLAT * model.radius
    )
    return points * (1, 1, 0) if thin else None


def _zhang(
    frame: str,
    views: list[find.Found],
    model: Model,
    plane: np.ndarray,
    size: tuple[int, int] | None,
) -> Estimated:
    """Zhang's method, with two radial and two tangential terms."""
    cv2, points, pixels = opencv.load(), [], []
    for ids, seen in views:
        usable = ((rows := model.rows(ids)) >= 0) & np.isfinite(seen).all(1)
        if usable.sum() >= _LEAST_POINTS:
            points.append(plane[rows[usable]].astype(np.float32))
            pixels.append(seen[usable].astype(np.float32))
    if len(points) < _LEAST_VIEWS:
        raise DampError(
            f"'{frame}' has no calibration, and {len(points)} views of the model; {_REMEDY}"
        )
    known = bool(size and all(size))
    extent = size if size and known else tuple(int(each) + 1 for each in np.vstack(pixels).max(0))
    try:
        error, k, d, _, _, sigmas, _, _ = cv2.calibrateCameraExtended(
            points, pixels, extent, None, None, flags=cv2.CALIB_FIX_K3
        )
    except cv2.error:
        raise DampError(f"the intrinsics of '{frame}' cannot be found; {_REMEDY}") from None
    sigma, tilts = float(sigmas.ravel()[0]), _tilts(points, pixels, k, d)
    if not 0 < sigma < _VAGUE * k[0, 0] or tilts < np.radians(3):
        raise DampError(f"these views do not determine the focal length of '{frame}'; {_REMEDY}")
    calibration = Calibration.of(Camera(k, d), size if size and known else (0, 0))
    note = (
        f"'{frame}' had no calibration, so its intrinsics were found from {len(points)} views. "
        f"They leave {error:.2f} px, and the focal length is good to {sigma / k[0, 0]:.2%}"
    )
    return Estimated(calibration, note)


def _tilts(
    points: list[np.ndarray], pixels: list[np.ndarray], k: np.ndarray, d: np.ndarray
) -> float:
    """How much the plane's normal varies. Parallel planes fit any focal length."""
    cv2 = opencv.load()
    turns = (cv2.solvePnP(each, seen, k, d)[1] for each, seen in zip(points, pixels, strict=True))
    normals = np.array([cv2.Rodrigues(turn)[0][:, 2] for turn in turns])
    return float(np.sqrt((normals * np.sign(normals[:, 2:])).var(0).sum()))

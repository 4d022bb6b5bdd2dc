"""Notices a set-up that cannot be right. What is sure is refused, and the rest is warned of."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from damp_ros.config import Config
from damp_ros.model import lint
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.images import Depth
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.sensors.calibration_hypotheses import SAME, RivalCameras
from damp_ros.pipeline.sensors.cameras import AMBIGUOUS, View
from damp_ros.tracking.measurements import ImageKeypoints

MILLIMETRES, IMAGE_SIZE = "model may be in millimetres", "pixels do not suit the image"
RECTIFIED, NO_DETECTIONS = "rectified may be wrong", "the detector yields nothing"
_MAX_SENSORS = 64
_NORMALISED, _LEAST_FOCAL_LENGTH = 1.5, 10.0  # a calibration may itself be normalised
_OFF_CENTRE = 1.4  # times too near or too far, on both axes, for a principal point
_DISPARITY = 3.0  # pixels by which two detectors may differ on every keypoint alike
_SAME_SIZE = "send pixels of the calibrated image, undoing any resizing or cropping"


class SetupChecks:
    def __init__(self, models: Sequence[Model], config: Config) -> None:
        self._warnings: dict[tuple[str, str], str] = {}  # that stand, by cause and sensor
        self._rivals: dict[str, RivalCameras] = {}
        self._last: tuple[object, ImageKeypoints] | None = None
        self._at_odds: set[str] = set()
        for model in models:
            if remark := lint.too_large(model, config.max_model_size):
                subject = f"'{model.name}': " * (len(models) > 1)
                self.warn(
                    MILLIMETRES, f"{subject}{remark}; if not, raise max_model_size", model.name
                )

    @property
    def warnings(self) -> dict[str, str]:
        """A line for each cause that stands."""
        return {cause: f"{cause}: {detail}" for (cause, _), detail in self._warnings.items()}

    def warn(self, cause: str, detail: str, sensor: str = "") -> None:
        """An empty `detail` lifts the warning."""
        if detail:
            self._warnings[cause, sensor] = detail
        else:
            self._warnings.pop((cause, sensor), None)

    def check(
        self, image: object, frame: str, model: Model, view: View, seen: ImageKeypoints
    ) -> None:
        """Raises `Dropped` if these pixels can only give a wrong pose."""
        _check_optical(frame, view)
        if image is not None:
            self._compare_topics((image, frame, view.calibration), seen)
        key = f"{seen.sensor} {model.name}"
        outside = _share_outside(view, seen.seen)
        rivals = self._rivals.get(key)
        if rivals is None or not rivals.serves(view):
            if len(self._rivals) >= _MAX_SENSORS:
                self._rivals.clear()
                self._warnings = {
                    at: text
                    for at, text in self._warnings.items()
                    if at[0] not in (RECTIFIED, IMAGE_SIZE)
                }
            rivals = self._rivals[key] = RivalCameras(model, view)
        if due := rivals.due(in_doubt=rivals.other_image or (IMAGE_SIZE, key) in self._warnings):
            rivals.compare(seen, due)
            self.warn(RECTIFIED, _other_image(frame, view, rivals), key)
            self.warn(IMAGE_SIZE, _other_size(frame, view, rivals, outside), key)
        if outside == 1 or (outside and rivals.scale != SAME):
            raise Dropped(IMAGE_SIZE, _other_size(frame, view, rivals, 1))

    def _compare_topics(self, image: object, seen: ImageKeypoints) -> None:
        """Two detectors on one image agree. Two cameras that got one calibration do not."""
        last, self._last = self._last, (image, seen)
        if last is not None and last[1].sensor != seen.sensor and last[0] == image:
            pair = {last[1].sensor, seen.sensor}
            self._at_odds = (
                self._at_odds | pair if _shifted(last[1], seen) else self._at_odds - pair
            )
        if seen.sensor in self._at_odds:
            raise Dropped(
                AMBIGUOUS,
                "two topics show one frame's keypoints in different places; give each camera its "
                "own CameraInfo, with the frame_id of its keypoints",
            )


def check_depth_image(depth: Depth, view: View) -> None:
    _check_optical(depth.frame, view)
    (height, width), size = depth.image.shape, view.image_size
    if all(size) and math.dist(size, (width, height)) > 1:
        raise Dropped(
            "unusable image",
            f"it is {width}x{height}, and its CameraInfo is for {size[0]:.0f}x{size[1]:.0f}; "
            "use the depth image's own",
        )


def _check_optical(frame: str, view: View) -> None:
    if view.optical_frame:
        raise Dropped(
            "not an optical frame",
            f"'{frame}' has x forward; stamp pixels and CameraInfo with '{view.optical_frame}'",
        )


def _shifted(first: ImageKeypoints, second: ImageKeypoints) -> bool:
    ids = [np.arange(len(each.seen)) if each.ids is None else each.ids for each in (first, second)]
    _, rows, others = np.intersect1d(ids[0], ids[1], return_indices=True)
    gaps = first.seen[rows] - second.seen[others]
    if len(gaps := gaps[np.isfinite(gaps).all(1)]) < 4:
        return False
    shift = np.median(gaps, axis=0)
    scatter = np.median(np.linalg.norm(gaps - shift, axis=1))
    return bool(np.linalg.norm(shift) > _DISPARITY + 2 * scatter)


def _share_outside(view: View, pixels: np.ndarray) -> float:
    """The share of the pixels outside the image. Normalised ones are refused."""
    if len(pixels) < 3:
        return 0.0
    size = view.image_size if all(view.image_size) else (np.inf, np.inf)
    across, down = pixels.T.tolist()  # after a node's idle wait, NumPy's reductions are slower
    if _NORMALISED < max(across) <= size[0] and max(down) <= size[1] and min(across + down) >= -1:
        return 0.0
    placeholders = (pixels == 0).all(1) | (pixels == -1).all(1)
    pixels = pixels[np.isfinite(pixels).all(1) & ~placeholders]
    if len(pixels) < 3:
        return 0.0
    if np.abs(pixels).max() <= _NORMALISED and view.camera.K[0, 0] > _LEAST_FOCAL_LENGTH:
        raise Dropped(
            "normalised pixels", "all lie between 0 and 1; multiply by the image's width and height"
        )
    return float(((pixels > size) | (pixels < 0)).any(1).mean()) if all(view.image_size) else 0.0


def _other_image(frame: str, view: View, rivals: RivalCameras) -> str:
    if not rivals.other_image:
        return ""
    image, setting = ("raw", "false") if view.rectified else ("rectified", "true")
    return (
        f"the pixels of '{frame}' fit the {image} image much better; set 'rectified: {setting}', "
        "or give the detector the other image, as AprilTags need"
    )


def _other_size(frame: str, view: View, rivals: RivalCameras, outside: float) -> str:
    width, height = view.image_size
    size = f"{width:.0f}x{height:.0f} " if width and height else ""
    if rivals.scale != SAME:
        return (
            f"those of '{frame}' fit an image {rivals.scale[0]:.2g} times as wide and "
            f"{rivals.scale[1]:.2g} times as high as the calibrated {size}one much better; "
            f"{_SAME_SIZE}"
        )
    if outside > 0.5:
        return f"most of those of '{frame}' lie outside its {size}image; {_SAME_SIZE}"
    if size and not any(view.calibration.crop):
        ratios = 2 * view.camera.K[:2, 2] / view.image_size
        if ratios.min() > _OFF_CENTRE or 0 < ratios.max() < 1 / _OFF_CENTRE:
            return (
                f"the principal point of '{frame}' is far from the centre of its {size}image; "
                "calibrate at that size, or scale K and P with the image"
            )
    return ""

"""Notices a set-up that cannot be right. What is sure is refused, and the rest is warned of."""

import math
from collections.abc import Sequence

import numpy as np

from damp_ros.config import Config
from damp_ros.model import lint
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.images import Depth
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.sensors.calibration_hypotheses import SAME, CalibrationHypotheses
from damp_ros.pipeline.sensors.cameras import AMBIGUOUS, CameraSetup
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
        self._hypotheses: dict[str, CalibrationHypotheses] = {}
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
        self, image: object, frame: str, model: Model, setup: CameraSetup, seen: ImageKeypoints
    ) -> None:
        """Raises `Dropped` if these pixels can only give a wrong pose."""
        _check_optical(frame, setup)
        if image is not None:
            self._compare_topics((image, frame, setup.calibration), seen)
        key = f"{seen.sensor} {model.name}"
        outside = _share_outside(setup, seen.seen)
        hypotheses = self._hypotheses.get(key)
        if hypotheses is None or not hypotheses.serves(setup):
            if len(self._hypotheses) >= _MAX_SENSORS:
                self._hypotheses.clear()
                self._warnings = {
                    at: text
                    for at, text in self._warnings.items()
                    if at[0] not in (RECTIFIED, IMAGE_SIZE)
                }
            hypotheses = self._hypotheses[key] = CalibrationHypotheses(model, setup)
        if due := hypotheses.due(
            in_doubt=hypotheses.other_image or (IMAGE_SIZE, key) in self._warnings
        ):
            hypotheses.compare(seen, due)
            self.warn(RECTIFIED, _other_image(frame, setup, hypotheses), key)
            self.warn(IMAGE_SIZE, _other_size(frame, setup, hypotheses, outside), key)
        if outside == 1 or (outside and hypotheses.scale != SAME):
            raise Dropped(IMAGE_SIZE, _other_size(frame, setup, hypotheses, 1))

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


def check_depth_image(depth: Depth, setup: CameraSetup) -> None:
    _check_optical(depth.frame, setup)
    (height, width), size = depth.image.shape, setup.image_size
    if all(size) and math.dist(size, (width, height)) > 1:
        raise Dropped(
            "unusable image",
            f"it is {width}x{height}, and its CameraInfo is for {size[0]:.0f}x{size[1]:.0f}; "
            "use the depth image's own",
        )


def _check_optical(frame: str, setup: CameraSetup) -> None:
    if setup.optical_frame:
        raise Dropped(
            "not an optical frame",
            f"'{frame}' has x forward; stamp pixels and CameraInfo with '{setup.optical_frame}'",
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


def _share_outside(setup: CameraSetup, pixels: np.ndarray) -> float:
    """The share of the pixels outside the image. Normalised ones are refused."""
    if len(pixels) < 3:
        return 0.0
    size = setup.image_size if all(setup.image_size) else (np.inf, np.inf)
    across, down = pixels.T.tolist()  # after a node's idle wait, NumPy's reductions are slower
    if _NORMALISED < max(across) <= size[0] and max(down) <= size[1] and min(across + down) >= -1:
        return 0.0
    placeholders = (pixels == 0).all(1) | (pixels == -1).all(1)
    pixels = pixels[np.isfinite(pixels).all(1) & ~placeholders]
    if len(pixels) < 3:
        return 0.0
    if np.abs(pixels).max() <= _NORMALISED and setup.camera.K[0, 0] > _LEAST_FOCAL_LENGTH:
        raise Dropped(
            "normalised pixels", "all lie between 0 and 1; multiply by the image's width and height"
        )
    return float(((pixels > size) | (pixels < 0)).any(1).mean()) if all(setup.image_size) else 0.0


def _other_image(frame: str, setup: CameraSetup, hypotheses: CalibrationHypotheses) -> str:
    if not hypotheses.other_image:
        return ""
    image, setting = ("raw", "false") if setup.rectified else ("rectified", "true")
    return (
        f"the pixels of '{frame}' fit the {image} image much better; set 'rectified: {setting}', "
        "or give the detector the other image, as AprilTags need"
    )


def _other_size(
    frame: str, setup: CameraSetup, hypotheses: CalibrationHypotheses, outside: float
) -> str:
    width, height = setup.image_size
    size = f"{width:.0f}x{height:.0f} " if width and height else ""
    if hypotheses.scale != SAME:
        return (
            f"those of '{frame}' fit an image {hypotheses.scale[0]:.2g} times as wide and "
            f"{hypotheses.scale[1]:.2g} times as high as the calibrated {size}one much better; "
            f"{_SAME_SIZE}"
        )
    if outside > 0.5:
        return f"most of those of '{frame}' lie outside its {size}image; {_SAME_SIZE}"
    if size and not any(setup.calibration.crop):
        ratios = 2 * setup.camera.K[:2, 2] / setup.image_size
        if ratios.min() > _OFF_CENTRE or 0 < ratios.max() < 1 / _OFF_CENTRE:
            return (
                f"the principal point of '{frame}' is far from the centre of its {size}image; "
                "calibrate at that size, or scale K and P with the image"
            )
    return ""

"""What one message shows of a wrong set-up. What is sure is refused, and the rest is warned of."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from damp_ros.config import Config
from damp_ros.model import lint
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.clouds import Scan
from damp_ros.pipeline.decode.images import Depth
from damp_ros.pipeline.drops import Dropped
from damp_ros.pipeline.sensors.cameras import AMBIGUOUS, CameraSetup
from damp_ros.pipeline.sensors.optical_frames import is_optical
from damp_ros.tracking.measurements import ImageKeypoints

MILLIMETRES, IMAGE_SIZE = "model may be in millimetres", "pixels do not suit the image"
CLOUD_AXES, NO_DETECTIONS = "a cloud's axes do not suit its frame", "the detector yields nothing"
_MAX_SENSORS, _EVERY = 64, 32  # one message in so many may raise or lift a warning
_SAMPLE, _CONE = 500, math.cos(math.radians(65))  # points of a cloud; a camera's widest view
_NORMALISED, _LEAST_FOCAL_LENGTH = 1.5, 10.0  # a calibration may itself be normalised
_OFF_CENTRE = 1.4  # times too near or too far, on both axes, for a principal point
_DISPARITY = 3.0  # pixels by which two detectors may differ on every keypoint alike
SAME_SIZE = "send pixels of the calibrated image, undoing any resizing or cropping"


class SetupChecks:
    def __init__(self, models: Sequence[Model], config: Config) -> None:
        self._warnings: dict[tuple[str, str], str] = {}  # that stand, by cause and sensor
        self._counts, self._has_viewpoint = Counter[str](), config.cloud_viewpoint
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

    def check_pixels(
        self, image: object, frame: str, setup: CameraSetup, seen: ImageKeypoints
    ) -> None:
        """Raises `Dropped` if these pixels can only give a wrong pose."""
        _check_optical(frame, setup)
        if image is not None:
            self._compare_topics((image, frame, setup.calibration), seen)
        outside = _share_outside(setup, seen.seen)
        if outside == 1:
            raise Dropped(IMAGE_SIZE, _other_size(frame, setup, outside))
        if self._due(seen.sensor):
            self.warn(IMAGE_SIZE, _other_size(frame, setup, outside), seen.sensor)

    def check_cloud(self, sensor: str, scan: Scan, optical_frame: Callable[[str], str]) -> None:
        """`optical_frame` gives the one that belongs to a camera's x-forward frame."""
        if self._has_viewpoint and self._due(sensor):
            self.warn(CLOUD_AXES, _other_axes(scan, optical_frame), sensor)

    def _due(self, sensor: str) -> bool:
        if sensor not in self._counts and len(self._counts) >= _MAX_SENSORS:
            return False
        self._counts[sensor] += 1
        return self._counts[sensor] % _EVERY == 1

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
    check_image_size(depth.image.shape, setup)


def check_image_size(shape: tuple[int, ...], setup: CameraSetup) -> None:
    (height, width), size = shape[:2], setup.image_size
    if all(size) and math.dist(size, (width, height)) > 1:
        raise Dropped(
            "unusable image",
            f"it is {width}x{height}, and its CameraInfo is for {size[0]:.0f}x{size[1]:.0f}; "
            "use the image's own CameraInfo, or calibrate at its size",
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


def _other_axes(scan: Scan, optical_frame: Callable[[str], str]) -> str:
    """A camera's points fill a cone about the way it looks, which is z only in an optical frame."""
    points = scan.xyz[:: len(scan.xyz) // _SAMPLE + 1].astype(float)
    points = points[np.isfinite(points).all(1) & points.any(1)]
    if len(points) < _SAMPLE // 10:
        return ""
    cosines = points / np.linalg.norm(points, axis=1, keepdims=True)
    ahead, behind = (cosines > _CONE).mean(0) > 0.99, (cosines < _CONE / 2).mean(0) > 0.5
    if ahead[0] and behind[2] and is_optical(scan.frame):
        return (
            f"'{scan.frame}' has z forward, but the points lie along x, so poses are turned by 90 "
            "degrees or more; stamp the cloud with the camera's x-forward frame"
        )
    if ahead[2] and behind[0] and (meant := optical_frame(scan.frame)):
        return (
            f"'{scan.frame}' has x forward, but the points lie along z, so poses are turned by 90 "
            f"degrees or more; stamp the cloud with '{meant}'"
        )
    return ""


def _other_size(frame: str, setup: CameraSetup, outside: float) -> str:
    width, height = setup.image_size
    size = f"{width:.0f}x{height:.0f} " if width and height else ""
    if outside > 0.5:
        return f"most of those of '{frame}' lie outside its {size}image; {SAME_SIZE}"
    if size and not any(setup.calibration.crop):
        ratios = 2 * setup.camera.K[:2, 2] / setup.image_size
        if ratios.min() > _OFF_CENTRE or 0 < ratios.max() < 1 / _OFF_CENTRE:
            return (
                f"the principal point of '{frame}' is far from the centre of its {size}image; "
                "calibrate at that size, or scale K and P with the image"
            )
    return ""

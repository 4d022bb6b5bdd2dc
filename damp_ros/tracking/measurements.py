"""What a sensor saw at one instant.

`sensor_pose` places the sensor in the frame that poses are wanted in; without it, that frame is
the sensor's own. A tracker learns the errors of each `sensor` name apart.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.camera import Camera, pixel_rays
from damp_ros.geometry.primitives import as_array
from damp_ros.io import parse
from damp_ros.model.surface_index import SurfaceIndex

CERTAIN = 1e6  # the degrees of freedom of a sigma that the user gave
# How a heat-map network's error grows as its score falls, measured on 12,000 images.
SCORES = np.array([0.1, 0.35, 0.6, 0.75, 0.85, 0.95])
LOG_SIGMAS = np.log(np.array([25, 6.6, 3.4, 2.3, 1.3, 0.9]) / 0.9)
_ORIGIN = np.zeros(3)


def sensor_origin(seen: Measurement) -> np.ndarray:
    """Where the sensor is."""
    return _ORIGIN if seen.sensor_pose is None else seen.sensor_pose[:3, 3]


class Keypoints:
    """Rows of NaN are unseen. Without `ids`, row i is the keypoint with id i.

    `sigma` is one standard deviation for all keypoints, one for each, or their covariances.
    `scores` rise with a keypoint's quality. They scale a single or unknown sigma, which holds for
    the best of them.
    """

    __slots__ = ("ids", "scores", "seen", "sensor", "sensor_pose", "sigma")

    def __init__(
        self,
        width: int,
        seen: ArrayLike,
        ids: ArrayLike | None,
        scores: ArrayLike | None,
        sigma: ArrayLike | None,
        sensor_pose: ArrayLike | None,
        sensor: str,
    ) -> None:
        rows = as_array(seen, "keypoints")
        self.seen = rows = rows if rows.shape[1:] == (width,) else _rows(rows, width, "keypoints")
        self.ids = None if ids is None else _one_each(ids, len(rows), "ids", whole=True)
        self.scores = None if scores is None else _one_each(scores, len(rows), "scores")
        self.sigma = None if sigma is None else _sigma(sigma, len(rows), width)
        self.sensor_pose = None if sensor_pose is None else _kernel.rigid(sensor_pose)
        self.sensor = sensor

    eye = property(sensor_origin)

    def weighting(
        self, sigma: float, min_score: float, learnt: tuple[float, float]
    ) -> tuple[np.ndarray | None, tuple[float, float]]:
        """Deprecated. The relative sigmas, and their scale's variance and degrees of freedom."""
        warnings.warn("weighting is deprecated; a tracker learns weights", DeprecationWarning, 2)
        relative = self.sigma if isinstance(self.sigma, np.ndarray) else None
        sigma = 1.0 if relative is not None else float(self.sigma or sigma)
        if self.scores is not None:
            if relative is None:
                relative = np.exp(np.interp(self.scores, SCORES, LOG_SIGMAS))
            relative = np.where(self.scores > min_score, relative.T, np.nan).T
        return relative, (sigma * sigma, CERTAIN) if sigma else learnt


class ImageKeypoints(Keypoints):
    """(N, 2) pixels in the image of `camera`."""

    __slots__ = ("camera",)

    def __init__(
        self,
        pixels: ArrayLike,
        camera: Camera,
        ids: ArrayLike | None = None,
        scores: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        *,
        sensor_pose: ArrayLike | None = None,
        sensor: str = "",
    ) -> None:
        if not isinstance(camera, Camera):
            raise DampError("camera must be a Camera; wrap the intrinsic matrix as Camera(K)")
        Keypoints.__init__(self, 2, pixels, ids, scores, sigma, sensor_pose, sensor)
        self.camera = camera


class IdentifiedKeypoints(ImageKeypoints):
    """Their detector has told a symmetric object's equal poses apart, so the ids are kept."""

    __slots__ = ()


class SpatialKeypoints(Keypoints):
    """(N, 3) points in the sensor's frame."""

    __slots__ = ()

    def __init__(
        self,
        xyz: ArrayLike,
        ids: ArrayLike | None = None,
        scores: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        *,
        sensor_pose: ArrayLike | None = None,
        sensor: str = "",
    ) -> None:
        Keypoints.__init__(self, 3, xyz, ids, scores, sigma, sensor_pose, sensor)


class PoseDetection:
    """Another estimator's 4x4 pose of the object, in the sensor's frame.

    `covariance` is 6x6, with position before rotation, along the sensor's axes. Without one, the
    pose is taken to be as good as a usual detector's.
    """

    __slots__ = ("covariance", "pose", "sensor", "sensor_pose")

    def __init__(
        self,
        pose: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        sensor_pose: ArrayLike | None = None,
        sensor: str = "",
    ) -> None:
        self.pose = _kernel.rigid(pose)
        self.covariance = None if covariance is None else _pose_covariance(covariance)
        self.sensor_pose = None if sensor_pose is None else _kernel.rigid(sensor_pose)
        self.sensor = sensor

    @property
    def seen(self) -> np.ndarray:
        """Its position, as the one row that `Estimate.inliers` has a flag for."""
        return self.pose[None, :3, 3]


class OtherObject(NamedTuple):
    """Another object, whose points are not ours."""

    shell: SurfaceIndex
    pose: np.ndarray
    reach: float  # from its surface
    held: np.ndarray | None  # its inliers. Until it has been fitted, the nearer surface wins.


class PointCloud:
    """(N, 3) or (H, W, 3) points in the sensor's frame. Floats are not copied.

    NaN, infinite and (0, 0, 0) points are ignored. `labels` gives each point's index in the
    model's surfaces; any other value marks a point that is not on the object. `times` gives the
    seconds from the stamp to each point of a lidar's sweep.
    """

    __slots__ = (
        *("_blocks", "_depths", "_rays", "_rows", "claims", "labels"),
        *("sensor", "sensor_pose", "times", "wanted"),
    )

    def __init__(
        self,
        xyz: ArrayLike,
        labels: ArrayLike | None = None,
        *,
        sensor_pose: ArrayLike | None = None,
        sensor: str = "",
        times: ArrayLike | None = None,
    ) -> None:
        single = isinstance(xyz, np.ndarray) and xyz.dtype == np.float32
        self.xyz = _rows(np.asarray(xyz) if single else as_array(xyz, "xyz"), 3, "a cloud")
        self.labels = (
            None if labels is None else _one_each(np.ravel(labels), len(self.xyz), "labels")
        )
        self.times = None if times is None else _one_each(np.ravel(times), len(self.xyz), "times")
        self.sensor_pose = np.eye(4) if sensor_pose is None else _kernel.rigid(sensor_pose)
        self.sensor = sensor
        self.wanted: np.ndarray | None = None  # the rows that may be on the object, if not all
        self.claims: Sequence[OtherObject] = ()

    @property
    def xyz(self) -> np.ndarray:
        """A depth image's are made only when they are asked for."""
        if self._depths is None:
            return self._rows
        with np.errstate(all="ignore"):  # infinite depths become NaN
            return self._rows * np.maximum(self._depths, 0)[:, None]

    @xyz.setter
    def xyz(self, points: np.ndarray) -> None:
        self._rows = points
        self._depths: np.ndarray | None = None  # that scale the rows
        self._rays: _kernel.PointBlocks | None = None  # the blocks of the rows that they scale
        self._blocks: _kernel.PointBlocks | None = None

    def __getstate__(self) -> tuple[None, dict[str, object]]:
        names = (name for kind in type(self).__mro__ for name in getattr(kind, "__slots__", ()))
        state = {name: getattr(self, name) for name in names}
        return None, state | {"_blocks": None, "_rays": None}


def with_claims(cloud: PointCloud, claims: Sequence[OtherObject]) -> PointCloud:
    """A copy that shares the points and their blocks."""
    claimed = copy(cloud)
    claimed.claims, claimed._blocks = claims, blocks_of(cloud)
    return claimed


def blocks_of(cloud: PointCloud, fresh: bool = False) -> _kernel.PointBlocks:
    """They must be made `fresh` whenever the owner of the points may have changed them."""
    if fresh or cloud._blocks is None:
        blocks = cloud._rays or _kernel.PointBlocks(cloud._rows)
        blocks = blocks if cloud._depths is None else blocks.scaled(cloud._depths)
        if cloud.wanted is not None:
            blocks.want(cloud.wanted)
        cloud._blocks = blocks
    return cloud._blocks


class DepthImage(PointCloud):
    """(H, W) distances along the optical axis of `camera`, in metres. 0 and NaN are holes.

    The object is looked for only where `mask` is not zero. The rest still shows free space.
    """

    __slots__ = ("camera",)

    def __init__(
        self,
        metres: ArrayLike,
        camera: Camera,
        mask: ArrayLike | None = None,
        *,
        sensor_pose: ArrayLike | None = None,
        sensor: str = "",
    ) -> None:
        if not isinstance(camera, Camera):
            raise DampError("camera must be a Camera; wrap the intrinsic matrix as Camera(K)")
        image = metres if isinstance(metres, np.ndarray) else as_array(metres, "metres")
        if image.dtype.kind != "f":
            raise DampError("a depth image must hold floats in metres; divide millimetres by 1000")
        if image.ndim != 2 or not image.size:
            raise DampError(f"a depth image must have shape (H, W), not {image.shape}")
        _, rays, blocks = pixel_rays(camera, *image.shape)
        PointCloud.__init__(self, rays, sensor_pose=sensor_pose, sensor=sensor)
        with np.errstate(all="ignore"):
            self._depths = np.array(image, np.float32, order="C").ravel()
        self._rays, self.camera = blocks, camera
        if mask is not None:
            if np.shape(mask) != image.shape:
                raise DampError(f"the mask has shape {np.shape(mask)}, and must have {image.shape}")
            self.wanted = np.flatnonzero(np.nan_to_num(mask))


Sparse = Keypoints | PoseDetection
Measurement = Sparse | PointCloud


class Joints:
    """Positions by name, in radians or metres. A joint that is left out, or NaN, is estimated.

    Without a `sigma` they are exact. With one, the other measurements may move them.
    """

    __slots__ = ("positions", "sigma")

    def __init__(self, positions: Mapping[str, float], sigma: float | None = None) -> None:
        try:
            self.positions = {str(name): float(value) for name, value in positions.items()}
        except (AttributeError, TypeError, ValueError):
            raise DampError("joints must map names to numbers, as in {'elbow': 1.2}") from None
        self.sigma = None if sigma is None else parse.number(sigma, "sigma")
        if self.sigma is not None and self.sigma <= 0:
            raise DampError("sigma must be positive; leave it out if the joints are exact")


def _rows(array: np.ndarray, width: int, what: str) -> np.ndarray:
    if array.ndim == 2 and array.shape[1] == width:
        return array
    if array.size == 0 or array.shape[-1:] == (width,):
        return array.reshape(-1, width)
    raise DampError(f"{what} must have shape (N, {width}), not {array.shape}")


def _one_each(values: ArrayLike, count: int, what: str, whole: bool = False) -> np.ndarray:
    array = np.asarray(values)
    if not (whole and array.dtype.kind in "iu"):
        array = as_array(array, what)
        if whole and (array != array.round()).any():
            raise DampError(f"{what} must be whole numbers")
    if array.shape != (count,):
        raise DampError(f"there are {array.size} {what} for {count} points; give one for each")
    return array


def _pose_covariance(given: ArrayLike) -> np.ndarray:
    matrix = as_array(given, "covariance")
    if matrix.shape not in ((6, 6), (36,)):
        raise DampError(f"a pose's covariance must have shape (6, 6), not {matrix.shape}")
    matrix = (matrix.reshape(6, 6) + matrix.reshape(6, 6).T) / 2
    if not np.isfinite(matrix).all() or np.linalg.eigvalsh(matrix)[0] < -1e-9 * matrix.max():
        raise DampError("a pose's covariance must be finite, with no negative variance; or omit it")
    return matrix


def _sigma(sigma: ArrayLike, count: int, width: int) -> float | np.ndarray:
    array = as_array(sigma, "sigma")
    if array.ndim == 0:
        if not 0 < array < np.inf:
            raise DampError("sigma must be positive and finite; leave it out to have it estimated")
        return float(array)
    if array.shape == (width, width):
        return np.broadcast_to(array, (count, width, width))
    if array.shape not in ((count,), (count, width, width)):
        raise DampError(
            f"sigma must be a number, or have shape ({count},) or ({count}, {width}, {width}), "
            f"not {array.shape}"
        )
    return array

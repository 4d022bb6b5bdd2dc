"""The compiled kernel, which src/ documents. Not part of the public interface."""

from collections.abc import Sequence
from enum import IntEnum

from numpy import ndarray
from numpy.typing import ArrayLike

LONGEST_STEP: float
MAX_MODES: int

class DampError(ValueError): ...

def rigid(pose: ArrayLike, /) -> ndarray: ...
def rotation_from_vector(turn: ArrayLike, /) -> ndarray: ...
def pose_from_quaternion(xyz: ArrayLike, xyzw: ArrayLike, /) -> ndarray: ...
def quaternion_xyzw(pose: ndarray, /) -> tuple[float, float, float, float]: ...
def pose_difference(pose: ndarray, other: ndarray, /) -> ndarray: ...

class Lens:
    def __init__(self, K: ndarray, coefficients: Sequence[float], fisheye: bool, /) -> None: ...
    def project(self, points: ArrayLike, /) -> ndarray: ...
    def unproject(self, pixels: ArrayLike, /) -> ndarray: ...

class Kind(IntEnum):
    POINT = 0
    LINE = 1
    RAY = 2
    PLANE = 3
    SPHERE = 4
    CYLINDER = 5
    CONE = 6
    ELLIPSOID = 7

class Body:
    pivot: ndarray
    radius: float
    modes: int
    def __init__(self, masses: ndarray, pivot: ndarray, modes: int, /) -> None: ...

class PairSprings:
    def __init__(
        self,
        probe_kind: Kind,
        probes: ndarray,
        target_kind: Kind,
        targets: ndarray,
        target_moves: bool,
        weights: ndarray,
        /,
    ) -> None: ...
    def ends(self, body: Body, pose: ndarray, /) -> tuple[ndarray, ndarray]: ...

def settle(
    springs: Sequence[PairSprings],
    body: Body,
    start: ndarray,
    max_steps: int,
    dt: float,
    tolerance: float,
    /,
) -> tuple[ndarray, float, int, bool, ndarray]: ...

class Anchors:
    def __init__(
        self,
        positions: ndarray,
        ids: list[int],
        modes: list[ndarray],
        covariances: list[ndarray],
        /,
    ) -> None: ...

class SensedSprings: ...

class KeypointSprings(SensedSprings):
    size: int
    skipped: tuple[int, ...]

def pixel_springs(
    anchors: Anchors,
    pixels: ndarray,
    ids: ndarray | None,
    noise: ndarray | None,
    sensor_pose: ndarray | None,
    variance: float,
    dof: float,
    heavy_tails: bool,
    lens: Lens,
    /,
) -> KeypointSprings: ...
def point_springs(
    anchors: Anchors,
    points: ndarray,
    ids: ndarray | None,
    noise: ndarray | None,
    sensor_pose: ndarray | None,
    variance: float,
    dof: float,
    heavy_tails: bool,
    elongation: float,
    /,
) -> KeypointSprings: ...
def hypotheses(
    springs: Sequence[KeypointSprings],
    body: Body,
    wanted: int,
    min_samples: int,
    max_samples: int,
    /,
) -> list[ndarray]: ...

class Prior:
    def blur(self, size: float, /) -> float: ...

class Evidence:
    pose: ndarray

class Fit:
    pose: ndarray
    shape: ndarray
    covariance: ndarray
    blindness: ndarray
    unobservable: ndarray
    inliers: ndarray
    evidence: Evidence
    steps: int
    prior_strain: float
    mirror: ndarray
    mirror_margin: float
    held: int
    measured: int
    constraints: int
    chance: float
    blur: float
    surprise: float
    verdict: tuple[int, int, int, float, float, float]  # the six above, in one call
    residual: float
    residuals: list[float]
    noises: list[tuple[float, float]]
    def hold(self, pose: ndarray, /) -> None: ...
    def resettle(
        self, body: Body, springs: Sequence[PairSprings], share: float, inflation: float, /
    ) -> int: ...

def fit(
    body: Body,
    springs: Sequence[SensedSprings],
    start: ArrayLike,
    prior: Prior | None,
    max_steps: int,
    tolerance: float,
    slack: float,
    /,
) -> Fit: ...

class Motion:
    pose: ndarray
    shape: ndarray
    covariance: ndarray
    twist: ndarray
    twist_covariance: ndarray
    misfit: float
    wobble: float
    def __init__(
        self, body: Body, linear_acceleration: float, angular_acceleration: float, /
    ) -> None: ...
    def released(self, pose: ndarray, /) -> Motion: ...
    def predicted(self, dt: float, /) -> Motion: ...
    def corrected(self, evidence: Evidence, /) -> Motion: ...
    def prior(self) -> Prior: ...

class ShapedMotion(Motion): ...

class Form(IntEnum):
    TRIANGLE = 0
    DISC = 1
    SURFEL = 2
    FRUSTUM = 3
    ELLIPSOID = 4
    BOX = 5

class Shell:
    bounds: tuple[ndarray, ndarray]
    def __init__(self, patches: ndarray, solids: ndarray, /) -> None: ...
    def nearest(self, points: ndarray, reach: float, /) -> ndarray: ...
    def cast(self, eye: ndarray, directions: ndarray, /) -> ndarray: ...

def cloud_springs(
    shell: Shell,
    points: ndarray,
    labels: list[int],
    eye: ndarray | None,
    reach: float,
    roughest: float,
    variance: float,
    dof: float,
    /,
) -> SensedSprings: ...
def crop(
    xyz: ndarray,
    box_from_sensor: ndarray,
    low: ndarray,
    high: ndarray,
    limit: int,
    centre: ndarray,
    radius: float,
    sight_limit: int,
    /,
) -> tuple[ndarray, ndarray]: ...
def any_within(places: ndarray, points: ndarray, radius: float, /) -> ndarray: ...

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

class ExitTimer:
    def __init__(self, seconds: float, status: int, /) -> None: ...
    def cancel(self) -> None: ...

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
    centre: ndarray
    pivot: ndarray
    radius: float
    modes: int
    def __init__(self, masses: ndarray, pivot: ndarray, modes: int, /) -> None: ...
    def jointed(self, lowest: ArrayLike, highest: ArrayLike, /) -> Body: ...
    def moved(self, pose: ndarray, step: ndarray, /) -> ndarray: ...
    def step(self, start: ndarray, end: ndarray, /) -> ndarray: ...
    def origin_from_pivot(self, pose: ndarray, /) -> ndarray: ...

class Joint:
    def __init__(
        self,
        parent: int,
        origin: ndarray,
        axis: ndarray,
        slides: bool,
        variable: int,
        multiplier: float,
        offset: float,
        /,
    ) -> None: ...

class Posture:
    links: ndarray

class Skeleton:
    def __init__(self, joints: Sequence[Joint], /) -> None: ...
    def links(self, positions: ndarray, /) -> ndarray: ...
    def posture(
        self, positions: Sequence[float], estimated: Sequence[int], sigmas: Sequence[float], /
    ) -> Posture: ...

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
    positions: ndarray
    def __init__(
        self, positions: ndarray, ids: list[int], modes: ndarray, covariances: ndarray, /
    ) -> None: ...
    def posed(self, links: list[int], posture: Posture, /) -> Anchors: ...

class SensedSprings: ...

class PoseSprings(SensedSprings):
    def __init__(self, body: Body, pose: ndarray, covariance: ndarray, /) -> None: ...

class KeypointSprings(SensedSprings):
    size: int
    skipped: tuple[int, ...]
    threshold: float

def keypoint_springs(
    anchors: Anchors,
    seen: ndarray,
    ids: ndarray | None,
    sigmas: ndarray | None,
    sensor_pose: ndarray | None,
    variance: float,
    dof: float,
    finest: float,
    heavy_tails: bool,
    lens: Lens | None,
    elongation: float,
    /,
) -> KeypointSprings: ...
def score_sigmas(
    scores: ndarray, knots: list[float], log_sigmas: list[float], hidden: float, least: float, /
) -> tuple[ndarray, float]: ...
def ransac(
    springs: Sequence[KeypointSprings],
    body: Body,
    wanted: int,
    min_samples: int,
    max_samples: int,
    /,
) -> list[ndarray]: ...

class Prior:
    def __init__(self, body: Body, pose: ndarray, covariance: ndarray, /) -> None: ...

class SetupErrors:
    mount: ndarray
    # The mount's covariance, then the variances of the range, the origin's position and rotation,
    # and the stamps.
    def __init__(self, mount: ndarray, /, *variances: float) -> None: ...
    def pose_covariance(
        self, body: Body, pose: ndarray, sensor: ndarray | None, twist: ndarray | None, /
    ) -> ndarray: ...
    # Adds a share of these errors to two covariances: after the sensor come the twist, the pose's
    # covariance and the twist's.
    def widened(
        self, share: float, body: Body, pose: ndarray, /, *others: ndarray | None
    ) -> tuple[ndarray, ndarray]: ...

class Evidence:
    pose: ndarray
    complete: bool
    view: ndarray
    # Each one's stiffness, force and sensor, and then the fields of `CorrelatedNoise`.
    measurements: list[tuple[ndarray, ndarray, int, float, float, float, float]]
    def set_correlation(self, index: int, sensor: int, /, *lasting: float) -> None: ...

class Fit:
    pose: ndarray
    shape: ndarray
    covariance: ndarray
    nullspace_covariance: ndarray
    unobservable: ndarray
    inliers: ndarray
    mirror: ndarray
    joint_variances: ndarray
    def __init__(
        self,
        body: Body,
        springs: Sequence[SensedSprings],
        start: ArrayLike,
        prior: Prior | None,
        max_steps: int,
        tolerance: float,
        slack: float,
        joints: ndarray | None,
        /,
    ) -> None: ...
    def statistics(
        self,
    ) -> tuple[int, int, int, int, int, float, float, float, float, float, float, float, int]: ...
    # One measurement's noise variance and degrees of freedom, residual, and model's share.
    def part(self, index: int, /) -> tuple[float, float, float, float]: ...
    def stiffness(self) -> ndarray: ...  # the measurements', about the pivot and then the modes
    def unstrained_share(self) -> float: ...
    # Each one's sum of squares if no prior pulled, its inliers, its noise and degrees of freedom.
    def misfits(self) -> list[tuple[float, int, float, float]]: ...
    def evidence(self, complete: bool, /) -> Evidence: ...
    # One measurement's residual at another pose and shape: exactly, and as its load would have it.
    def residual_at(
        self, index: int, springs: KeypointSprings, pose: ndarray, shape: ndarray, /
    ) -> tuple[float, float]: ...
    def hold(self, evidence: Evidence, pose: ndarray, share: float, /) -> None: ...
    def resettle(
        self, body: Body, springs: Sequence[PairSprings], share: float, inflation: float, /
    ) -> int: ...

class Autocorrelation:
    # The residuals' variance and degrees of freedom, and the most variance that they allow; with
    # `each`, every row's error; and the lasting share, its persistence, and the permanent share.
    def observe(
        self, fit: Fit, index: int, springs: KeypointSprings, frames: float, each: bool, /
    ) -> tuple[float, float, float, ndarray, float, float, float]: ...

class Motion:
    pose: ndarray
    sigmas: tuple[float, float]
    innovation: float
    surprisal: float
    spin_rate: float
    rung: int
    frugal: bool
    def __init__(
        self, body: Body, linear_acceleration: float, angular_acceleration: float, pose: ndarray, /
    ) -> None: ...
    def flying(
        self, calmer: float, inertia: ndarray | None, centre: ndarray | None, centre_sigma: float, /
    ) -> Motion: ...
    def relinearisation(self, pose: ndarray, /) -> Motion: ...
    def release(self) -> None: ...
    def restarted(self, pose: ndarray, /) -> Motion: ...
    # The inertia and the centre of mass, then their covariances.
    def body(self) -> tuple[ndarray, ndarray, ndarray, ndarray]: ...
    def summary(self) -> Motion: ...
    def moments(
        self, other: Motion, /
    ) -> tuple[ndarray, ndarray, list[ndarray], list[tuple[int, list[ndarray]]]]: ...
    def revised(self, step: ndarray, velocity: ndarray, covariance: list[ndarray], /) -> Motion: ...
    def predicted(self, dt: float, jitter: float, /) -> Motion: ...
    def corrected(self, evidence: Evidence, /) -> Motion: ...
    def shift(self, step: ndarray, /) -> None: ...
    def prior(self) -> Prior: ...
    def belief(self) -> Prior: ...
    def elapsed(self, earlier: Evidence, evidence: Evidence, /) -> tuple[float, float]: ...
    # The pose and its covariance, then the twist and its.
    def describe(self) -> tuple[ndarray, ndarray, ndarray, ndarray]: ...

class Shape:
    mean: ndarray
    def __init__(self, modes: int, /) -> None: ...
    def prior(self, predicted: Prior, share: float, /) -> Prior: ...
    def correct(self, fit: Fit, evidence: Evidence, predicted: Prior | None, /) -> ndarray: ...
    def pose_covariance(self, motion: Prior, /) -> ndarray: ...

class Form(IntEnum):
    TRIANGLE = 0
    DISC = 1
    SURFEL = 2
    FRUSTUM = 3
    ELLIPSOID = 4
    BOX = 5

class Assembly:
    bounds: tuple[ndarray, ndarray]
    def __init__(self, patches: ndarray, solids: ndarray, /) -> None: ...
    @staticmethod
    def of(rigid: Sequence[Assembly], links: Sequence[int], posture: Posture, /) -> Assembly: ...
    def stretched(self, modes: ndarray, shape: ndarray, /) -> Assembly: ...
    def nearest(
        self,
        points: ndarray,
        reach: float,
        viewpoint: ndarray | None = None,
        labels: Sequence[int] = (),
    ) -> ndarray: ...
    def cast(self, viewpoint: ndarray, directions: ndarray, /) -> ndarray: ...

def cloud_springs(
    surfaces: Assembly,
    points: ndarray,
    labels: list[int],
    viewpoint: ndarray | None,
    reach: float,
    variance: float,
    dof: float,
    roughest: float,
    shared_ratio: float,
    shared_variance: float,
    /,
) -> SensedSprings: ...

class PointBlocks:
    def __init__(self, xyz: ndarray, /) -> None: ...
    def scaled(self, depths: ndarray, /) -> PointBlocks: ...
    def want(self, rows: ndarray, /) -> None: ...
    def __len__(self) -> int: ...
    def inside(self, pose: ndarray, low: ndarray, high: ndarray, limit: int, /) -> ndarray: ...
    def sighted(self, centre: ndarray, radius: float, limit: int, /) -> ndarray: ...
    def gather(self, rows: ndarray, pose: ndarray, /) -> ndarray: ...

def any_within(places: ndarray, points: ndarray, radius: float, /) -> ndarray: ...
def local_planes(places: ndarray, points: ndarray, count: int, /) -> ndarray: ...

# The plane's normal, level and scatter, or nothing.
def find_support_plane(
    points: ndarray, centre: ndarray, viewpoint: ndarray, flatness: float, around: bool, /
) -> tuple[ndarray, float, float] | tuple[()]: ...
def contact_springs(
    feet: ndarray, normal: ndarray, level: float, sigma: float, inflation: float, /
) -> SensedSprings: ...

class Ending(IntEnum):
    BESIDE = 0
    GROUND = 1
    SURFACE = 2
    HIDDEN = 3
    THROUGH = 4
    GRAZING = 5

class LinesOfSight:
    endings: ndarray
    touches: ndarray
    def __init__(
        self,
        model: Assembly,
        viewpoint: ndarray | None,
        ends: ndarray,
        grounded: ndarray,
        tolerance: float,
        /,
    ) -> None: ...
    def outline(self, band: float, parallel: float, /) -> tuple[float, float]: ...

class SceneSurfels:
    points: ndarray
    def __init__(
        self, points: ndarray, viewpoint: ndarray | None, step: float, diameter: float, /
    ) -> None: ...

class PpfTable:
    def __init__(
        self, facets: ndarray, views: list[int], directions: ndarray, step: float, /
    ) -> None: ...
    def agreement(self, scene: SceneSurfels, pose: ndarray, tolerance: float, /) -> float: ...
    def vote(
        self,
        scene: SceneSurfels,
        references: int,
        votes: float,
        span: float,
        within: bool,
        half: int,
        tolerance: float,
        /,
    ) -> tuple[list[ndarray], list[float]]: ...

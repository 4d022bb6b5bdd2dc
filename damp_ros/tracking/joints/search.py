"""Finds joints that may be anywhere, by swinging each through its range from the root outwards."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from damp_ros.geometry.poses import invert, transform
from damp_ros.model.articulated import Posed
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import ImageKeypoints, Keypoints

# From (postures, links, 4, 4) poses and a flag for each link that counts, a score for each posture.
Scorer = Callable[[np.ndarray, np.ndarray], np.ndarray]

_POSITIONS, _BEAM, _SPREAD = 24, 10, 8
_SAMPLES, _SCORED = 3000, 150  # a small link, such as a wrist, needs as many as a large one
_NEAR = 0.1  # of the model's radius or size: how far off a link may be at the best position
_NEARLY, _APART = 0.2, 0.4  # keypoints' worth of score, and sigmas
_SAME = 0.03  # of a joint's range, or of half a turn
_CLOSE = 0.03  # the same, once a cloud has placed the base


def sweep(model: Posed, score: Scorer, start: np.ndarray | None = None) -> np.ndarray:
    """The coefficients from which a fit should start."""
    return _beam_search(model, score, start)[0][0]


def peaks(model: Posed, score: Scorer) -> list[np.ndarray]:
    """Starts that are far from each other, and score nearly as well as the best."""
    tried, scores = _beam_search(model, score, None)
    found: list[np.ndarray] = []
    for each in tried[scores > scores[0] - _NEARLY]:
        if len(found) < _SPREAD and all(math.dist(each, other) > _APART for other in found):
            found.append(each)
    return found


def _beam_search(
    model: Posed, score: Scorer, start: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The postures that were tried last, with the best first, and their scores."""
    robot, estimated = model.robot, model.estimated
    tried, scores = np.zeros((1, len(estimated))) if start is None else start[None], np.zeros(1)
    beam, moves = list(tried), np.zeros((len(estimated), len(model.positions)))
    for mode, (index, sigma, _) in enumerate(estimated):
        moves[mode, index] = sigma
    for turn, mode in enumerate(model.unknown):
        steps = np.linspace(*_room(model, mode), _POSITIONS)
        tried = np.repeat(beam, _POSITIONS + 1, axis=0)
        tried[:, mode] = np.concatenate([[each[mode], *steps] for each in beam])
        links = robot.skeleton.links(model.positions + tried @ moves)
        later = model.unknown[turn + 1 :]
        counted = model.hanging(model.unknown[: turn + 1]) & ~model.hanging(later)
        scores = score(links, counted) - 1e-3 * np.sum(tried**2, axis=1)
        if np.ptp(scores) < 0.1 and later:  # only the links farther out can tell
            beam = list(tried[:: len(beam)][: _POSITIONS + 1])
        else:
            beam = list(tried[np.argsort(-scores, kind="stable")[:_BEAM]])
    order = np.argsort(-scores, kind="stable")
    return tried[order], scores[order]


def postures(model: Posed) -> np.ndarray:
    """Rows of coefficients that spread the unknown joints evenly over their ranges."""
    rows = np.zeros((_SPREAD, len(model.estimated)))
    for turn, mode in enumerate(model.unknown):
        shares = (0.5 + np.arange(_SPREAD) * 0.618034 ** (turn + 1)) % 1
        rows[:, mode] = np.interp(shares, (0, 1), _room(model, mode))
    return rows


def same_posture(first: Sequence[float], second: Sequence[float], model: Posed) -> bool:
    """Whether two lists of all the joints' positions are one solution."""
    for index, _, _ in model.estimated:
        gap, (low, high) = first[index] - second[index], model.robot.limits[index]
        gap = math.remainder(gap, math.tau) if high - low == math.inf else gap
        if abs(gap) > _SAME * min(high - low, math.pi):
            return False
    return True


def _room(model: Posed, mode: int) -> tuple[float, float]:
    low, high = model.rooms[mode]
    if high - low == math.inf:  # the widest sigma is that of one turn
        return -(3**0.5), 3**0.5
    return max(low, -3.0), min(high, 3.0)


def by_keypoints(model: Posed, seen: Sequence[Keypoints], pose: np.ndarray) -> Scorer:
    robot, inverse, groups = model.robot, invert(pose), []
    for each in seen:
        rows, used, _ = targets(model, each)
        sensor = inverse if each.sensor_pose is None else inverse @ each.sensor_pose
        if isinstance(each, ImageKeypoints):
            groups.append(
                (rows, sensor[:3, 3], each.camera.rays(each.seen[used]) @ sensor[:3, :3].T)
            )
        else:
            groups.append((rows, transform(sensor, each.seen[used]), np.zeros((len(rows), 3))))
    owners, points = np.array(robot.keypoint_links), robot.on_links[0]

    def score(links: np.ndarray, counted: np.ndarray) -> np.ndarray:
        total = np.zeros(len(links))
        for rows, origins, directions in groups:
            offsets = _placed(links[:, owners[rows]], points[rows]) - origins
            gaps = np.sum(offsets**2, 2) - np.sum(offsets * directions, 2) ** 2
            total += (1 / (1 + gaps / (_NEAR * model.radius) ** 2)) @ counted[owners[rows]]
        return total

    return score


def by_cloud(
    model: Posed,
    points: np.ndarray,
    ends: np.ndarray,
    viewpoint: np.ndarray | None,
    pose: np.ndarray,
    rough: bool,
) -> Scorer:
    """Surface near `points` counts for a posture, and surface in front of all `ends` against it."""
    from scipy.spatial import cKDTree

    inverse, shell = invert(pose), model.shell
    owners, on_links = shell.riders(_SAMPLES)
    nearby, near = cKDTree(transform(inverse, points)), (_NEAR if rough else _CLOSE) * shell.size
    if viewpoint is not None and len(ends) > 1:
        viewpoint = transform(inverse, viewpoint)
        lines = transform(inverse, ends) - viewpoint
        ranges = np.append(np.linalg.norm(lines, axis=1), 0)
        distances = cKDTree(lines / ranges[:-1, None])
    else:
        viewpoint = None

    def score(links: np.ndarray, counted: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(counted[owners])
        rows = rows[:: len(rows) // _SCORED + 1]
        poses, samples = links[:, owners[rows]], on_links[rows]
        placed = _placed(poses, samples[:, :3])
        gaps = nearby.query(placed, distance_upper_bound=near)[0].clip(0, near) / near
        if viewpoint is None:
            return np.sum(1 - gaps**2, axis=1)
        lines = placed - viewpoint
        reach = np.linalg.norm(lines, axis=2)
        facing = np.einsum("pnij,nj,pni->pn", poses[..., :3, :3], samples[:, 3:], lines) < 0
        width = near / max(math.hypot(*viewpoint), shell.size)
        beyond = ranges[distances.query(lines / reach[..., None], distance_upper_bound=width)[1]]
        return np.sum(facing * (1 - gaps**2 - (gaps == 1) * (beyond > reach + near)), axis=1)

    return score


def _placed(poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.einsum("pnij,nj->pni", poses[..., :3, :3], points) + poses[..., :3, 3]

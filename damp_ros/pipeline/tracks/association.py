"""Which known object each detection shows, by where the objects should be.

Keypoints that lie on a prediction are assigned first. The other detections are then fitted alone,
and compared in space with the objects that are left: global nearest neighbour, in two rounds.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from damp_ros.geometry.poses import point_covariance, transform
from damp_ros.model.model import Model
from damp_ros.pipeline.tracks.lifecycle import CONFIRMED, ClassTracks
from damp_ros.pipeline.tracks.track import FrameHeader, Track
from damp_ros.tracking.keypoints.ray_distances import RayDistances
from damp_ros.tracking.measurements import Keypoints, Sparse
from damp_ros.tracking.result import Estimate
from damp_ros.tracking.tracker import prediction

# Lengths are in the model's radii. Keypoints lie on a prediction if their median gap is below this:
_ON_IT = 0.3
# Beside the uncertainties, two poses are of one object if they are this near. No two solids are
# nearer than the first. The second holds where no id says otherwise.
_SAME_PLACE, _NEARBY, _SAME_ANGLE = 0.6, 1.5, math.radians(60)
_SIGMAS, _FASTEST = 3.0, 10.0  # a vague prediction reaches no farther than so many radii a second
_PLAIN, _PLAIN_ANGLE = 0.3, math.radians(5)  # a match with less of the first gate, or this turn
_TRUST = 0.5  # of the gate: how much better another object must fit than the one that an id names

Costs = dict[tuple[int, int], float]  # by detection and object, and under 1


class Predictions:
    """Where the objects of one model should be at one instant. Each can be assigned once."""

    def __init__(self, model: Model, tracks: Sequence[Track], stamp: int, time: float) -> None:
        expected = [(each, prediction(each.tracker, time)) for each in tracks]
        known = [(each, *found) for each, found in expected if found]
        self._model, self.tracks = model, [each for each, _, _ in known]
        self._poses = np.reshape([pose for _, pose, _ in known], (-1, 4, 4))
        self._covariances = np.reshape([covariance for _, _, covariance in known], (-1, 6, 6))
        self._reaches = [_FASTEST * abs(stamp - each.last_stamp) / 1e9 for each in self.tracks]
        points = [transform(pose, each.keypoints) for each, pose, _ in known]
        self._points = np.reshape(points, (len(known), len(model.keypoints), 3))
        self._centres = self._points.sum(1) / max(len(model.keypoints), 1)
        self._spans = np.linalg.norm(self._points - self._centres[:, None], axis=2).max(
            1, initial=0
        )

    def assign(
        self,
        seen: Sequence[Sparse],
        ids: Sequence[str],
        named: Sequence[Track | None],
        header: FrameHeader,
        fitted: Callable[[int], Estimate],
    ) -> dict[int, tuple[Track, bool]]:
        """Each detection's object, and whether that is plain. `named` is where its id points."""

        def free(track: Track) -> bool:
            return track.last_pose is not None and not track.found_in(header)

        costs: Costs = {}
        for row, each in enumerate(seen):
            for column, cost in self._on_prediction(each) if isinstance(each, Keypoints) else ():
                if free(track := self.tracks[column]):
                    costs[row, column] = cost - _TRUST * (track is named[row])
        chosen = _cheapest(costs)
        plain = {pair for pair in chosen.items() if costs[pair] < _PLAIN}
        taken, costs = set(chosen.values()), {}
        rows = [row for row in range(len(seen)) if row not in chosen]
        left = [i for i, e in enumerate(self.tracks if rows else ()) if i not in taken and free(e)]
        for row in rows if left else ():
            for column, cost in self._in_space(fitted(row), left, strict=bool(ids[row])):
                costs[row, column] = cost - _TRUST * (self.tracks[column] is named[row])
        chosen |= _cheapest(costs)
        for row, column in chosen.items():
            if (row, column) not in plain and not ids[row] and self._expected(fitted(row), column):
                plain.add((row, column))
        return {
            row: (self.tracks[column], (row, column) in plain) for row, column in chosen.items()
        }

    def _on_prediction(self, seen: Keypoints) -> list[tuple[int, float]]:
        model, distances = self._model, RayDistances(self._model, seen)
        if not len(distances.rows):
            return []
        gate = _ON_IT * model.radius
        near = distances.near(self._centres, 1.5 * self._spans + gate)
        points = self._points[near, None]
        if model.symmetry:
            turned = model.symmetry.apply(model.symmetry.samples, model.keypoints)
            points = np.reshape(
                [transform(self._poses[i], turned) for i in near], (-1, *turned.shape)
            )
        gaps = np.sort(distances.gaps(points))[..., len(distances.rows) // 2].min(1) / gate
        return [(i, gap) for i, gap in zip(near.tolist(), gaps.tolist(), strict=True) if gap < 1]

    def _in_space(
        self, found: Estimate, columns: list[int], strict: bool
    ) -> list[tuple[int, float]]:
        """It is `strict` if a detector has said by its id which object this is."""
        if found.pose is None:
            return []
        costs, vague = self._costs(found, columns, _SAME_PLACE if strict else _NEARBY, _SAME_ANGLE)
        costs[vague & strict] = np.inf
        return [(i, cost) for i, cost in zip(columns, costs.tolist(), strict=True) if cost < 1]

    def _expected(self, found: Estimate, column: int) -> bool:
        return found.pose is None or self._costs(found, [column], 0.1, _PLAIN_ANGLE)[0][0] < 1

    def _costs(
        self, found: Estimate, columns: list[int], radii: float, angle: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Squared distances in units of the gate, and which predictions are too vague to use."""
        assert found.pose is not None and found.covariance is not None
        model, poses, covariances = self._model, self._poses[columns], self._covariances[columns]
        centre = model.rigid.body.centre
        spreads = _SIGMAS**2 * point_covariance(centre, poses, covariances)
        reaches = np.take(self._reaches, columns) * model.radius
        excess = np.linalg.eigvalsh(spreads)[:, 0] / np.maximum(reaches, 1e-9) ** 2
        gates = spreads / np.maximum(excess, 1)[:, None, None]
        if radii == _NEARBY:  # the track may be as far off as this fit, since errors last
            gates += _SIGMAS**2 * point_covariance(centre, found.pose, found.covariance)
        turns = np.einsum("nii->n", covariances[:, 3:, 3:] + found.covariance[3:, 3:])
        angles = model.symmetry.angles(poses, found.pose) ** 2 / (angle**2 + _SIGMAS**2 * turns)
        return _distances(found, model, poses, gates, radii) + angles, excess > 1


def named_track(group: ClassTracks, given: str, header: FrameHeader) -> Track | None:
    """The object that an id points to. No id means the only object, until there are several."""
    track = group.by_id.get(given) if given else group.members.get("")
    if track is None or track.found_in(header):
        return None
    alone = not (group.crowded or group.numbered)
    return track if given or alone or not track.detected or not track.hits else None


def confirm_match(track: Track, stamp: int, period: int, coast_time: float) -> bool | None:
    """A detection that is only roughly where an object should be may be false, or new.

    It is that object if the last image had one too, and nothing better. None is not yet known.
    """
    last, track.tentative_since = track.tentative_since, stamp
    if period > 1e9 * coast_time:
        return True
    if last is None or not 0 < stamp - last < CONFIRMED * period:
        return None
    if track.last_stamp >= last:
        return False
    track.tentative_since = stamp + 1  # it may go on as wildly, and this is nothing better
    return True


def is_duplicate(found: Estimate, model: Model, poses: Sequence[np.ndarray]) -> bool:
    """Whether a detection shows again an object that is at one of these poses."""
    costs = _distances(found, model, np.reshape(poses, (-1, 4, 4)), 0.0, _SAME_PLACE)
    return bool((costs < 1).any())


def _distances(
    found: Estimate, model: Model, poses: np.ndarray, gates: np.ndarray | float, radii: float
) -> np.ndarray:
    assert found.pose is not None and found.covariance is not None
    centre = model.rigid.body.centre  # the origin may be far away, and shared with other objects
    spread = point_covariance(centre, found.pose, found.covariance)
    gates = gates + _SIGMAS**2 * spread + (radii * model.radius) ** 2 * np.eye(3)
    steps = (poses - found.pose)[:, :3] @ np.append(centre, 1)
    return np.einsum("ni,ni->n", steps, (np.linalg.inv(gates) @ steps[..., None])[..., 0])


def _cheapest(costs: Costs) -> dict[int, int]:
    """The column of each row, by the Hungarian method where two rows want the same."""
    best = dict(sorted(costs, key=costs.__getitem__, reverse=True))
    if len(set(best.values())) == len(best):
        return best
    from scipy.optimize import linear_sum_assignment

    pairs = np.array(list(costs))
    table = np.ones(pairs.max(0) + 1)
    table[pairs[:, 0], pairs[:, 1]] = list(costs.values())
    found = zip(*(each.tolist() for each in linear_sum_assignment(table)), strict=True)
    return {row: column for row, column in found if (row, column) in costs}

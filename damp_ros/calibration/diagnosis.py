"""Which one unknown of the set-up explains the residuals, if any does.

A score test screens them all from one linearisation. Only the best few are then solved for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from damp_ros.calibration.adjustment import Adjustment
from damp_ros.calibration.blocks import Block, Tables
from damp_ros.calibration.initial.start import initialise
from damp_ros.calibration.noise_levels import medians
from damp_ros.calibration.pose_arrays import angles_between, applied, inverted
from damp_ros.calibration.priors import Priors
from damp_ros.calibration.problem import Problem, Start
from damp_ros.calibration.recording import Recording
from damp_ros.calibration.residuals import Residuals
from damp_ros.config import Config

_MOST_KEYPOINTS, _MOST_FAULTS, _RIVALS = 200, 3, 3
_SIGNIFICANT = 40.0  # the score test's chi-square
_WIDE_LENS, _LENS_SHARE = 20.0, 0.15  # times the intrinsics' priors; of the squared residuals
_BETTER, _BETTER_IN_ONE_VIEW = 3.0, 5.0  # times closer, at which a point has improved
_IMPROVED_SHARE, _LEAST_INSTANTS = 0.25, 5
_IN_MOTION_SHARE = 0.08  # a wrong stamp shows only while things move
_ALIKE = 0.1  # of the best suspect's gain, within which another explains as much
_SIGMAS = 3.0
_OF_RADIUS, _OF_DISTANCE = 0.2, 0.009  # shifts of a keypoint; the smaller is worth a word
_VARIED = np.radians(10)  # views over which a network's own bias would change


class Suspect(NamedTuple):
    block: Block
    row: int


class Fault(NamedTuple):
    suspects: list[Suspect]  # several, if they explain the residuals alike
    size: float  # metres at the object, or seconds to add to the stamps
    angle: float = 0.0


class _Trial(NamedTuple):
    suspect: Suspect
    adjustment: Adjustment
    residuals: np.ndarray


class Diagnosis:
    """With `static`, it asks only whether other stamps would make the object stand still."""

    def __init__(self, recording: Recording, config: Config, static: bool = False) -> None:
        self._recording, self._config = recording, config
        table = Residuals(Problem(recording, initialise(recording, (), static).start, timed=True))
        priors = Priors(table)
        self._adjustment, self._suspects = _adjusted(table, priors.of_object()), priors.of_time()
        order = table.problem.start.order
        if not static:
            self._suspects |= priors.of_mounts(order if len(order) > 2 else order[1:])
            if len(recording.model.keypoints) <= _MOST_KEYPOINTS:
                self._suspects |= priors.of_layout()
            lenses = priors.of_intrinsics()[Block.INTRINSICS]
            self._suspects[Block.INTRINSICS] = _WIDE_LENS * lenses
        self.cleared: list[Suspect] = []  # measured well enough to be known as sound
        self._gains = self._screen()

    def doubts_lens(self, sensor: int) -> bool:
        """Whether other intrinsics would remove much of a camera's residuals."""
        table = self._adjustment.residuals
        equations = table.widths[table.sensors == sensor].sum()
        return self._gains.get(Suspect(Block.INTRINSICS, sensor), 0) > _LENS_SHARE * equations

    def pixel_noise(self, sensor: int) -> float:
        table = self._adjustment.residuals
        own = (table.group_sensors == sensor) & (table.group_widths == 2)
        return float(self._adjustment.noise[own].max(initial=0))

    def faults(self) -> Iterator[Fault]:
        """The worst first. Each is corrected before the next is looked for."""
        for _ in range(_MOST_FAULTS):
            gains = {s: g for s, g in self._gains.items() if s.block is not Block.INTRINSICS}
            ranked = sorted(gains, key=gains.__getitem__, reverse=True)
            if not (trials := [self._try(each) for each in ranked[:_RIVALS]]):
                return
            judge = min((each.adjustment for each in trials), key=lambda a: np.log(a.noise).sum())
            costs = np.array([judge.loss(each.residuals) for each in trials])
            best, before = trials[costs.argmin()], self._residuals_of(self._adjustment)
            if not self._improves(best, before):
                return
            margin = _ALIKE * (judge.loss(before) - costs.min())
            alike = [trials[i].suspect for i in costs.argsort() if costs[i] <= costs.min() + margin]
            size, angle = self._size(best.suspect, best.adjustment.problem, best.adjustment.values)
            if self._excess(best.suspect, size, angle) > 1 and len(alike) < _RIVALS:
                yield Fault(alike, size, angle)
            self._adjustment = best.adjustment
            self._suspects[best.suspect.block][best.suspect.row] = 0
            self._gains = self._screen()

    def _screen(self) -> dict[Suspect, float]:
        """What each suspect would gain alone, if that is significant and it would move far."""
        base = self._adjustment
        freed = {b: table + base.priors.get(b, 0) for b, table in self._suspects.items()}
        probe = Adjustment(base.residuals, base.priors | freed, base.values)
        unknowns, gains = probe.unknowns, {}
        equations = (linear := probe.linearise()).equations(probe.vector, unknowns.shared)
        own = np.flatnonzero(unknowns.vector(base.priors)[: unknowns.shared])
        coupling = equations.stiffness[:, own]
        followers = np.linalg.solve(coupling[own] + np.eye(len(own)), coupling.T)
        stiffness = equations.stiffness - coupling @ followers
        for block, priors in self._suspects.items():
            for row in np.flatnonzero(priors.any(1)).tolist():
                at, suspect = unknowns.columns[block][row], Suspect(block, row)
                covariance = np.linalg.inv(stiffness[np.ix_(at, at)] + np.eye(len(at)))
                step = covariance @ equations.force[at]
                gain = float(step @ equations.force[at])
                if block is Block.INTRINSICS or (
                    gain > _SIGNIFICANT
                    and self._excess_of(suspect, step) > 0.3
                    and self._promises(suspect, gain, probe.squares(linear.residuals))
                ):
                    gains[suspect] = gain
                elif block in (Block.MOUNT, Block.TIME):
                    reach = np.abs(step) + _SIGMAS * np.sqrt(covariance.diagonal().clip(0))
                    self.cleared += [suspect] * (self._excess_of(suspect, reach) < 1)
        return gains

    def _promises(self, suspect: Suspect, gain: float, squares: np.ndarray) -> bool:
        """Whether it would remove much of all the residuals, or its own points stand out."""
        table = self._adjustment.residuals
        own = table.sensors == suspect.row
        if suspect.block in (Block.KEYPOINT, Block.TAG):
            own = np.isin(table.keypoints, self._rows(suspect))
        stand_out = np.mean(squares[own] > _BETTER**2 * np.median(squares)) > _IMPROVED_SHARE
        return bool(stand_out or gain > _IN_MOTION_SHARE * len(table.owners))

    def _try(self, suspect: Suspect) -> _Trial:
        base, (block, row) = self._adjustment, suspect
        table, values = base.residuals, dict(base.values)
        priors = base.priors.get(block, 0 * self._suspects[block]).copy()
        priors[row] = self._suspects[block][row]
        if block is Block.MOUNT:  # it may be too far off for steps to reach
            table = Residuals(Problem(self._recording, self._placed(row), timed=True))
            values.pop(Block.MOTION, None)
        adjustment = _adjusted(table, base.priors | {block: priors}, values)
        return _Trial(suspect, adjustment, self._residuals_of(adjustment))

    def _placed(self, sensor: int) -> Start:
        start = self._adjustment.problem.start
        mounts = start.mounts.copy()
        mounts[sensor] = initialise(self._recording, ["mounts"], False).start.mounts[sensor]
        return start._replace(mounts=mounts)

    def _improves(self, trial: _Trial, before: np.ndarray) -> bool:
        """Whether many of the points that it moves come much closer, and few go farther."""
        table, factor = trial.adjustment.residuals, _BETTER
        old, new = (table.lengths(each) / table.sigmas for each in (before, trial.residuals))
        usual = medians(new, table.groups, len(table.group_widths))[table.groups]
        moved = np.ones(len(old), bool)
        if trial.suspect.block in (Block.KEYPOINT, Block.TAG):
            moved = np.isin(table.keypoints, self._rows(trial.suspect))
            if not self._varied(table.views[moved]):  # a detector's error lasts while the view does
                usual = np.full(len(new), np.inf if np.ptp(table.sigmas) else np.quantile(new, 0.8))
                factor = _BETTER_IN_ONE_VIEW
        better = moved & (old > factor * np.maximum(new, usual))
        worse = moved & (new > _BETTER * np.maximum(old, usual))
        shares = np.bincount(table.groups, better) / np.bincount(table.groups, moved).clip(1)
        instants = len(set(table.problem.instants[table.views[better]]))
        least = _IN_MOTION_SHARE if trial.suspect.block is Block.TIME else _IMPROVED_SHARE
        enough = shares.max() > least and instants >= _LEAST_INSTANTS
        return bool(enough and better.sum() > 5 * worse.sum())

    def _varied(self, views: np.ndarray) -> bool:
        problem = self._adjustment.problem
        poses = problem.place(self._adjustment.values).sensor_from_object[views]
        sights = inverted(poses)[:, :3, 3] - problem.centre
        sights /= np.linalg.norm(sights, axis=1, keepdims=True)
        return bool(sights.var(0).sum() > _VARIED**2)

    def _size(self, suspect: Suspect, problem: Problem, values: Tables) -> tuple[float, float]:
        block, row = suspect
        if block is Block.TIME:
            return float(values[block][row, 0]), 0.0
        if block is Block.MOUNT:
            mount, own = problem.mounts(values)[row], problem.sensors == row
            centres = applied(problem.place(values).sensor_from_object[own], problem.centre)
            shifts = np.linalg.norm(applied(mount, centres) - centres, axis=1)
            return float(np.median(shifts)), float(angles_between(mount, np.eye(4)))
        shifts = problem.keypoints({block: values[block]}) - problem.start.keypoints
        return float(np.sqrt(np.mean(np.sum(shifts[self._rows(suspect)] ** 2, 1)))), 0.0

    def _excess_of(self, suspect: Suspect, step: np.ndarray) -> float:
        """Of a step in units of the priors, without placing anything."""
        step, distance = (
            step * self._suspects[suspect.block][suspect.row],
            self._adjustment.distance,
        )
        shift, angle = float(np.linalg.norm(step[:3])), float(np.linalg.norm(step[3:]))
        lever = distance if suspect.block is Block.MOUNT else self._recording.model.radius
        return self._excess(suspect, shift + angle * lever, angle)

    def _excess(self, suspect: Suspect, size: float, angle: float) -> float:
        """The size over the least that is worth a word, which the stated uncertainties set."""
        config, model, distance = self._config, self._recording.model, self._adjustment.distance
        scale = max(config.setup_uncertainty, 1)
        if suspect.block is Block.TIME:
            return abs(size) / (_SIGMAS * scale * config.stamp_sigma + 1e-3)
        if suspect.block is Block.MOUNT:
            turn = scale * config.mount_rotation_sigma + 1e-3
            shift = np.hypot(2 * turn * distance, _SIGMAS * scale * config.mount_position_sigma)
            return float(max(size / shift, angle / (2 * _SIGMAS * turn)))
        least = min(_OF_RADIUS * model.radius, _OF_DISTANCE * distance)
        return size / max(least, _SIGMAS * model.keypoint_sigmas[self._rows(suspect)].max())

    def _rows(self, suspect: Suspect) -> np.ndarray:
        if suspect.block is Block.TAG:
            return self._adjustment.problem.tag_rows[suspect.row]
        return np.array([suspect.row])

    @staticmethod
    def _residuals_of(adjustment: Adjustment) -> np.ndarray:
        return adjustment.residuals.evaluate(adjustment.values).residuals


def _adjusted(table: Residuals, priors: Tables, values: Tables | None = None) -> Adjustment:
    """No view is set aside, since those that do not fit are the evidence."""
    adjustment = Adjustment(table, priors, values)
    for _ in range(4):
        adjustment.minimise(4)
        noise, adjustment = adjustment.noise, Adjustment(table, priors, adjustment.values)
        if (adjustment.noise > 0.7 * noise).all():
            break
    return adjustment

"""Cross-validation: each stretch of the recording is left out in turn, and then predicted."""

from typing import NamedTuple

import numpy as np

from damp_ros.calibration.adjustment import Adjustment, Linearisation
from damp_ros.calibration.blocks import PER_INSTANT, ROBOT_NOISE, Block
from damp_ros.calibration.noise_levels import medians
from damp_ros.calibration.normal_equations import NormalEquations

_FOLDS = 10
_LEAST_GAIN = 0.04  # of the held-out cost


class _Fold(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray
    linear: Linearisation
    equations: NormalEquations


class CrossValidation:
    """It is linear about the solution, so leaving a stretch out costs one small solve."""

    def __init__(self, adjustment: Adjustment) -> None:
        self._adjustment, self._unknowns = adjustment, adjustment.unknowns
        self._vector, shared = adjustment.vector, adjustment.unknowns.shared
        table, (matrix, self._residuals, scales) = adjustment.residuals, adjustment.linearise()
        views = table.views[table.owners]
        kept = np.flatnonzero(adjustment.kept[views])
        instants, ranks = np.unique(adjustment.problem.instants[views[kept]], return_inverse=True)
        count, self._folds = min(_FOLDS, len(instants)), list[_Fold]()
        for fold in range(count):
            rows = kept[ranks * count // len(instants) == fold]
            columns = np.union1d(np.arange(shared), (part := matrix[rows]).indices)
            linear = Linearisation(part[:, columns], self._residuals[rows], scales[rows])
            equations = linear.equations(self._vector[columns], shared)
            self._folds.append(_Fold(rows, columns, linear, equations))
        self._stiffness = sum(fold.equations.stiffness for fold in self._folds) + np.eye(shared)
        self._force = sum(fold.equations.force for fold in self._folds) - self._vector[:shared]

    def held_out(self, *without: Block) -> np.ndarray:
        """Each equation's residual when its stretch, and these blocks, are left out."""
        residuals, noise = self._residuals.copy(), self._unknowns.flags(*ROBOT_NOISE)
        for fold, shared in zip(self._folds, self._steps(without), strict=True):
            step = fold.equations.completed(shared)
            step = np.where(noise[fold.columns], -self._vector[fold.columns], step)
            residuals[fold.rows] += fold.linear.jacobian @ step
        return residuals

    def needless(self, optional: list[Block]) -> list[Block]:
        """Those of the blocks that held-out views do not gain from. The best is taken first."""
        table, left = self._adjustment.residuals, list(optional)
        plain = self.held_out(*left)
        lengths = table.lengths(plain) / table.sigmas
        usual = medians(lengths, table.groups, len(table.group_widths))
        usual = np.maximum(usual, self._adjustment.noise)[table.groups] * table.sigmas

        def costs(residuals: np.ndarray) -> np.ndarray:
            losses = np.log1p((residuals / (3 * usual[table.owners])) ** 2)
            return np.array([losses[fold.rows].sum() for fold in self._folds])

        least = costs(plain)
        while left and len(self._folds) > 2:
            options = [[block] for block in left] + [left] * (len(left) > 1)
            tried = [costs(self.held_out(*set(left) - set(each))) for each in options]
            sums = [
                c.sum() / (1 - _LEAST_GAIN) ** len(o) for c, o in zip(tried, options, strict=True)
            ]
            best = int(np.argmin(sums))
            if sums[best] >= least.sum() or np.mean(tried[best] < least) <= 0.5:
                break
            least, left = tried[best], [block for block in left if block not in options[best]]
        return left

    def covariance(self) -> np.ndarray:
        """Of the shared unknowns. Errors that last show in the jackknife, and widen it."""
        values, axes = np.linalg.eigh(self._stiffness)
        formal = (axes / (values / self._adjustment.robot_noise.widening).clip(1)) @ axes.T
        steps, widths = np.array(self._steps(())), np.ones(len(formal))
        steps = (steps - steps.mean(0)) * np.sqrt(1 - 1 / len(steps))
        for block, table in self._unknowns.columns.items():
            for row in table if block not in PER_INSTANT else ():
                if len(at := row[row >= 0]):
                    spread = np.linalg.solve(formal[np.ix_(at, at)], steps[:, at].T @ steps[:, at])
                    widths[at] = np.sqrt(max(spread.trace() / len(at), 1))
        return formal * np.outer(widths, widths)

    def _steps(self, without: tuple[Block, ...]) -> list[np.ndarray]:
        held = self._unknowns.flags(*without)[: self._unknowns.shared]
        steps, free = [], np.ix_(~held, ~held)
        for fold in self._folds:
            stiffness = self._stiffness - fold.equations.stiffness
            step = np.where(held, -self._vector[: len(held)], 0.0)
            pull = self._force - fold.equations.force - stiffness @ step
            step[~held] = np.linalg.solve(stiffness[free], pull[~held])
            steps.append(step)
        return steps

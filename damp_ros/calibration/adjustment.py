"""Bundle adjustment: robust Levenberg-Marquardt, in turns with learning the noise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from damp_ros.calibration.blocks import ROBOT_NOISE, Tables, Unknowns
from damp_ros.calibration.jacobians import jacobian
from damp_ros.calibration.noise_levels import RobotNoise, medians, point_sigmas, point_worths
from damp_ros.calibration.normal_equations import LEAST_DAMPING, NormalEquations
from damp_ros.calibration.residuals import Residuals

_CAUCHY = 4.0  # sigmas at which a point counts half
_MISFIT = 5.0  # times the usual view's error, beyond which a view is set aside
_ROUNDS, _STEPS, _RISES = 12, 10, 2
_SETTLED = 0.05  # the change in a noise level that is worth another round


class Linearisation(NamedTuple):
    jacobian: sparse.csr_matrix
    residuals: np.ndarray
    scales: np.ndarray  # that whiten each equation, and weaken the outliers

    def equations(
        self, vector: np.ndarray, shared: int, damping: float = LEAST_DAMPING
    ) -> NormalEquations:
        whitened = sparse.diags(self.scales) @ self.jacobian
        return NormalEquations(whitened, self.scales * self.residuals, vector, shared, damping)


class Adjustment:
    """The state of one solve. `priors` holds the sigmas of the blocks that are to be found."""

    def __init__(self, residuals: Residuals, priors: Tables, values: Tables | None = None) -> None:
        self.residuals, self.problem = residuals, residuals.problem
        self.values = values or {}
        self.set_priors(priors)
        self.kept = np.ones(len(self.problem.views), bool)
        found = residuals.evaluate(self.values)
        self.distance = float(np.median(np.linalg.norm(found.in_sensor, axis=1)))
        self.noise = point_sigmas(residuals, found.residuals, self.kept, 0, self.distance)
        self.robot_noise = RobotNoise(priors, self.distance)
        self._worth = np.ones(len(residuals.views))  # of each point, beside an independent one

    def set_priors(self, priors: Tables) -> None:
        """What they no longer free goes back to its starting value."""
        self.priors, self.unknowns = priors, Unknowns(priors)
        self.values = self.unknowns.tables(self.unknowns.vector(self.values))

    @property
    def vector(self) -> np.ndarray:
        return self.unknowns.vector(self.values)

    @property
    def predicting(self) -> Tables:
        """The values without the robot's noise, which is not known of a new view."""
        return {block: table for block, table in self.values.items() if block not in ROBOT_NOISE}

    def solve(self, report: Callable[[], object] = lambda: None, rounds: int = _ROUNDS) -> None:
        for _ in range(rounds):
            equations = self.minimise()
            report()
            before = np.concatenate([self.noise, self.robot_noise.levels]), self.kept
            self._set_aside()
            self._learn_noise(equations)
            change = np.log(np.concatenate([self.noise, self.robot_noise.levels]) / before[0])
            if np.abs(change).max() < _SETTLED and np.mean(self.kept != before[1]) < 0.005:
                break
        self.minimise()

    def minimise(self, steps: int = _STEPS) -> NormalEquations:
        """Returns the last equations that it solved.

        Sharp pixels make the cost a narrow, curved valley. A good step may end on its wall, so
        the cost may rise for a few steps before they are taken back and damped.
        """
        damping, unknowns, rises = LEAST_DAMPING, self.unknowns, 0
        best, least = self.values, np.inf
        for _ in range(steps):
            linear, vector = self.linearise(), self.vector
            least = min(least, self._cost(linear.residuals, vector))
            equations = linear.equations(vector, unknowns.shared, damping)
            self.values = unknowns.tables(vector := vector + equations.step())
            gain = least - self._cost(self.residuals.evaluate(self.values).residuals, vector)
            if gain > 0:
                best, least, rises = self.values, least - gain, 0
                damping = max(damping / 100, LEAST_DAMPING)
            elif (rises := rises + 1) > _RISES:
                self.values, rises, damping = best, 0, max(100 * damping, 1e-6)
            if abs(gain) < 0.1 + 1e-5 * least:
                break
        self.values = best
        return equations

    def linearise(self) -> Linearisation:
        residuals = self.residuals
        found = residuals.evaluate(self.values, gradients=True)
        squares = self.squares(found.residuals)
        weights = self._worth * self.kept[residuals.views] / (1 + squares / _CAUCHY**2)
        scales = np.sqrt(weights) / (residuals.sigmas * self.noise[residuals.groups])
        matrix = jacobian(residuals, self.unknowns, self.values, found)
        return Linearisation(matrix, found.residuals, scales[residuals.owners])

    def squares(self, residuals: np.ndarray) -> np.ndarray:
        """Each point's squared error, in sigmas."""
        table = self.residuals
        return (table.lengths(residuals) / (table.sigmas * self.noise[table.groups])) ** 2

    def loss(self, residuals: np.ndarray) -> float:
        losses = _CAUCHY**2 * np.log1p(self.squares(residuals) / _CAUCHY**2)
        return float(losses @ (self._worth * self.kept[self.residuals.views]))

    def _cost(self, residuals: np.ndarray, vector: np.ndarray) -> float:
        return self.loss(residuals) + float(vector @ vector)

    def _set_aside(self) -> None:
        """Each round judges every view afresh, so one that fits again comes back."""
        table = self.residuals
        lengths = table.lengths(table.evaluate(self.predicting).residuals) / table.sigmas
        errors = medians(lengths, table.views, len(self.kept))
        usual = np.maximum(medians(errors, table.view_groups, len(self.noise)), self.noise)
        self.kept = errors <= _MISFIT * usual[table.view_groups]

    def _learn_noise(self, equations: NormalEquations) -> None:
        table, determined = self.residuals, np.ones(self.unknowns.size)
        if self.robot_noise.sigmas:
            determined[self.unknowns.shared :] = (1 - equations.local_variances()).clip(0)
            self.set_priors(
                self.priors | self.robot_noise.learn(self.unknowns, self.values, determined)
            )
        residuals = table.evaluate(self.values).residuals
        self.noise = point_sigmas(table, residuals, self.kept, determined.sum(), self.distance)
        self._worth = point_worths(table, residuals, self.kept)

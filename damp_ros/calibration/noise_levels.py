"""Learns how noisy the points and the robot's poses are, from what a solve leaves of them."""

import numpy as np

from damp_ros.calibration.blocks import ROBOT_NOISE, Block, Tables, Unknowns
from damp_ros.calibration.residuals import Residuals

_MEDIAN_LENGTHS = np.array([0, 0.674, 1.177, 1.538])  # of a unit normal vector, by its width
_FINEST_PIXELS, _FINEST_SHARE = 0.02, 2e-5  # of the distance, or in radians
_PATCHES = 2.0  # independent parts of the error that neighbouring points share
_ALIKE = 3.0  # instants' worth of belief that a robot errs alike on all axes
_TAILS = 4.0  # degrees of freedom of Student's t, which a robot's errors follow


def point_sigmas(
    table: Residuals, residuals: np.ndarray, kept: np.ndarray, absorbed: float, distance: float
) -> np.ndarray:
    """One for each group. The unknowns have `absorbed` so many of the equations."""
    points, count = kept[table.views], len(table.group_widths)
    lengths = (table.lengths(residuals) / table.sigmas)[points]
    usual = medians(lengths, table.groups[points], count) / _MEDIAN_LENGTHS[table.group_widths]
    spare = max(1 - absorbed / table.widths[points].sum(), 0.1)
    finest = np.where(table.group_widths == 2, _FINEST_PIXELS, _FINEST_SHARE * distance)
    return np.fmax(usual / np.sqrt(spare), finest / medians(table.sigmas, table.groups, count))


def point_worths(table: Residuals, residuals: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """A bent board or a poor lens moves neighbouring points alike, so each counts for less."""
    count, views, signs = len(table.group_widths), table.views[table.owners], np.sign(residuals)
    following = (np.arange(len(views)) + table.widths[table.owners]) % len(views)
    paired = (views[following] == views) & kept[views]
    groups = table.groups[table.owners][paired]
    pairs = np.bincount(groups, minlength=count).clip(1)
    agreement = np.bincount(groups, (signs * signs[following])[paired], count) / pairs
    correlation = np.sin(np.pi / 2 * (agreement - 2 / np.sqrt(pairs)).clip(0))
    return 1 / (1 + correlation[table.groups] * np.bincount(table.views)[table.views] / _PATCHES)


class RobotNoise:
    """A sigma for each of its blocks, and a factor on them all for each instant."""

    def __init__(self, priors: Tables, distance: float) -> None:
        self.sigmas = {b: priors[b][0] for b in ROBOT_NOISE if b in priors and priors[b].any()}
        self._units = {b: distance if b is Block.PARENT_SHIFT else 1.0 for b in self.sigmas}
        self.widening = 1.0  # of a covariance that takes the instants as independent and Gaussian

    def learn(self, unknowns: Unknowns, values: Tables, determined: np.ndarray) -> Tables:
        """Variance component estimation. Returns the new priors.

        `determined` is the share of each unknown that the data decide, rather than its prior.
        """
        squares, dof = np.zeros((2, len(next(values[block] for block in self.sigmas))))
        for block, sigmas in self.sigmas.items():
            free = sigmas > 0
            errors, shares = values[block][:, free], determined[unknowns.columns[block][:, free]]
            sums = np.sum((errors * sigmas[free] / unknowns.sigmas[block][:, free]) ** 2, 0)
            pooled = (sums.sum() + (_FINEST_SHARE * self._units[block]) ** 2) / (shares.sum() + 1)
            sigmas = self.sigmas[block] = sigmas.copy()
            sigmas[free] = np.sqrt((sums + _ALIKE * pooled) / (shares.sum(0) + _ALIKE))
            squares, dof = squares + np.sum((errors / sigmas[free]) ** 2, 1), dof + shares.sum(1)
        factors = np.sqrt((_TAILS + squares) / (_TAILS + dof))
        # Student's t tells less than its weights say, and neighbouring instants share their errors,
        # if only by interpolation. Both count for the share of a pose that this noise rules.
        whitened = np.hstack([values[b] / np.where(s > 0, s, 1) for b, s in self.sigmas.items()])
        shared = max(np.sum(whitened[1:] * whitened[:-1]) / (np.sum(whitened**2) + 1e-12), 0)
        widest = _sandwich(squares, dof) * (1 + 2 * shared)
        self.widening = 1 + (widest - 1) * min(float(dof.mean()) / 6, 1)
        return {block: np.outer(factors, sigmas) for block, sigmas in self.sigmas.items()}

    @property
    def levels(self) -> list[float]:
        """To watch for change. One that is far below the others no longer matters."""
        sigmas = [table.max() / self._units[block] for block, table in self.sigmas.items()]
        return [sigma + max(sigmas) + 10 * _FINEST_SHARE for sigma in sigmas]


def _sandwich(squares: np.ndarray, dof: np.ndarray) -> float:
    """The variance of an estimate under Student's weights, over what those weights claim."""
    weights = (_TAILS + dof) / (_TAILS + squares)
    pulls = weights**2 * squares
    slope = np.sum(weights * dof - 2 * pulls / (_TAILS + dof))
    return max(float(pulls.sum() * (weights @ dof) / max(slope**2, 1e-12)), 1.0)


def medians(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The median of each label's values, or NaN if it has none."""
    sizes = np.bincount(labels, minlength=count)
    ordered = np.append(values[np.lexsort((values, labels))], np.nan)
    starts = np.cumsum(sizes) - sizes
    middle = (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2
    return np.where(sizes > 0, middle, np.nan)

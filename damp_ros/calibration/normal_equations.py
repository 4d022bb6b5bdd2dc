"""The normal equations, with each instant's own unknowns eliminated by a Schur complement."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

LEAST_DAMPING = 1e-12  # keeps rounding errors from passing for information


class NormalEquations:
    """For whitened equations, and unknowns that have unit priors and now stand at `vector`.

    `stiffness` and `force` act on the first `shared` unknowns. They leave those unknowns' priors
    out, so that the parts of a recording can be added up.
    """

    def __init__(
        self,
        jacobian: sparse.csr_matrix,
        residuals: np.ndarray,
        vector: np.ndarray,
        shared: int,
        damping: float = LEAST_DAMPING,
    ) -> None:
        hessian, force = (jacobian.T @ jacobian).tocsr(), -(jacobian.T @ residuals)
        self._shared, self._vector = shared, vector
        self.stiffness, self.force = hessian[:shared, :shared].toarray(), force[:shared]
        self.stiffness[np.diag_indices(shared)] *= 1 + damping
        self._followers, self._own_step = np.zeros((0, shared)), np.zeros(0)
        if len(vector) > shared:
            lower = sparse.tril(hessian[shared:, shared:])
            bands = np.zeros((1 + (lower.row - lower.col).max(initial=0), lower.shape[0]))
            bands[lower.row - lower.col, lower.col] = lower.data
            bands[0] = bands[0] * (1 + damping) + 1
            self._factor = cholesky_banded(bands, lower=True, check_finite=False)
            coupling = hessian[shared:, :shared]
            solved = self._solve(np.column_stack([coupling.toarray(), (force - vector)[shared:]]))
            self._followers, self._own_step = solved[:, :-1], solved[:, -1]
            self.stiffness -= coupling.T @ self._followers
            self.force = self.force - coupling.T @ self._own_step

    def step(self) -> np.ndarray:
        """Gauss-Newton's step for all the unknowns."""
        pull = self.force - self._vector[: self._shared]
        return self.completed(np.linalg.solve(self.stiffness + np.eye(self._shared), pull))

    def completed(self, shared: np.ndarray) -> np.ndarray:
        """A step of the shared unknowns, with the step by which the others follow it."""
        return np.concatenate([shared, self._own_step - self._followers @ shared])

    def covariance(self) -> np.ndarray:
        """Of the shared unknowns."""
        values, axes = np.linalg.eigh(self.stiffness)
        return (axes / (1 + values.clip(0))) @ axes.T

    def local_variances(self) -> np.ndarray:
        """Of the other unknowns, if no equation ties two instants together."""
        width, count = self._factor.shape
        places = np.arange(count), np.arange(count) % width
        units = np.zeros((count, width))
        units[places] = 1
        through_shared = np.sum(self._followers @ self.covariance() * self._followers, axis=1)
        return self._solve(units)[places] + through_shared

    def _solve(self, right: np.ndarray) -> np.ndarray:
        return cho_solve_banded((self._factor, True), right, check_finite=False)

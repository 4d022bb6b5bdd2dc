"""An independent global solution for points, lines and planes: a semidefinite relaxation.

With the translation eliminated, the cost is a quadratic form in z = (R's rows, 1). The conditions
for R to be a rotation are quadratic in z too, and z z' is relaxed to a semidefinite matrix.
"""

from __future__ import annotations

import itertools
import warnings
from functools import cache

import cvxpy as cp
import numpy as np

from damp_ros.geometry.poses import make_pose


@cache
def _relaxation() -> tuple[cp.Problem, cp.Parameter, cp.Variable]:
    cost, lifted = cp.Parameter((10, 10)), cp.Variable((10, 10), PSD=True)
    rules = [lifted[9, 9] == 1]
    rows = np.arange(9).reshape(3, 3)
    for vectors, (i, j) in itertools.product(
        (rows, rows.T), itertools.combinations_with_replacement(range(3), 2)
    ):
        if vectors is rows or (i, j) != (2, 2):  # the last length follows from the other five
            rules.append(
                sum(lifted[a, b] for a, b in zip(vectors[i], vectors[j], strict=True)) == (i == j)
            )
    for i, k in itertools.product(
        range(3), repeat=2
    ):  # each row is the cross product of the next two
        first, second, m, n = rows[(i + 1) % 3], rows[(i + 2) % 3], (k + 1) % 3, (k + 2) % 3
        rules.append(
            lifted[first[m], second[n]] - lifted[first[n], second[m]] == lifted[rows[i, k], 9]
        )
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, lifted))), rules), cost, lifted


def global_minimum(points: np.ndarray, targets: np.ndarray, projectors: np.ndarray) -> np.ndarray:
    """The pose that minimises the sum of |projector (R point + t - target)|^2."""
    blocks = [
        np.kron(np.eye(3), points[:, None]),
        -targets[..., None],
        np.tile(np.eye(3), (len(points), 1, 1)),
    ]
    linear = np.concatenate(blocks, axis=2)
    form = np.einsum("nia,nij,njb->ab", linear, projectors, linear, optimize=True)
    shift = -np.linalg.solve(form[10:, 10:], form[10:, :10])
    reduced = form[:10, :10] + form[:10, 10:] @ shift
    problem, cost, lifted = _relaxation()
    cost.value = 1e3 * reduced / np.trace(reduced)
    with warnings.catch_warnings():  # it may stop just short of this tolerance; the rank is checked
        warnings.simplefilter("ignore", UserWarning)
        problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    if np.linalg.eigvalsh(lifted.value)[-2] > 1e-4:
        raise ArithmeticError("the relaxation is not tight, so it certifies nothing")
    u, _, vt = np.linalg.svd(lifted.value[9, :9].reshape(3, 3))
    return make_pose(u @ vt, shift @ np.append(u @ vt, 1))

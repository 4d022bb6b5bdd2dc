"""The solver's front door."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.primitives import Rays
from damp_ros.io import parse
from damp_ros.solver import explicit, implicit
from damp_ros.solver.problem import Alignment, Pair, Problem, make_problem
from damp_ros.solver.starts import starts


def align(
    pairs: Iterable[Pair],
    initial: ArrayLike | None = None,
    integrator: str = "implicit",
    *,
    weights: Sequence[ArrayLike] | ArrayLike | None = None,
    escape: bool = False,
    trials: int = 5,
    seed: int = 0,
    max_steps: int = 1000,
    record: bool = False,
    damping: float = 2.0,
    mass: float = 1.0,
    stiffness: float = 2.0,
    dt: float = 0.3,
    tolerance: float = 1e-6,
) -> Alignment:
    """Finds the pose that brings each pair's moving primitives closest to its fixed ones.

    `weights` has a number or an array for each pair, or a number for each spring. With `escape`,
    the resting body is kicked `trials` times and the lowest rest is returned. `record`, and the
    paper's constants from `damping` on, belong to the explicit integrator.
    """
    integrator = parse.choice(integrator, ("implicit", "explicit"), "integrator")
    if not all(value > 0 for value in (max_steps, damping, mass, stiffness, dt, tolerance)):
        raise DampError("max_steps, damping, mass, stiffness, dt and tolerance must be positive")
    if record and integrator != "explicit":
        raise DampError('only the explicit integrator has a trajectory; add integrator="explicit"')
    problem = make_problem(list(pairs), weights)
    guess = None if initial is None else problem.inward(_kernel.rigid(initial))
    kicks, rng = trials if escape else 0, np.random.default_rng(seed)

    if integrator == "implicit":
        result = implicit.solve(problem, guess, max_steps, kicks, rng)
    else:
        constants = explicit.Constants(damping, mass, stiffness, dt, tolerance)
        for start in _explicit_starts(problem, guess):
            result = explicit.simulate(problem, start, constants, max_steps, kicks, rng, record)
            if not problem.share_behind(result.pose):
                break

    behind = problem.share_behind(result.pose)
    if behind > 0.5:
        raise DampError("no pose puts the object in front of the rays; check their directions")
    path = result.trajectory
    return replace(
        result,
        pose=problem.outward(result.pose),
        converged=result.converged and not behind,
        trajectory=None if path is None else np.array([problem.outward(pose) for pose in path]),
    )


def _explicit_starts(problem: Problem, guess: np.ndarray | None) -> list[np.ndarray]:
    """The paper starts at the identity. Rays need a start in front of them, and some to spare."""
    given = [] if guess is None else [guess]
    if any(isinstance(side, Rays) for pair in problem.pairs for side in pair):
        return given + starts(problem)[:8]
    return given or [problem.inward(np.eye(4))]

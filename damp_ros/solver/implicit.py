"""When and from where to run the kernel's implicit integrator."""

from dataclasses import replace

import numpy as np

from damp_ros import _kernel
from damp_ros.geometry.poses import angle_between, make_pose, random_rotation, transform, turn
from damp_ros.geometry.primitives import Points
from damp_ros.solver.problem import Alignment, Problem
from damp_ros.solver.starts import starts

_COLD_DT = 30.0  # a little inertia keeps the first steps from a far start in their own basin
_SCREEN_SPRINGS, _SCREEN_STEPS, _FINALISTS = 48, 25, 3


def solve(
    problem: Problem,
    initial: np.ndarray | None,
    max_steps: int,
    kicks: int,
    rng: np.random.Generator,
) -> Alignment:
    """Settles from the guess; without one, or if that ends behind a camera, from many starts."""
    runs: list[Alignment] = []
    screening = 0
    if initial is not None:
        runs.append(_settle(problem, initial, max_steps, _kernel.LONGEST_STEP))
    if not runs or problem.share_behind(runs[0].pose):
        finalists, screening = _screen(problem)
        runs += [_settle(problem, start, max_steps, _COLD_DT) for start in finalists]

    def best() -> Alignment:
        in_front = [run for run in runs if not problem.share_behind(run.pose)] or runs
        # Runs that end in a dead zone tie, and the first began nearest to its middle.
        least = (
            min(run.energy for run in in_front)
            + 1e-18 * problem.weights.sum() * problem.body.radius**2
        )
        return next(run for run in in_front if run.energy <= least)

    for _ in range(kicks):
        kicked = _turned(problem, best().pose, random_rotation(rng))
        runs.append(_settle(problem, kicked, max_steps, _COLD_DT))
    return replace(best(), steps=screening + sum(run.steps for run in runs))


def _screen(problem: Problem) -> tuple[list[np.ndarray], int]:
    """The most promising distinct poses after short runs on a few springs, and the steps taken."""
    poses = starts(problem)
    if all(isinstance(side, Points) for pair in problem.pairs for side in pair):
        return poses[:1], 0  # the paper's convergence theorem: there is one stable equilibrium
    springs = problem.sample(_SCREEN_SPRINGS)
    runs = [_kernel.settle(springs, problem.body, p, _SCREEN_STEPS, _COLD_DT, 0.0) for p in poses]
    finalists: list[np.ndarray] = []
    for pose, *_ in sorted(runs, key=lambda run: run[1]):
        if all(angle_between(pose, other) > 0.05 for other in finalists):
            finalists.append(pose)
        if len(finalists) >= _FINALISTS and not all(map(problem.share_behind, finalists)):
            break
    return finalists, sum(run[2] for run in runs)


def _settle(problem: Problem, start: np.ndarray, max_steps: int, dt: float) -> Alignment:
    """Settles, and tips the body off any unstable equilibrium that it is left balanced on."""
    pose, energy, steps, converged, stiffness = _kernel.settle(
        problem.springs, problem.body, start, max_steps, dt, 0.0
    )
    axis = _unstable_axis(problem, pose, stiffness) if converged and steps < max_steps else None
    if axis is not None:
        tipped = _turned(problem, pose, turn(axis))
        if _kernel.settle(problem.springs, problem.body, tipped, 0, dt, 0.0)[1] < energy:
            run = _settle(problem, tipped, max_steps - steps, dt)
            return replace(run, steps=steps + run.steps)
    return Alignment(pose, energy, steps, converged)


def _unstable_axis(problem: Problem, pose: np.ndarray, stiffness: np.ndarray) -> np.ndarray | None:
    """An axis about which the springs' tension outweighs their stiffness."""
    moving, fixed = problem.ends(pose)
    arms = moving - transform(pose, problem.body.pivot)
    tension = (problem.weights[:, None] * (fixed - moving)).T @ arms
    total = stiffness[3:, 3:] + np.trace(tension) * np.eye(3) - (tension + tension.T) / 2
    values, axes = np.linalg.eigh(total)
    return axes[:, 0] if values[0] < -1e-9 * np.trace(stiffness[3:, 3:]) else None


def _turned(problem: Problem, pose: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    centre = transform(pose, problem.body.pivot)
    return make_pose(rotation, centre - rotation @ centre) @ pose

"""Algorithm 1 of the paper: Newton-Euler dynamics, integrated by forward Euler."""

from dataclasses import dataclass

import numpy as np

from damp_ros import _kernel
from damp_ros.solver.problem import Alignment, Problem

CENTRE, QUATERNION, VELOCITY, SPIN = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13)


@dataclass(frozen=True)
class Constants:
    damping: float
    mass: float
    stiffness: float
    dt: float
    tolerance: float


def simulate(
    problem: Problem,
    start: np.ndarray,
    constants: Constants,
    max_steps: int,
    kicks: int,
    rng: np.random.Generator,
    record: bool,
) -> Alignment:
    """Runs until the body rests, kicks it `kicks` times, and returns its lowest rest."""
    body = _RigidBody(problem, constants)
    state = np.zeros(13)
    state[CENTRE] = start[:3, :3] @ body.centre + start[:3, 3]
    state[QUATERNION] = _kernel.quaternion_xyzw(start)
    poses, energies, rests = [], [], []

    for step in range(max_steps):
        pose = body.pose(state)
        moving, fixed = problem.ends(pose)
        poses.append(pose)
        energies.append(float(problem.weights @ np.sum((fixed - moving) ** 2, axis=1)))
        forces = constants.stiffness * problem.weights[:, None] * (fixed - moving)
        rate = body.rate(state, pose[:3, :3], forces, moving)
        if np.linalg.norm(rate) < constants.tolerance:
            rests.append(step)
            if len(rests) > kicks:
                break
            rate = body.kick(rng)
        state = state + constants.dt * rate
        if not np.abs(state).max() < 1e60:  # dt is too long for these springs
            break
        state[QUATERNION] /= np.linalg.norm(state[QUATERNION])

    best = int(np.argmin(energies))
    rest = min(rests, key=energies.__getitem__, default=None)
    # A run that was cut short may have passed below its lowest rest.
    if rest is not None and (len(rests) > kicks or energies[rest] <= 1.001 * energies[best]):
        best = rest
    history = (np.array(poses), np.array(energies)) if record else (None, None)
    return Alignment(poses[best], energies[best], len(poses), best == rest, *history)


class _RigidBody:
    """The N-primitive body of Proposition 1. A spring's weight scales its mass too."""

    def __init__(self, problem: Problem, constants: Constants) -> None:
        self.centre = problem.body.pivot
        self._arms = problem.masses - self.centre
        self._masses = constants.mass * problem.weights[:, None]
        self._damping = constants.damping
        self._radius = problem.body.radius
        header = (self._masses * self._arms).T @ self._arms
        self._inertia = np.trace(header) * np.eye(3) - header
        # Collinear points have no inertia about their line, and feel no torque about it.
        self._agility = np.linalg.pinv(self._inertia, 1e-10)

    def pose(self, state: np.ndarray) -> np.ndarray:
        pose = _kernel.pose_from_quaternion(state[CENTRE], state[QUATERNION])
        pose[:3, 3] -= pose[:3, :3] @ self.centre
        return pose

    def rate(
        self, state: np.ndarray, rotation: np.ndarray, forces: np.ndarray, contacts: np.ndarray
    ) -> np.ndarray:
        """The state's derivative, under spring forces that act at `contacts`."""
        velocity, spin = state[VELOCITY], state[SPIN]
        axis, scalar = state[QUATERNION][:3], state[QUATERNION][3]
        spinning = _cross_matrix(spin)
        drift = velocity + self._arms @ (rotation @ spinning).T
        damped = forces - self._damping * self._masses * drift
        header = (contacts - state[CENTRE]).T @ damped
        torque = (header - header.T)[(1, 2, 0), (2, 0, 1)] @ rotation  # the sum of arm x force
        return np.concatenate(
            [
                velocity,
                (scalar * spin - spinning @ axis) / 2,
                [-axis @ spin / 2],
                damped.sum(0) / self._masses.sum(),
                self._agility @ (torque - spinning @ self._inertia @ spin),
            ]
        )

    def kick(self, rng: np.random.Generator) -> np.ndarray:
        """The paper's random derivative, with its lengths in units of the body's size."""
        rate = rng.normal(size=13)
        rate[CENTRE] *= self._radius
        rate[VELOCITY] *= self._radius
        return rate


def _cross_matrix(vector: np.ndarray) -> np.ndarray:
    x, y, z = vector.tolist()
    return np.array([(0, -z, y), (z, 0, -x), (-y, x, 0)])

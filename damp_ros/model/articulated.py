"""A model whose keypoints and surfaces ride on the links of a robot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import invert, transform
from damp_ros.model.joints import Tree
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.model import Model
from damp_ros.model.surface_index import PosedSurfaceIndex, SurfaceIndex
from damp_ros.model.surfaces import Surface
from damp_ros.model.symmetry import Symmetry


class EstimatedJoint(NamedTuple):
    """A joint that is a freedom of the body, on a spring about its given position."""

    joint: int
    sigma: float
    unknown: bool  # it may be anywhere within its limits, so a fit must search for it


class ArticulatedModel(Model):
    """`keypoints` and `surfaces` are given in their links' frames. The pose is the root link's.

    As a plain model, it has each joint at zero, or at the limit that is nearest to that.
    """

    def __init__(
        self,
        tree: Tree,
        keypoints: np.ndarray,
        keypoint_links: Sequence[str],
        surfaces: Sequence[Surface],
        surface_links: Sequence[str],
        **details: Any,
    ) -> None:
        self.tree, self.joint_names = tree, tuple(tree.free)
        self.on_links = np.reshape(keypoints, (-1, 3)), list(surfaces)
        self.keypoint_links = [tree.index(link) for link in keypoint_links]
        self.surface_links = [tree.index(link) for link in surface_links]
        self.limits = [tree.moving[name].limits for name in self.joint_names]
        self.rest = [min(max(0.0, low), high) for low, high in self.limits]
        links = self.skeleton.posture(self.rest, [], []).links
        riders = zip(self.keypoint_links, self.on_links[0], strict=True)
        placed = np.reshape([transform(links[link], point) for link, point in riders], (-1, 3))
        super().__init__(placed, surfaces=self.place_surfaces(links), **details)
        if self.covariances is not None or len(self.modes):
            raise DampError("a model cannot have both joints and a category's variation")
        if self.symmetries:
            raise DampError("a model with joints cannot have symmetries; leave them out")

    def posed(self, positions: Mapping[str, float]) -> Model:
        self.tree.check(positions)
        given = self.tree.leading(positions)
        rests = zip(self.joint_names, self.rest, strict=True)
        return Posed(self, [given.get(name, rest) for name, rest in rests])

    def place_surfaces(self, links: np.ndarray) -> list[Surface]:
        riders = zip(self.surface_links, self.on_links[1], strict=True)
        return [replace(surface, pose=links[link] @ surface.pose) for link, surface in riders]

    @cached_property
    def skeleton(self) -> _kernel.Skeleton:
        return self.tree.skeleton(self.joint_names)

    @cached_property
    def carried(self) -> np.ndarray:
        """For each joint, a flag for each link that it moves."""
        return self.tree.carried(self.joint_names)

    @cached_property
    def parts(self) -> dict[int, SurfaceIndex]:
        """One shell for all the surfaces that are fixed to each other, by the link that has it."""
        links, groups = self.skeleton.posture(self.rest, [], []).links, dict[int, list[int]]()
        for label, link in enumerate(self.surface_links):
            groups.setdefault(self.tree.carrier(link), []).append(label)
        return {
            link: SurfaceIndex(
                [_moved(self.surfaces[i], invert(links[link])) for i in labels], labels
            )
            for link, labels in groups.items()
        }

    @cached_property
    def shell(self) -> SurfaceIndex:
        return Posed(self, self.rest).shell

    @cached_property
    def symmetry(self) -> Symmetry:
        return Symmetry()

    @cached_property
    def unposed(self) -> KernelModel:
        """Its anchors are in their links' frames. It turns about the root, wherever that is."""
        sigmas = self.keypoint_sigmas
        variation = sigmas[:, None, None] ** 2 * np.eye(3) if sigmas.any() else None
        outline = self.outline[:: len(self.outline) // 5000 + 1]
        parts = np.vstack([outline, -outline]), self.on_links[0], self.ids, self.modes, variation
        return KernelModel(*parts, category=False)


class Posed(Model):
    """An articulated model at some joint positions. It is cheap to make, and builds no tree."""

    def __init__(
        self,
        robot: ArticulatedModel,
        positions: list[float],
        estimated: Sequence[EstimatedJoint] = (),
        parts: dict[int, SurfaceIndex] | None = None,
    ) -> None:
        self.robot, self.positions, self.estimated, self._parts = robot, positions, estimated, parts
        self.unknown = [mode for mode, each in enumerate(estimated) if each.unknown]
        sigmas = [each.sigma for each in estimated]
        self.posture = robot.skeleton.posture(positions, [each.joint for each in estimated], sigmas)
        self.rooms = [_room(robot.limits[i], positions[i], sigma) for i, sigma, _ in estimated]
        self.rigid = robot.unposed.posed(robot.keypoint_links, self.posture, self.rooms)
        self.symmetry, self.radius = robot.symmetry, robot.radius
        self.tags = robot.tags
        self.sigma, self.modes, self.covariances = robot.sigma, robot.modes, None
        if robot.fronts is None:
            self.fronts = None

    def __getattr__(self, name: str) -> Any:
        """What no joint changes is the robot's."""
        if name == "robot" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.robot, name)

    def moved(self, coefficients: np.ndarray | None) -> Model:
        if coefficients is None or not self.estimated:
            return self
        return Posed(self.robot, self.fitted(coefficients), parts=self._parts)

    def fitted(self, coefficients: np.ndarray) -> list[float]:
        """The joints' positions, by a fit's coefficients."""
        positions = list(self.positions)
        for (index, sigma, _), coefficient in zip(
            self.estimated, coefficients.tolist(), strict=True
        ):
            positions[index] += sigma * coefficient
        return positions

    def hanging(self, modes: Sequence[int]) -> np.ndarray:
        """A flag for each link that any of these estimated joints moves."""
        return np.logical_or.reduce(self.robot.carried[[self.estimated[m].joint for m in modes]], 0)

    def known_part(self) -> Model:
        hanging = self.hanging(self.unknown)
        parts = {link: shell for link, shell in self.robot.parts.items() if not hanging[link]}
        return Posed(self.robot, self.positions, parts=parts or None)

    @cached_property
    def keypoints(self) -> np.ndarray:  # type: ignore[override]
        return self.rigid.anchors.positions

    @cached_property
    def surfaces(self) -> list[Surface]:  # type: ignore[override]
        return self.robot.place_surfaces(self.posture.links)

    @cached_property
    def bounds(self) -> np.ndarray:
        corners = self.shell.patches.bounds if self.robot.surfaces else np.empty((0, 3))
        points = np.vstack([self.keypoints, corners])
        return np.array([points.min(0), points.max(0)])

    @cached_property
    def shell(self) -> PosedSurfaceIndex:
        return PosedSurfaceIndex(self._parts or self.robot.parts, self.posture)


def _room(limits: tuple[float, float], position: float, sigma: float) -> list[float]:
    """How many sigmas a joint may move each way. Limits do not bind one that is beyond them."""
    low, high = ((end - position) / sigma for end in limits)
    return [low, high] if low <= 1 and high >= -1 else [-np.inf, np.inf]


def _moved(surface: Surface, pose: np.ndarray) -> Surface:
    return replace(surface, pose=pose @ surface.pose)

"""What is known of an object, in its own frame and in metres."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros.exceptions import DampError
from damp_ros.geometry.poses import transform
from damp_ros.geometry.primitives import Ellipsoids, as_array
from damp_ros.model import validation
from damp_ros.model.board import Board, parse_board
from damp_ros.model.kernel_model import KernelModel
from damp_ros.model.surface_index import SurfaceIndex
from damp_ros.model.surfaces import Surface, parse_surface
from damp_ros.model.symmetry import Symmetry, declared, of_board, of_surfaces, parse_symmetry

MAX_KEYPOINTS = 100_000
_THINNEST_AXIS = 1e-3  # of an ellipsoid, as a share of the model's radius


def check_keypoint_count(count: int) -> None:
    """A file's limit."""
    if count > MAX_KEYPOINTS:
        raise DampError(f"it has more than {MAX_KEYPOINTS:,} keypoints; give a scan as a cloud")


def tag_names(tag: int) -> list[str]:
    return [f"tag{tag}_{corner}" for corner in range(4)]


class Model:
    """Keypoints, surfaces or both. Treat it as read-only.

    `surfaces` are mappings as in a model file. A category model adds `covariances` (N, 3, 3) of
    its keypoints, and may add `modes` (K, N, 3), each one standard deviation long, with the
    `residual_covariances` that they leave unexplained.

    `sigma` is how well the model was measured: a standard deviation for all of it, or one for each
    keypoint. To give both, pass the keypoints' as `keypoint_sigmas`.

    `symmetries` are mappings as in a model file. Without them, a lone primitive has its own.
    A `board` is a mapping as in a model file, and gives the keypoints unless they are given.
    `inertia` is three moments or the tensor, about the centre of mass and in any unit.
    """

    def __init__(
        self,
        keypoints: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
        names: Iterable[str] | None = None,
        edges: ArrayLike = (),
        surfaces: Iterable[Surface | Mapping[str, Any]] = (),
        covariances: ArrayLike | None = None,
        modes: ArrayLike | None = None,
        residual_covariances: ArrayLike | None = None,
        sigma: ArrayLike = 0.0,
        keypoint_sigmas: ArrayLike | None = None,
        confidence: float = 0.5,
        name: str = "object",
        symmetries: Iterable[Mapping[str, Any]] | None = None,
        tag_family: str = "",
        inertia: ArrayLike | None = None,
        centre_of_mass: ArrayLike | None = None,
        board: Board | Mapping[str, Any] | None = None,
    ) -> None:
        self.board = (
            board if board is None or isinstance(board, Board) else parse_board(dict(board))
        )
        if self.board and keypoints is None:
            keypoints, edges = self.board.keypoints, edges if np.size(edges) else self.board.edges
        self.name, self.confidence, self.tag_family = name, confidence, tag_family
        self.symmetries = None if symmetries is None else list(map(parse_symmetry, symmetries))
        self.keypoints = validation.shaped(
            np.empty((0, 3)) if keypoints is None else keypoints, "keypoints", -1, 3
        )
        count = len(self.keypoints)
        self.ids = validation.shaped(range(count) if ids is None else ids, "ids", count).astype(
            np.int64
        )
        self.names = [""] * count if names is None else list(names)
        self.edges = validation.shaped(
            edges if np.size(edges) else np.empty((0, 2)), "edges", -1, 2
        ).astype(int)
        self.surfaces = [s if isinstance(s, Surface) else parse_surface(dict(s)) for s in surfaces]
        self.covariances = validation.covariances(covariances, "covariances", count)
        self.residual_covariances = validation.covariances(
            residual_covariances, "residual_covariances", count
        )
        self.modes = (
            np.empty((0, count, 3))
            if modes is None
            else validation.shaped(modes, "modes", -1, count, 3)
        )
        sigmas = as_array(sigma, "sigma")
        self.sigma = float(sigmas) if sigmas.ndim == 0 else 0.0
        if keypoint_sigmas is None:
            keypoint_sigmas = sigmas if sigmas.ndim else np.full(count, self.sigma)
        self.keypoint_sigmas = validation.shaped(keypoint_sigmas, "sigma", count)
        self.inertia = None if inertia is None else validation.inertia(inertia)
        self.centre_of_mass = (
            None
            if centre_of_mass is None
            else validation.shaped(centre_of_mass, "centre_of_mass", 3)
        )
        self._check()

    def _check(self) -> None:
        if not len(self.keypoints) and not self.surfaces:
            raise DampError("the model is empty; give it keypoints or surfaces")
        if len(self.names) != len(self.ids):
            raise DampError("names must have one entry for each keypoint")
        if self.board and len(self.ids) != len(self.board.keypoints):
            raise DampError(
                f"the board has {len(self.board.keypoints)} keypoints, and the model has "
                f"{len(self.ids)}; give a board no other keypoints or tags"
            )
        values, counts = np.unique(self.ids, return_counts=True)
        if (counts > 1).any():
            raise DampError(
                f"the keypoint id {values[counts > 1][0]} is used twice; ids must differ"
            )
        if ((values < 0) | (values >= 2**32)).any():
            raise DampError("keypoint ids must be between 0 and 4294967295")
        if len(strays := np.setdiff1d(self.edges, self.ids)):
            raise DampError(f"an edge names the id {strays[0]}, which no keypoint has")
        if len(self.modes) > _kernel.MAX_MODES:
            raise DampError(f"there are {len(self.modes)} shape modes; keep {_kernel.MAX_MODES}")
        if not 0 <= self.sigma < np.inf or (self.keypoint_sigmas < 0).any():
            raise DampError("sigma must be 0 or more: how far the model may be off, in its units")
        if not 0 < self.confidence < 1:
            raise DampError("confidence must be between 0 and 1")
        if self.symmetries and self.symmetry and self.rigid.category and self.relabellings is None:
            raise DampError("a category's symmetries must take its keypoints to each other")

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not hasattr(type(self), key)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        exact = {"sigma": 0.0, "keypoint_sigmas": np.zeros(len(state["keypoints"]))}
        plain = {"symmetries": None, "tag_family": "", "inertia": None, "centre_of_mass": None}
        vars(self).update(
            exact | plain | {"board": None} | state
        )  # an earlier release's pickles lack these

    def with_keypoints(self, keypoints: np.ndarray) -> Model:
        """The same rigid body, with its keypoints elsewhere."""
        moved = copy(self)
        moved.keypoints, moved.rigid = keypoints, self.rigid.with_keypoints(keypoints, self.ids)
        moved.radius, moved.symmetry, moved.fronts = self.radius, self.symmetry, None
        if self.surfaces:
            moved.shell = self.shell
        return moved

    def posed(self, positions: Mapping[str, float]) -> Model:
        """The rigid model that a robot is at these joint positions."""
        if positions:
            raise DampError(f"the model '{self.name}' has no joints; load a URDF")
        return self

    def moved(self, coefficients: np.ndarray | None) -> Model:
        """The same, by a fit's coefficients for its estimated joints."""
        return self

    def known_part(self) -> Model:
        """A rigid model of all that hangs on no unknown joint."""
        return self

    def shaped(self, coefficients: ArrayLike) -> np.ndarray:
        """The keypoints of the instance with these shape coefficients."""
        weights = np.asarray(coefficients, float)
        return self.keypoints + np.tensordot(weights, self.modes[: len(weights)], 1)

    def rows(self, ids: ArrayLike) -> np.ndarray:
        """The index in `keypoints` of each id; -1 for an id that the model lacks."""
        if not len(self.ids):
            return np.full(np.shape(ids), -1)
        order = self.ids.argsort()
        found = order[self.ids.searchsorted(ids, sorter=order) % len(order)]
        return np.where(self.ids[found] == ids, found, -1)

    def triangles(self, segments: int = 24) -> np.ndarray:
        """The corners of all surfaces' triangles, as (N, 3, 3). Curved ones are approximated."""
        meshes = [(surface.pose, surface.triangles(segments)) for surface in self.surfaces]
        corners = [transform(pose, mesh.vertices)[mesh.faces] for pose, mesh in meshes]
        return np.vstack([np.empty((0, 3, 3)), *corners])

    @cached_property
    def outline(self) -> np.ndarray:
        parts = [transform(surface.pose, surface.triangles().vertices) for surface in self.surfaces]
        return np.vstack([self.keypoints, *parts])

    @cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the box around it."""
        return np.transpose([(column.min(), column.max()) for column in self.outline.T])

    @property
    def extent(self) -> np.ndarray:
        return self.bounds[1] - self.bounds[0]

    @cached_property
    def radius(self) -> float:
        """The root mean square distance of the object from its centre."""
        return float(np.sqrt(self.outline.var(0).sum()))

    @cached_property
    def tags(self) -> dict[int, np.ndarray]:
        """Each tag's rows. It is known by its corners' ids and names, which saved models keep."""
        named = {int(i) // 4 for i, name in zip(self.ids, self.names, strict=True) if name}
        found = {tag: self.rows(4 * tag + np.arange(4)) for tag in named}
        return {
            tag: rows
            for tag, rows in found.items()
            if [self.names[row] for row in rows if row >= 0] == tag_names(tag)
        }

    @cached_property
    def fronts(self) -> np.ndarray | None:
        """The side from which each keypoint can be seen, or zero for any. None without tags."""
        fronts = np.zeros_like(self.keypoints)
        for rows in self.tags.values():
            a, b, c, d = self.keypoints[rows]
            normal = np.cross(c - a, d - b)
            fronts[rows] = normal / max(np.linalg.norm(normal), 1e-300)
        return fronts if fronts.any() else None

    @cached_property
    def shell(self) -> SurfaceIndex:
        return SurfaceIndex(self.surfaces)

    @cached_property
    def symmetry(self) -> Symmetry:
        """Tags tell a primitive's equal poses apart, and so do keypoints that lack twins."""
        if self.symmetries is not None:
            return declared(self.symmetries, self.radius)
        if not len(self.keypoints):
            return of_surfaces(self.surfaces)
        if self.board and not self.surfaces:
            return Symmetry() if self.board.type == "charuco" else of_board(self.keypoints)
        plain = self.fronts is None and not self.rigid.category
        return of_surfaces(self.surfaces if plain else []).keeping(self.keypoints)

    @cached_property
    def relabellings(self) -> np.ndarray | None:
        """For each equal pose, the row that each keypoint turns into. None if some have no twin."""
        symmetry, kept = self.symmetry, self.symmetry.keeping(self.keypoints)
        closed = len(kept.rotations) == len(symmetry.rotations)
        if not (closed and len(kept.axes) == len(symmetry.axes)):
            return None
        return np.vstack([np.arange(len(self.ids)), symmetry.permutations(self.keypoints)])

    @cached_property
    def ellipsoids(self) -> Ellipsoids:
        """The paper's semantic uncertainty ellipsoids, which hold `confidence` of the instances."""
        from scipy.special import chdtri

        spread = self._floored(self.covariances) * chdtri(3, 1 - self.confidence)
        return Ellipsoids(self.keypoints, np.linalg.inv(spread))

    @cached_property
    def rigid(self) -> KernelModel:
        return self._kernel_model(self.modes[:0], self.covariances)

    @cached_property
    def flexible(self) -> KernelModel:
        return self._kernel_model(self.modes, self.residual_covariances)

    @cached_property
    def size_free(self) -> KernelModel:
        return self._kernel_model(self.modes, self.residual_covariances, size_free=True)

    def _floored(self, covariances: np.ndarray | None) -> np.ndarray:
        """Real libraries give singular covariances, so the thinnest axes are widened."""
        spread = np.zeros((len(self.keypoints), 3, 3)) if covariances is None else covariances
        values, axes = np.linalg.eigh(spread)
        values = np.maximum(values, (_THINNEST_AXIS * self.radius) ** 2)
        return (axes * values[:, None]) @ axes.transpose(0, 2, 1)

    def _kernel_model(
        self, modes: np.ndarray, variation: np.ndarray | None, size_free: bool = False
    ) -> KernelModel:
        category = self.covariances is not None or variation is not None
        variation = None if variation is None else self._floored(variation)
        if self.keypoint_sigmas.any():
            measured = self.keypoint_sigmas[:, None, None] ** 2 * np.eye(3)
            variation = measured if variation is None else variation + measured
        parts = self.outline, self.keypoints, self.ids, modes, variation
        return KernelModel(*parts, category, size_free)

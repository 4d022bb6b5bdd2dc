"""A model's surfaces as the kernel searches them, with samples to measure coverage by."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from damp_ros import _kernel
from damp_ros._kernel import Form
from damp_ros.geometry.poses import transform
from damp_ros.model.mesh import Mesh
from damp_ros.model.ppf_table import ppf_table
from damp_ros.model.surfaces import Surface

_SAMPLES, _DENSE_SAMPLES = 256, 5000
_NEIGHBOURS = 12
_BLOCK = 8192  # triangles whose temporary arrays fit in the cache


class SurfaceIndex:
    whole = True  # whether the object ends where these surfaces do

    def __init__(self, surfaces: Sequence[Surface], labels: Sequence[int] = ()) -> None:
        labelled = list(zip(surfaces, labels or range(len(surfaces)), strict=True))
        rows = np.vstack([part for each in labelled for part in _in_blocks(*each)])
        self._bound(_kernel.Assembly(rows, np.vstack([_solid(*each) for each in labelled])))
        del rows
        self.count, self.surfaces = labelled[-1][1] + 1, surfaces
        self._areas = _cumulative_areas(surfaces)
        found, self.area = self._sampled(_SAMPLES)
        self.samples, self.normals = found[:, :3], found[:, 3:]

    def _bound(self, patches: _kernel.Assembly) -> None:
        self.patches = patches
        self.low, self.high = self.patches.bounds
        self.centre = (self.low + self.high) / 2
        self.size = math.dist(self.high, self.low) / 2  # the radius of a ball around it
        self._spread: dict[int, np.ndarray] = {}

    @property
    def unstretched(self) -> "SurfaceIndex":
        return self

    def spread(self, count: int) -> np.ndarray:
        """So many rows of a point and its normal, which are kept for the next call."""
        if count not in self._spread:
            self._spread[count] = self._sampled(count)[0]
        return self._spread[count]

    @cached_property
    def pairs(self) -> tuple[_kernel.PpfTable, float]:
        """The table for point-pair voting, and the width of its facets."""
        samples = np.random.default_rng(0).permutation(self._sampled(_DENSE_SAMPLES)[0])
        return ppf_table(self.patches, samples, self.size, self.area)

    def _sampled(self, count: int) -> tuple[np.ndarray, float]:
        """Rows of a point and its normal, and the area that they are spread over."""
        found = self.patches.nearest(_scatter(self.surfaces, *self._areas, count), self.size)
        return found[np.isfinite(found[:, 0])], float(self._areas[0][-1])

    def distances(self, points: np.ndarray, reach: float) -> np.ndarray:
        """How far points in the object's frame are from the surface, up to `reach`."""
        gaps = points - self.patches.nearest(points, reach)[:, :3]
        return np.fmin(np.sqrt(np.einsum("ij,ij->i", gaps, gaps)), reach)

    def exposure(self, viewpoint: np.ndarray) -> np.ndarray:
        """How large each sample looks from there: zero if the object hides it, one if face on."""
        sight = self.samples - viewpoint
        ranges = np.linalg.norm(sight, axis=1)
        sight /= ranges[:, None]
        visible = self.patches.cast(viewpoint, sight) > ranges - 0.02 * self.size
        return visible * np.abs(np.einsum("ij,ij->i", sight, self.normals))


class PosedSurfaceIndex(SurfaceIndex):
    """The shells of some links, where a posture puts them."""

    whole = False  # a real robot has a mount, a tool and cables that its description lacks

    def __init__(self, parts: dict[int, SurfaceIndex], posture: _kernel.Posture) -> None:
        self._bound(_kernel.Assembly.of([s.patches for s in parts.values()], list(parts), posture))
        self._parts, self._links = parts, posture.links
        self.count = max(shell.count for shell in parts.values())
        self.area = sum(shell.area for shell in parts.values())
        found = self._placed(*self.riders(_SAMPLES))
        self.samples, self.normals = found[:, :3], found[:, 3:]

    def _sampled(self, count: int) -> tuple[np.ndarray, float]:
        return self._placed(*self.riders(count)), self.area

    def riders(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The link of each of about so many samples, and its point and normal on that link."""
        rows = [s.spread(math.ceil(count * s.area / self.area)) for s in self._parts.values()]
        return np.repeat(list(self._parts), [len(each) for each in rows]), np.vstack(rows)

    def _placed(self, owners: np.ndarray, rows: np.ndarray) -> np.ndarray:
        poses = self._links[owners]
        placed = (rows.reshape(-1, 2, 3) @ poses[:, :3, :3].transpose(0, 2, 1)).reshape(-1, 6)
        placed[:, :3] += poses[:, :3, 3]
        return placed


class StretchedSurfaceIndex(SurfaceIndex):
    """A category's surfaces at one shape. `stretches` are as `KernelModel` gives them."""

    def __init__(self, mean: SurfaceIndex, stretches: np.ndarray, shape: np.ndarray) -> None:
        self._bound(mean.patches.stretched(stretches, shape))
        self._mean, self._map = mean, np.eye(3, 4) + (shape @ stretches).reshape(3, 4)
        self.count, self.area = mean.count, mean.area

    @property
    def unstretched(self) -> SurfaceIndex:
        return self._mean

    @cached_property
    def samples(self) -> np.ndarray:  # type: ignore[override]
        return transform(self._map, self._mean.samples)

    @cached_property
    def normals(self) -> np.ndarray:  # type: ignore[override]
        return self._turned(self._mean.normals)

    def _sampled(self, count: int) -> tuple[np.ndarray, float]:
        rows = self._mean.spread(count)
        return np.hstack([transform(self._map, rows[:, :3]), self._turned(rows[:, 3:])]), self.area

    def _turned(self, normals: np.ndarray) -> np.ndarray:
        normals = normals @ np.linalg.inv(self._map[:, :3])
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _rows(
    surface: Surface, label: int, form: Form, origins: np.ndarray, axes: np.ndarray, size: ArrayLike
) -> np.ndarray:
    """Rows of form, label, two-sidedness, origin, axes and size; see src/surfaces/patch.hpp."""
    table = np.empty((len(origins), 18))
    table[:, :3] = int(form), label, surface.two_sided
    table[:, 3:6] = transform(surface.pose, origins)
    table[:, 6:15] = (axes @ surface.pose[:3, :3].T).reshape(-1, 9)
    table[:, 15:] = size
    return table


def _solid(surface: Surface, label: int) -> np.ndarray:
    """The volume that a closed primitive fills, as one row; otherwise no row."""
    if surface.two_sided or surface.mesh is not None or surface.type == "plane":
        return np.empty((0, 18))
    if surface.type != "box":
        return _patches(surface, label)[:1]
    half = np.divide(surface.dimensions["size"], 2)
    return _rows(surface, label, Form.BOX, np.zeros((1, 3)), np.eye(3), half)


def _in_blocks(surface: Surface, label: int) -> Iterator[np.ndarray]:
    mesh = surface.mesh
    if mesh is None or not len(mesh.faces):
        yield _patches(surface, label)
        return
    for first in range(0, len(mesh.faces), _BLOCK):
        block = mesh._replace(faces=mesh.faces[first : first + _BLOCK])
        yield _patches(replace(surface, mesh=block), label)


def _patches(surface: Surface, label: int) -> np.ndarray:
    rows, middle, upright = partial(_rows, surface, label), np.zeros((1, 3)), np.eye(3)
    if surface.type in ("sphere", "ellipsoid"):
        return rows(Form.ELLIPSOID, middle, upright, surface.radii)
    if surface.type in ("cylinder", "cone", "frustum"):
        bottom, top, half = surface.profile
        caps = [
            rows(Form.DISC, np.array([[0, 0, side * half]]), side * upright, radius)
            for side, radius in ((-1, bottom), (1, top))
            if radius > 0
        ]
        return np.vstack([rows(Form.FRUSTUM, middle, upright, surface.profile), *caps])
    mesh = surface.triangles()
    if surface.type == "cloud":
        return rows(Form.SURFEL, mesh.vertices, *_tangents(mesh.vertices))
    corners, normals = mesh.vertices[mesh.faces], mesh.area_vectors()
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    axes = np.concatenate([corners[:, 1:] - corners[:, :1], normals[:, None]], axis=1)
    return rows(Form.TRIANGLE, corners[:, 0], axes, 0)


def _tangents(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point of a scan, axes that end in its normal, and the radius of its disc."""
    from scipy.spatial import cKDTree

    distances, neighbours = cKDTree(points).query(points, min(_NEIGHBOURS, len(points)))
    patch = points[neighbours] - points[neighbours].mean(1, keepdims=True)
    axes = np.linalg.eigh(patch.transpose(0, 2, 1) @ patch)[1].transpose(0, 2, 1)[:, ::-1]
    return axes, 0.6 * np.minimum(distances[:, -1:], 3 * np.median(distances[:, -1]))


def _cumulative_areas(surfaces: Sequence[Surface]) -> tuple[np.ndarray, np.ndarray]:
    """The running sum of the triangles' areas, and where each surface ends in it.

    A cloud's area is taken from its extent.
    """
    areas = []
    for vertices, faces in (surface.triangles() for surface in surfaces):
        if len(faces):
            areas.append(np.linalg.norm(Mesh(vertices, faces).area_vectors(), axis=1))
        else:
            areas.append(np.full(len(vertices), 8 * vertices.var(0).sum() / len(vertices)))
    return np.cumsum(np.concatenate(areas)), np.cumsum([len(each) for each in areas])


def _scatter(
    surfaces: Sequence[Surface], total: np.ndarray, ends: np.ndarray, count: int
) -> np.ndarray:
    """Points spread evenly by area."""
    meshes = [surface.triangles() for surface in surfaces]
    chosen = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    shares = np.random.default_rng(0).dirichlet((1, 1, 1), count)
    owners, points = np.searchsorted(ends, chosen, "right"), np.empty((count, 3))
    for owner, (surface, (vertices, faces)) in enumerate(zip(surfaces, meshes, strict=True)):
        own = owners == owner
        rows = chosen[own] - ends[owner]  # counted from the end
        if len(faces):
            points[own] = np.einsum("ij,ijk->ik", shares[own], vertices[faces[rows]])
        else:
            points[own] = vertices[rows]
        points[own] = transform(surface.pose, points[own])
    return points

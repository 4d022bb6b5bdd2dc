"""Bounded surfaces: their description, their patches for the kernel, and their triangles."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from damp_ros.exceptions import DampError, warn
from damp_ros.geometry.poses import pose_from_xyz_rpy
from damp_ros.io import parse
from damp_ros.io.paths import at_home
from damp_ros.model.files.meshes import UPRIGHT, read_mesh
from damp_ros.model.mesh import Mesh
from damp_ros.model.winding import wound_outwards

# The dimensions that each type needs, and how many numbers each has.
DIMENSIONS: dict[str, dict[str, int]] = {
    "plane": {"size": 2},
    "box": {"size": 3},
    "sphere": {"radius": 1},
    "ellipsoid": {"radii": 3},
    "cylinder": {"radius": 1, "length": 1},
    "cone": {"radius": 1, "length": 1},
    "frustum": {"radius": 1, "top_radius": 1, "length": 1},
    "mesh": {},
    "cloud": {},
}
_FULL_TURN = 6.3  # radians, as people round it


@dataclass(frozen=True, eq=False)
class Surface:
    """One part of a model, in metres. It is centred on its pose, with its axis along z."""

    type: str
    pose: np.ndarray
    dimensions: dict[str, Any] = field(default_factory=dict)
    mesh: Mesh | None = None
    two_sided: bool = False

    @property
    def radii(self) -> np.ndarray:
        """The semi-axes of a sphere or an ellipsoid."""
        return np.broadcast_to(self.dimensions.get("radii") or self.dimensions["radius"], 3)

    @property
    def profile(self) -> tuple[float, float, float]:
        """The bottom radius, top radius and half length of a cylinder, cone or frustum."""
        radius = self.dimensions["radius"]
        top = self.dimensions.get("top_radius", radius if self.type == "cylinder" else 0.0)
        return radius, top, self.dimensions["length"] / 2

    def triangles(self, segments: int = 24) -> Mesh:
        """The surface in its own frame, wound outwards. Curved types are approximated."""
        if self.mesh is not None:
            return self.mesh
        if self.type == "plane":
            corners = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2
            return Mesh(corners * [*self.dimensions["size"], 0], np.array([[0, 1, 2], [0, 2, 3]]))
        if self.type == "box":
            unit = _revolve(np.array([0, 1, 1, 0]) / 2**0.5, np.array([-1, -1, 1, 1]) / 2, 4)
            return Mesh(unit.vertices.round(12) * self.dimensions["size"], unit.faces)
        if self.type in ("sphere", "ellipsoid"):
            latitude = np.linspace(0, np.pi, segments // 2 + 1)
            unit = _revolve(np.sin(latitude), -np.cos(latitude), segments)
            return Mesh(unit.vertices * self.radii, unit.faces)
        bottom, top, half = self.profile
        return _revolve(np.array([0, bottom, top, 0]), half * np.array([-1, -1, 1, 1]), segments)


def _revolve(radii: np.ndarray, heights: np.ndarray, segments: int) -> Mesh:
    angles = 2 * np.pi * (np.arange(segments) + 0.5) / segments
    rings = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)), heights[:, None]
    vertices = np.stack(np.broadcast_arrays(*rings), axis=-1).reshape(-1, 3)
    grid = np.arange(len(vertices)).reshape(-1, segments)
    turned = np.roll(grid, -1, axis=1)
    quads = np.stack([grid[:-1], turned[:-1], turned[1:], grid[1:]], axis=-1).reshape(-1, 4)
    return Mesh(vertices, np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])).without_slivers()


def parse_placement(entries: dict[str, Any], unit: float) -> np.ndarray:
    xyz, rpy = (parse.numbers(entries.get(key, (0, 0, 0)), key, 3) for key in ("xyz", "rpy"))
    if any(abs(angle) > _FULL_TURN or (abs(angle) > 4 and angle == round(angle)) for angle in rpy):
        shown = ", ".join(f"{angle:g}" for angle in rpy)
        warn(f"rpy is in radians, but [{shown}] looks like degrees; multiply by 0.0174533")
    return pose_from_xyz_rpy(unit * xyz, rpy)


def parse_surface(entry: object, unit: float = 1.0, folder: Path = Path(), up: str = "") -> Surface:
    """A surface from its entry in a model file, whose lengths are in `unit` metres."""
    common = ["type", "name", "xyz", "rpy", "two_sided"]
    anything = [
        *common,
        "file",
        "scale",
        "up",
        *{key: 0 for keys in DIMENSIONS.values() for key in keys},
    ]
    kind = parse.choice(
        parse.mapping(entry, anything, ["type"])["type"], DIMENSIONS, "surface type"
    )
    if kind == "cone" and "top_radius" in parse.mapping(entry, anything):
        kind = "frustum"
    needed = list(DIMENSIONS[kind]) or ["file"]
    entries = parse.mapping(
        entry, common + needed + ["scale", "up"] * (not DIMENSIONS[kind]), needed
    )
    pose = parse_placement(entries, unit)
    two_sided = parse.flag(entries.get("two_sided", kind == "plane"), "two_sided")

    if not DIMENSIONS[kind]:
        scale = parse.numbers(entries.get("scale", 1), "scale", -1)
        if len(scale) not in (1, 3) or not scale.all():
            raise DampError("scale must be one number or three, and not zero")
        up = parse.choice(entries["up"], UPRIGHT, "up axis") if "up" in entries else up
        mesh = read_mesh(folder / at_home(str(entries["file"]).replace("\\", "/")), unit, up)
        faces = mesh.faces if kind == "mesh" else mesh.faces[:0]
        return mesh_surface(Mesh(mesh.vertices * scale, faces), pose, two_sided)
    dimensions = {}
    for key, count in DIMENSIONS[kind].items():
        values = unit * parse.numbers(entries[key], key, count)
        if (values < 0).any() or (key != "top_radius" and not values.all()):
            raise DampError(f"{key} must be positive")
        dimensions[key] = values.tolist() if count > 1 else values.item()
    return Surface(kind, pose, dimensions, None, two_sided)


def mesh_surface(mesh: Mesh, pose: np.ndarray, two_sided: bool = False) -> Surface:
    """A mesh, wound outwards if it has an outside; or a cloud, if there are no faces."""
    if not len(mesh.faces):
        if len(mesh.vertices) < 10:
            raise DampError("a cloud needs at least 10 points to serve as a surface")
        return Surface("cloud", pose, {}, mesh, True)
    mesh = mesh.without_slivers()
    if not len(mesh.faces):
        raise DampError("no triangle of the mesh has an area")
    outward, has_outside = wound_outwards(mesh)
    return Surface("mesh", pose, {}, outward, two_sided or not has_outside)

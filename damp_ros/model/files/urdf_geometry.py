"""A URDF's or xacro's geometry: link by link, or frozen at given joint positions."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from damp_ros.exceptions import DampError, warn, within
from damp_ros.geometry.poses import make_pose
from damp_ros.io import parse
from damp_ros.model import joints
from damp_ros.model.files.xacro import Packages, read_robot
from damp_ros.model.mesh import check_size
from damp_ros.model.model import Model
from damp_ros.model.surfaces import DIMENSIONS, Surface, parse_surface

GEOMETRIES = ("collision", "visual")
_SPECK = 0.0021  # metres
_SHAPES = ("capsule", *DIMENSIONS)


def read_urdf(
    path: Path,
    positions: Mapping[str, float] | None = None,
    packages: Mapping[str, str] | None = None,
    skip_missing: bool = False,
    geometry: str = "collision",
    arguments: Mapping[str, str] | None = None,
    up: str = "",
) -> Model:
    with within(path):
        finder = Packages(path, packages or {})
        robot = read_robot(path, finder, arguments or {})
        poses = joints.Tree(robot).link_poses(positions or {})
        riders = link_surfaces(robot, finder, skip_missing, geometry, up)
        if not riders:
            raise DampError("no link has a usable <collision> or <visual> shape")
        surfaces = [replace(each, pose=poses[link] @ each.pose) for link, each in riders]
        return Model(surfaces=surfaces, name=robot.get("name") or path.stem)


def link_surfaces(
    robot: Element, finder: Packages, skip_missing: bool, geometry: str, up: str, gltf_up: str = "y"
) -> list[tuple[str, Surface]]:
    """Each is in its link's frame. A link that lacks the chosen geometry gives its other kind.

    `up` is the axis of every mesh that is turned to z. Without it, only glTF meshes are turned.
    """
    other = GEOMETRIES[geometry == "collision"]
    shapes, surfaces, stand_ins = _Shapes(finder.file, up, gltf_up), [], list[str]()
    for link in robot.findall("link"):
        name = link.get("name", "")
        with within(f"link '{name}'"):
            joints.warn_of_misspelt(link, GEOMETRIES)
            own = list(shapes.of(link.findall(geometry), skip_missing))
            if not own:
                try:
                    own = list(filter(_is_real, shapes.of(link.findall(other), optional=True)))
                except DampError as error:
                    warn(f"left out its {other} shapes: {error}")
                stand_ins += [name] * bool(own)
        surfaces += [(name, each) for each in own]
    if stand_ins:
        names = ", ".join(stand_ins)
        warn(f"these links have no {geometry} shape, so their {other} one is used: {names}")
    return surfaces


def _is_real(surface: Surface) -> bool:
    """A link that is only a frame often has a speck for a shape, to please a viewer."""
    return bool(np.ptp(surface.triangles().vertices, axis=0).max() > _SPECK)


@dataclass
class _Shapes:
    find: Callable[[str], Path | None]
    up: str
    gltf_up: str
    triangles: int = 0

    def of(self, elements: list[Element], optional: bool) -> Iterator[Surface]:
        """In the link's frame. If they are `optional`, meshes that cannot be had are left out."""
        for element in elements:
            joints.warn_of_misspelt(element, ("origin", "geometry"))
            pose, shapes = joints.origin(element), element.findall("geometry/*")
            if len(shapes) != 1:
                used = "only the first is used" if shapes else "is left out"
                warn(f"a <{element.tag}> has {len(shapes)} shapes, and {used}")
            for shape in shapes[:1]:
                kind = parse.file_word(shape.tag, _SHAPES, "shape")
                found = self._mesh(shape, optional) if kind == "mesh" else _primitives(kind, shape)
                yield from (replace(each, pose=pose @ each.pose) for each in found)

    def _mesh(self, shape: Element, optional: bool) -> list[Surface]:
        name = shape.get("filename", "")
        entry = {key: value.split() for key, value in shape.attrib.items() if key != "filename"}
        try:
            if (file := self.find(name)) is None:
                raise DampError(
                    f"the mesh '{name}' was not found; give its package's folder with "
                    "--package NAME=FOLDER, or a model file's packages"
                )
            # RViz and MoveIt pay no heed to a COLLADA file's up axis, and robots rely on that.
            is_gltf = file.suffix.lower() in (".glb", ".gltf")
            up = self.up or (self.gltf_up if is_gltf else "z")
            surface = parse_surface({**entry, "type": "mesh", "file": file}, up=up)
        except DampError as error:
            if not optional:
                raise DampError(f"{error}, or leave it out with --skip-missing") from None
            warn(f"left out a mesh: {error}")
            return []
        if is_gltf and up == "z" and not self.up:
            warn(
                "this model file's format takes a glTF mesh as it is. Add 'format: 3' to turn its "
                "y axis up, as RViz does, or add 'up: z' to keep it"
            )
        self.triangles += len(surface.triangles().faces)
        check_size(self.triangles)
        return [surface]


def _primitives(kind: str, shape: Element) -> list[Surface]:
    sizes = {key: parse.numbers(value.split(), key, -1) for key, value in shape.attrib.items()}
    if kind == "capsule":
        given = parse.mapping(sizes, ("radius", "length"), ("radius", "length"))
        radius, length = (parse.numbers(given[key], key, 1).item() for key in ("radius", "length"))
        ball = parse_surface({"type": "sphere", "radius": radius})
        if not length:
            return [ball]
        ends = [replace(ball, pose=make_pose(None, (0, 0, z))) for z in (-length / 2, length / 2)]
        return [parse_surface({"type": "cylinder", **given}), *ends]
    if any(
        key in ("size", "radius", "radii", "length") and len(v) and not np.all(v)
        for key, v in sizes.items()
    ):
        warn(f"left out a {kind} with a size of zero")
        return []
    return [parse_surface({**sizes, "type": kind})]

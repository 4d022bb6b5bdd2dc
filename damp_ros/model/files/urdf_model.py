"""Articulated models from robot descriptions, and their joints written back as a URDF."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from damp_ros.exceptions import DampError, NoDescription, within
from damp_ros.geometry.poses import rpy_from_pose
from damp_ros.io import parse
from damp_ros.io.paths import at_home
from damp_ros.model.files.urdf_geometry import GEOMETRIES, link_surfaces
from damp_ros.model.files.xacro import Packages, read_robot
from damp_ros.model.joints import Tree
from damp_ros.model.surfaces import Surface

DESCRIPTION = "robot_description"  # the topic, where a model or its `urdf` is wanted
KEYS = ("urdf", "geometry", "packages", "arguments")


class Robot(NamedTuple):
    name: str
    tree: Tree
    links: list[str]  # in the description's order
    surfaces: list[tuple[str, Surface]]  # each with its link, and in that link's frame


def read_description(
    path: Path,
    text: str | None = None,
    packages: Mapping[str, str] | None = None,
    skip_missing: bool = True,
    geometry: str = "collision",
    arguments: Mapping[str, str] | None = None,
    up: str = "",
) -> Robot:
    """With `text`, the path only says where to look for meshes."""
    finder = Packages(path, packages or {})
    robot = read_robot(path, finder, arguments or {}, text)
    tree, links = Tree(robot), [link.get("name", "") for link in robot.findall("link")]
    surfaces = link_surfaces(robot, finder, skip_missing, geometry, up)
    return Robot(robot.get("name") or path.stem, tree, list(dict.fromkeys(links)), surfaces)


def robot_of(entries: dict[str, Any], folder: Path, description: str | None) -> Robot:
    """The robot that a model file's entries name."""
    source = str(entries["urdf"]).replace("\\", "/")
    if source == DESCRIPTION and description is None:
        raise NoDescription(
            f"the robot comes from {DESCRIPTION}, and none was given or recorded; name its file"
        )
    tables = {}
    for key in ("packages", "arguments"):
        if not isinstance(table := entries.get(key, {}), dict):
            raise DampError(f"{key} must hold 'name: value' entries")
        tables[key] = {name: str(value or "") for name, value in table.items()}
    packages = {name: str(folder / at_home(at)) for name, at in tables["packages"].items()}
    geometry = parse.choice(entries.get("geometry", "collision"), GEOMETRIES, "geometry")
    path, text = folder / at_home(source), description if source == DESCRIPTION else None
    with within(source):
        return read_description(path, text, packages, True, geometry, tables["arguments"])


def write_joints(name: str, tree: Tree, path: Path) -> None:
    """A URDF with no geometry."""

    def add(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
        texts = {
            key: value if isinstance(value, str) else " ".join(map(repr, np.ravel(value).tolist()))
            for key, value in attributes.items()
        }
        return ElementTree.SubElement(parent, tag, texts)

    robot = ElementTree.Element("robot", name=name)
    for link in tree.links:
        add(robot, "link", name=link)
    for joint in tree.joints:
        element = add(robot, "joint", name=joint.name, type=joint.type)
        add(element, "parent", link=joint.parent)
        add(element, "child", link=joint.child)
        add(element, "origin", xyz=joint.origin[:3, 3], rpy=rpy_from_pose(joint.origin))
        if joint.name in tree.moving:
            add(element, "axis", xyz=joint.axis)
        if np.isfinite(joint.limits).any():
            add(element, "limit", lower=joint.limits[0], upper=joint.limits[1])
        if joint.mimic:
            add(element, "mimic", **joint.mimic._asdict())
    ElementTree.indent(robot)
    path.write_text(ElementTree.tostring(robot, "unicode") + "\n", encoding="utf-8")

"""Articulated models from robot descriptions, and their joints written back as a URDF."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from damp_ros.exceptions import DampError, NoDescription, warn, within
from damp_ros.geometry.poses import rpy_from_pose
from damp_ros.io import parse
from damp_ros.io.paths import at_home
from damp_ros.model.files.meshes import UPRIGHT
from damp_ros.model.files.urdf_geometry import GEOMETRIES, link_surfaces
from damp_ros.model.files.xacro import Packages, read_robot
from damp_ros.model.joints import NO_LIMIT, Tree
from damp_ros.model.surfaces import Surface

DESCRIPTION = "robot_description"  # the topic, where a model or its `urdf` is wanted
KEYS = ("urdf", "geometry", "packages", "arguments", "up")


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
    gltf_up: str = "y",
) -> Robot:
    """With `text`, the path only says where to look for meshes."""
    finder = Packages(path, packages or {})
    robot = read_robot(path, finder, arguments or {}, text)
    tree, links = Tree(robot), [link.get("name", "") for link in robot.findall("link")]
    root, kept = _main_body(tree)
    tree = tree if root == tree.root else Tree(robot, root)
    surfaces = link_surfaces(robot, finder, skip_missing, geometry, up, gltf_up)
    surfaces = [(link, surface) for link, surface in surfaces if link in kept]
    return Robot(robot.get("name") or path.stem, tree, list(dict.fromkeys(links)), surfaces)


def _main_body(tree: Tree) -> tuple[str, list[str]]:
    """The root and the links of the largest part that no floating or planar joint divides.

    Joint states do not say where such a joint is, so nothing beyond it can be placed.
    """
    tops, free = {tree.root: tree.root}, []
    for joint in tree.joints:
        loose = joint.type in ("floating", "planar")
        tops[joint.child] = joint.child if loose else tops[joint.parent]
        free += [joint] * loose
    root = max(reversed(tops), key=Counter(tops.values()).__getitem__)
    if free:
        others = ", ".join([link for link, top in tops.items() if top != root][:8])
        warn(
            f"the joint '{free[0].name}' is {free[0].type}, so the pose is that of '{root}'. The "
            f"shapes of these links are left out, and their keypoints must not be sent: {others}"
        )
    return root, [link for link, top in tops.items() if top == root]


def robot_of(entries: dict[str, Any], folder: Path, description: str | None, gltf_up: str) -> Robot:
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
    up = parse.choice(entries["up"], UPRIGHT, "up axis") if "up" in entries else ""
    with within(source):
        how = geometry, tables["arguments"], up, gltf_up
        return read_description(path, text, packages, True, *how)


def joints_urdf(name: str, tree: Tree) -> str:
    """A URDF with no geometry. The format demands an effort and a velocity, so those are zero."""

    def add(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
        texts = {
            key: value if isinstance(value, str) else " ".join(map(repr, np.ravel(value).tolist()))
            for key, value in attributes.items()
        }
        return ElementTree.SubElement(parent, tag, texts)

    robot = ElementTree.Element("robot", name=name or "robot")
    for link in tree.links:
        add(robot, "link", name=link)
    for joint in tree.joints:
        element = add(robot, "joint", name=joint.name, type=joint.type)
        add(element, "parent", link=joint.parent)
        add(element, "child", link=joint.child)
        add(element, "origin", xyz=joint.origin[:3, 3], rpy=rpy_from_pose(joint.origin))
        if joint.name in tree.moving:
            add(element, "axis", xyz=joint.axis)
        if joint.type in ("revolute", "prismatic"):
            lower, upper = np.clip(joint.limits, -NO_LIMIT, NO_LIMIT)
            add(element, "limit", lower=lower, upper=upper, effort=0, velocity=0)
        if joint.mimic:
            add(element, "mimic", **joint.mimic._asdict())
    ElementTree.indent(robot)
    return ElementTree.tostring(robot, "unicode") + "\n"

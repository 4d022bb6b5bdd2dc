"""A URDF's collision geometry, frozen at given joint positions, in its root link's frame."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from damp_ros import files
from damp_ros.errors import DampError
from damp_ros.geometry.poses import make_pose, rpy_from_pose, turn
from damp_ros.model.model import Model
from damp_ros.model.surfaces import parse_placement, parse_surface

_MOVING = ("revolute", "continuous", "prismatic")


def read_urdf(
    path: Path,
    positions: Mapping[str, float] | None = None,
    packages: Mapping[str, str] | None = None,
    on_missing: Callable[[str], None] | None = None,
) -> Model:
    """Joints that are not named stay at zero. `on_missing` lets absent meshes be left out."""
    with files.within(path):
        robot = _parse(path)
        poses = _link_poses(robot, dict(positions or {}))
        surfaces = []
        for link in robot.findall("link"):
            for collision in link.findall("collision"):
                with files.within(f"link '{link.get('name')}'"):
                    entry = _geometry(collision)
                    pose = poses[link.get("name", "")] @ _origin(collision)
                    if entry["type"] == "mesh":
                        name = str(entry.pop("filename", ""))
                        entry["file"] = _find_mesh(name, path, packages or {})
                        if entry["file"] is None and on_missing:
                            on_missing(name)
                            continue
                        if entry["file"] is None:
                            raise DampError(
                                f"the mesh '{name}' was not found; give its package's folder with "
                                "--package NAME=FOLDER, or leave it out with --skip-missing"
                            )
                    surfaces.append(
                        parse_surface(entry | {"xyz": pose[:3, 3], "rpy": rpy_from_pose(pose)})
                    )
        if not surfaces:
            raise DampError(
                "it has no usable collision geometry; add <collision> elements to its links"
            )
        return Model(surfaces=surfaces, name=robot.get("name") or path.stem)


def _parse(path: Path) -> Element:
    text = files.read_text(path).lstrip()
    try:
        robot = ElementTree.fromstring(
            text[text.index("?>") + 2 :] if text.startswith("<?xml") else text
        )
        unexpanded = any(
            "xacro" in element.tag or any("${" in v or "$(" in v for v in element.attrib.values())
            for element in robot.iter()
            if element is not robot
        )
    except (ElementTree.ParseError, ValueError) as error:
        unexpanded = "<xacro:" in text
        if not unexpanded:
            raise DampError(f"it is not valid XML ({error})") from None
    if unexpanded:
        raise DampError(
            f"it holds xacro; expand it with 'xacro {path.name} > robot.urdf' and import that"
        )
    if robot.tag != "robot":
        raise DampError("it has no <robot> element; is it a URDF?")
    return robot


def _origin(element: Element) -> np.ndarray:
    origin = element.find("origin")
    return parse_placement(
        {} if origin is None else {k: v.split() for k, v in origin.attrib.items()}, 1.0
    )


def _attribute(element: Element, child: str, name: str, default: str = "") -> str:
    found = element.find(child)
    return default if found is None else found.get(name, default)


def _geometry(collision: Element) -> dict[str, object]:
    shape = collision.find("geometry/*")
    if shape is None:
        raise DampError("a <collision> has no geometry")
    attributes = {k: v if k == "filename" else v.split() for k, v in shape.attrib.items()}
    return {"type": shape.tag, **attributes}


def _link_poses(robot: Element, positions: dict[str, float]) -> dict[str, np.ndarray]:
    joints = robot.findall("joint")
    moving = {joint.get("name", ""): joint for joint in joints if joint.get("type") in _MOVING}
    for name in positions.keys() - moving.keys():
        raise DampError(f"it has no moving joint '{name}'; it has: {', '.join(moving) or 'none'}")
    children = {_attribute(joint, "child", "link") for joint in joints}
    links = [link.get("name", "") for link in robot.findall("link")]
    poses = {name: np.eye(4) for name in [name for name in links if name not in children][:1]}
    for _ in joints:
        for joint in joints:
            parent, child = (_attribute(joint, end, "link") for end in ("parent", "child"))
            if parent in poses and child not in poses:
                with files.within(f"joint '{joint.get('name')}'"):
                    poses[child] = poses[parent] @ _origin(joint) @ _motion(joint, positions)
    if loose := [name for name in links if name not in poses]:
        raise DampError(f"no chain of joints leads from the root to the link '{loose[0]}'")
    return poses


def _motion(joint: Element, positions: dict[str, float]) -> np.ndarray:
    if joint.get("type") not in _MOVING:
        return np.eye(4)
    factor, offset = (
        files.number(_attribute(joint, "mimic", name, default), name)
        for name, default in (("multiplier", "1"), ("offset", "0"))
    )
    mimicked = factor * positions.get(_attribute(joint, "mimic", "joint"), 0.0) + offset
    given = positions.get(joint.get("name", ""))
    if given is not None and joint.get("type") != "continuous":
        low, high = (
            files.number(_attribute(joint, "limit", end, str(given)), end)
            for end in ("lower", "upper")
        )
        if not low - 0.1 <= given <= high + 0.1:
            raise DampError(
                f"{given:g} is outside its limits of {low:g} to {high:g}; give radians or metres"
            )
    axis = files.numbers(_attribute(joint, "axis", "xyz", "1 0 0").split(), "axis", 3)
    step = (mimicked if given is None else given) * axis / (np.linalg.norm(axis) or 1)
    return make_pose(None, step) if joint.get("type") == "prismatic" else make_pose(turn(step))


def _find_mesh(name: str, urdf: Path, packages: Mapping[str, str]) -> Path | None:
    """A package is looked for as given, in the sourced workspaces, and above the URDF."""
    if not name.startswith("package://"):
        places = [urdf.parent / name.removeprefix("file://")]
    else:
        package, _, inside = name.removeprefix("package://").partition("/")
        roots = [Path(packages[package])] if package in packages else []
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        roots += [Path(prefix, "share", package) for prefix in prefixes]
        roots += [folder / package for folder in urdf.resolve().parents] + list(
            urdf.resolve().parents
        )[:2]
        places = [root / inside for root in roots]
    return next((place.resolve() for place in places if place.is_file()), None)

"""Reads the model file format, which docs/models.md describes."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from damp_ros.exceptions import DampError, within
from damp_ros.geometry.poses import transform
from damp_ros.io import documents, parse
from damp_ros.io.paths import PathLike, locate
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.board import parse_board, parse_family
from damp_ros.model.files.meshes import MESH_SUFFIXES, read_mesh
from damp_ros.model.files.urdf_model import DESCRIPTION, Robot, read_description, robot_of
from damp_ros.model.files.urdf_model import KEYS as ROBOT_KEYS
from damp_ros.model.mesh import check_size
from damp_ros.model.model import Model, check_keypoint_count, tag_names
from damp_ros.model.surfaces import mesh_surface, parse_placement, parse_surface
from damp_ros.model.symmetry import parse_symmetry

FORMAT = 3  # the newest; a file is written in the oldest format that has all its keys
UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_OTHER_MESHES = (
    r"\.(3ds|3mf|blend|e57|fbx|iges|igs|la[sz]|off|sdf|sldprt|step|stp|usd.?|vt[kp]|wrl|x3d)"
)
_MAX_SURFACES = 10_000
_KEYS = (
    *("format", "name", "units", "sigma", "confidence", "keypoints", "tags", "surfaces", "edges"),
    *("symmetries", "tag_family", "inertia", "centre_of_mass", "center_of_mass", "board"),
)
_KEYPOINT_KEYS = ("id", "name", "position", "sigma", "covariance", "modes", "residual_covariance")
_TAG_CORNERS = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2  # in apriltag's order


def load_model(source: PathLike, *, description: str | None = None) -> Model:
    """Reads a model file, a URDF or xacro, a mesh or cloud in metres, or a shipped model.

    `description` is the text of a URDF, for a source or a `urdf` that is "robot_description".
    """
    if source == DESCRIPTION:
        return _parse({"format": FORMAT, "urdf": source}, Path(source), description)
    path = locate(source, "resource", "model")
    if path.suffix.lower() in MESH_SUFFIXES:
        return Model(surfaces=[mesh_surface(read_mesh(path), np.eye(4))], name=path.stem)
    if path.suffix.lower() in (".urdf", ".xacro"):
        with within(path):
            return robot_model(read_description(path))
    with within(path):
        if path.suffix.lower() in (".csv", ".tsv", ".pp", ".npy", ".mat"):
            raise DampError("make a model of these points first, with 'damp model build'")
        try:
            return _parse(documents.read_yaml(path), path, description)
        except DampError:
            if re.fullmatch(_OTHER_MESHES, path.suffix.lower()):
                parse.file_type(path, MESH_SUFFIXES, "mesh format")
            raise


def _parse(document: object, path: Path, description: str | None) -> Model:
    if isinstance(document, dict):  # a later format may have keys that are unknown here
        version = next((v for k, v in document.items() if k.lower() == "format"), FORMAT)
        if version is not None and not 1 <= parse.integer(version, "format") <= FORMAT:
            raise DampError(
                f"it has format {version}, and this release reads up to {FORMAT}; upgrade damp_ros"
            )
    entries = parse.mapping(document, (*_KEYS, *ROBOT_KEYS))
    gltf_up = "y" if parse.integer(entries.get("format", 1), "format") >= 3 else "z"
    robot = robot_of(entries, path.parent, description, gltf_up) if "urdf" in entries else None
    if robot is None and (unused := entries.keys() & set(ROBOT_KEYS)):
        raise DampError(f"{min(unused)} needs a urdf; add one")
    unit = UNITS[parse.choice(entries.get("units", "m"), UNITS, "unit")]
    keypoints, surfaces, triangles = list[dict[str, Any]](), [], 0
    if robot and not entries.get("keypoints") and not entries.get("tags"):
        keypoints = _origins(robot)
    check_keypoint_count(len(_listed(entries, "keypoints")) + 4 * len(_listed(entries, "tags")))
    if len(_listed(entries, "surfaces")) > _MAX_SURFACES:
        raise DampError(f"it has more than {_MAX_SURFACES:,} surfaces; join them into a mesh")
    edges = [[parse.integer(end, "an edge's end") for end in edge] for edge in _edges(entries)]
    for index, entry in enumerate(_listed(entries, "keypoints")):
        with within(f"keypoint {index}"):
            entry, link = _off_link(entry, robot, {"position": [0, 0, 0]})
            keypoints.append(_parse_keypoint(entry, index, unit) | {"link": link})
    for index, entry in enumerate(_listed(entries, "tags")):
        with within(f"tag {index}"):
            entry, link = _off_link(entry, robot, {})
            corners = _parse_tag(entry, unit)
        keypoints += [corner | {"link": link} for corner in corners]
        edges += [[corners[i - 1]["id"], corners[i]["id"]] for i in range(4)]
    for index, entry in enumerate(_listed(entries, "surfaces")):
        with within(f"surface {index}"):
            entry, link = _off_link(entry, robot, {})
            surfaces.append((link, parse_surface(entry, unit, path.parent)))
        if (mesh := surfaces[-1][1].mesh) is not None:
            check_size(triangles := triangles + (len(mesh.faces) or len(mesh.vertices) // 3))

    symmetries = []
    for index, entry in enumerate(_listed(entries, "symmetries")):
        with within(f"symmetry {index}"):
            symmetries.append(parse_symmetry(entry, unit))

    modes = _column(keypoints, "modes")
    sigma = unit * parse.number(entries.get("sigma", 0), "sigma")
    details = dict[str, Any](
        edges=edges,
        covariances=_column(keypoints, "covariance"),
        modes=None if modes is None else modes.transpose(1, 0, 2),
        residual_covariances=_column(keypoints, "residual_covariance"),
        sigma=sigma,
        keypoint_sigmas=[keypoint.get("sigma", sigma) for keypoint in keypoints] or None,
        confidence=parse.number(entries.get("confidence", 0.5), "confidence"),
        name=str(entries.get("name") or (robot.name if robot else path.stem)),
        symmetries=symmetries if "symmetries" in entries else None,
        tag_family=parse_family(entries.get("tag_family", "")),
        **_mass(entries, unit),
    )
    if "board" in entries:
        with within("board"):
            if robot:
                raise DampError("it cannot be part of a robot; calibrate with --hand instead")
            details["board"] = parse_board(entries["board"], unit)
    if robot:
        return robot_model(robot._replace(surfaces=robot.surfaces + surfaces), keypoints, **details)
    if keypoints:
        details |= {f"{key}s": [each[key] for each in keypoints] for key in ("id", "name")}
    parts = [surface for _, surface in surfaces]
    return Model(_column(keypoints, "position"), surfaces=parts, **details)


def tag_model(size: float) -> Model:
    """Tag 0, alone."""
    return _parse({"name": "tag", "tags": [{"id": 0, "size": size}]}, Path(), None)


def _mass(entries: dict[str, Any], unit: float) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for key in entries.keys() & {"centre_of_mass", "center_of_mass"}:
        if found:
            raise DampError("it gives the centre of mass twice; keep one")
        found["centre_of_mass"] = unit * parse.numbers(entries[key], key, 3)
    if isinstance(inertia := entries.get("inertia"), dict):  # as in a URDF
        keys = [f"i{''.join(sorted(a + b))}" for a in "xyz" for b in "xyz"]
        given = parse.mapping(inertia, dict.fromkeys(keys), ("ixx", "iyy", "izz"))
        inertia = [[given.get(key, 0) for key in keys[i : i + 3]] for i in (0, 3, 6)]
    if inertia is not None:
        rows = isinstance(inertia, list) and any(isinstance(row, list) for row in inertia)
        found["inertia"] = parse.numbers(inertia, "inertia", *[3] * (1 + rows))
    return found


def robot_model(
    robot: Robot, keypoints: list[dict[str, Any]] | None = None, **details: Any
) -> ArticulatedModel:
    keypoints = _origins(robot) if keypoints is None else keypoints
    positions, links, ids, names = (
        [keypoint[key] for keypoint in keypoints] for key in ("position", "link", "id", "name")
    )
    if names == robot.links and not details.get("edges"):
        details["edges"] = [
            [names.index(j.parent), names.index(j.child)] for j in robot.tree.joints
        ]
    riders = [surface for _, surface in robot.surfaces], [link for link, _ in robot.surfaces]
    details = {"name": robot.name, "ids": ids, "names": names} | details
    return ArticulatedModel(robot.tree, np.array(positions), links, *riders, **details)


def _origins(robot: Robot) -> list[dict[str, Any]]:
    return [
        {"id": index, "name": link, "link": link, "position": np.zeros(3)}
        for index, link in enumerate(robot.links)
    ]


def _off_link(entry: object, robot: Robot | None, defaults: dict[str, Any]) -> tuple[object, str]:
    """The entry without its `link`, and that link. An entry with one may leave `defaults` out."""
    keys = (
        [key for key in entry if key.strip().lower() == "link"] if isinstance(entry, dict) else []
    )
    if not (keys and isinstance(entry, dict)):
        return entry, robot.tree.root if robot else ""
    if robot is None or len(keys) > 1:
        raise DampError("give the model a urdf, and each entry at most one link")
    robot.tree.index(link := str(entry[keys[0]] or robot.tree.root))
    rest = {key: value for key, value in entry.items() if key not in keys}
    given = {key.strip().lower() for key in rest}
    return {key: value for key, value in defaults.items() if key not in given} | rest, link


def _listed(entries: dict[str, Any], key: str) -> list[Any]:
    value = entries.get(key) or []
    if not isinstance(value, list):
        raise DampError(f"{key} must be a list; start each entry with '- '")
    return value


def _edges(entries: dict[str, Any]) -> np.ndarray:
    edges = _listed(entries, "edges")
    return parse.numbers(edges, "edges", len(edges), 2)


def _parse_keypoint(entry: object, index: int, unit: float) -> dict[str, Any]:
    entries = {"position": entry} if isinstance(entry, list) else entry
    given = parse.mapping(entries, _KEYPOINT_KEYS, ["position"])
    keypoint = {
        "id": parse.integer(given.get("id", index), "id"),
        "name": str(given.get("name", "")),
        "position": unit * parse.numbers(given["position"], "position", 3),
    }
    if "sigma" in given:
        keypoint["sigma"] = unit * parse.number(given["sigma"], "sigma")
    if "modes" in given:
        keypoint["modes"] = unit * parse.numbers(given["modes"], "modes", -1, 3)
    for key in given.keys() & {"covariance", "residual_covariance"}:
        keypoint[key] = unit**2 * parse.numbers(given[key], key, 3, 3)
    return keypoint


def _parse_tag(entry: object, unit: float) -> list[dict[str, Any]]:
    given = parse.mapping(entry, ("id", "size", "xyz", "rpy"), ("id", "size"))
    tag, size = parse.integer(given["id"], "id"), unit * parse.number(given["size"], "size")
    if size <= 0:
        raise DampError("size must be positive")
    corners = transform(parse_placement(given, unit), size * _TAG_CORNERS)
    return [
        {"id": 4 * tag + i, "name": name, "position": corners[i]}
        for i, name in enumerate(tag_names(tag))
    ]


def _column(keypoints: list[dict[str, Any]], key: str) -> np.ndarray | None:
    """One key of all keypoints as an array, with zeros for those that lack it."""
    shapes = {keypoint[key].shape for keypoint in keypoints if key in keypoint}
    if len(shapes) > 1:
        raise DampError(f"the keypoints have different numbers of {key}; give each the same")
    return np.array([k.get(key, np.zeros(*shapes)) for k in keypoints]) if shapes else None

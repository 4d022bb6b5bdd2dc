"""The model file format, which docs/models.md describes."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from damp_ros import documents, files
from damp_ros.errors import DampError
from damp_ros.geometry.poses import rpy_from_pose, transform
from damp_ros.model.mesh import check_size
from damp_ros.model.mesh_files import MESH_SUFFIXES, read_mesh
from damp_ros.model.model import Model, check_keypoint_count, tag_names
from damp_ros.model.surfaces import Surface, mesh_surface, parse_placement, parse_surface

FORMAT = 2  # the newest; a file that needs none of its keys is written as format 1
UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_OTHER_MESHES = (
    r"\.(3ds|3mf|blend|e57|fbx|iges|igs|la[sz]|off|sdf|sldprt|step|stp|usd.?|vt[kp]|wrl|x3d)"
)
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_MAX_SURFACES = 10_000
_KEYS = ("format", "name", "units", "sigma", "confidence", "keypoints", "tags", "surfaces", "edges")
_KEYPOINT_KEYS = ("id", "name", "position", "sigma", "covariance", "modes", "residual_covariance")
_TAG_CORNERS = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) / 2  # in apriltag's order


def load_model(source: files.PathLike) -> Model:
    """Reads a model file, a mesh or cloud in metres, or the shipped model of that name."""
    path = files.locate(source, "resource", "model")
    if path.suffix.lower() in MESH_SUFFIXES:
        return Model(surfaces=[mesh_surface(read_mesh(path), np.eye(4))], name=path.stem)
    with files.within(path):
        if path.suffix.lower() in (".urdf", ".xacro"):
            raise DampError("convert a URDF first, with 'damp model import'")
        if path.suffix.lower() in (".csv", ".tsv", ".pp", ".npy", ".mat"):
            raise DampError("make a model of these points first, with 'damp model build'")
        try:
            return _parse(documents.read_yaml(path), path)
        except DampError:
            if re.fullmatch(_OTHER_MESHES, path.suffix.lower()):
                files.file_type(path, MESH_SUFFIXES, "mesh format")
            raise


def _parse(document: object, path: Path) -> Model:
    if isinstance(document, dict):  # a later format may have keys that are unknown here
        version = next((v for k, v in document.items() if k.lower() == "format"), FORMAT)
        if version is not None and not 1 <= files.integer(version, "format") <= FORMAT:
            raise DampError(
                f"it has format {version}, and this release reads up to {FORMAT}; upgrade damp_ros"
            )
    entries = files.mapping(document, _KEYS)
    unit = UNITS[files.choice(entries.get("units", "m"), UNITS, "unit")]
    keypoints, surfaces, triangles = [], [], 0
    check_keypoint_count(len(_listed(entries, "keypoints")) + 4 * len(_listed(entries, "tags")))
    if len(_listed(entries, "surfaces")) > _MAX_SURFACES:
        raise DampError(f"it has more than {_MAX_SURFACES:,} surfaces; join them into a mesh")
    edges = [[files.integer(end, "an edge's end") for end in edge] for edge in _edges(entries)]
    for index, entry in enumerate(_listed(entries, "keypoints")):
        with files.within(f"keypoint {index}"):
            keypoints.append(_parse_keypoint(entry, index, unit))
    for index, entry in enumerate(_listed(entries, "tags")):
        with files.within(f"tag {index}"):
            corners = _parse_tag(entry, unit)
        keypoints += corners
        edges += [[corners[i - 1]["id"], corners[i]["id"]] for i in range(4)]
    for index, entry in enumerate(_listed(entries, "surfaces")):
        with files.within(f"surface {index}"):
            surfaces.append(parse_surface(entry, unit, path.parent))
        if (mesh := surfaces[-1].mesh) is not None:
            check_size(triangles := triangles + (len(mesh.faces) or len(mesh.vertices) // 3))

    modes = _column(keypoints, "modes")
    sigma = unit * files.number(entries.get("sigma", 0), "sigma")
    return Model(
        _column(keypoints, "position"),
        ids=[keypoint["id"] for keypoint in keypoints],
        names=[keypoint["name"] for keypoint in keypoints],
        edges=edges,
        surfaces=surfaces,
        covariances=_column(keypoints, "covariance"),
        modes=None if modes is None else modes.transpose(1, 0, 2),
        residual_covariances=_column(keypoints, "residual_covariance"),
        sigma=sigma,
        keypoint_sigmas=[keypoint.get("sigma", sigma) for keypoint in keypoints],
        confidence=files.number(entries.get("confidence", 0.5), "confidence"),
        name=str(entries.get("name") or path.stem),
    )


def _listed(entries: dict[str, Any], key: str) -> list[Any]:
    value = entries.get(key) or []
    if not isinstance(value, list):
        raise DampError(f"{key} must be a list; start each entry with '- '")
    return value


def _edges(entries: dict[str, Any]) -> np.ndarray:
    edges = _listed(entries, "edges")
    return files.numbers(edges, "edges", len(edges), 2)


def _parse_keypoint(entry: object, index: int, unit: float) -> dict[str, Any]:
    entries = {"position": entry} if isinstance(entry, list) else entry
    given = files.mapping(entries, _KEYPOINT_KEYS, ["position"])
    keypoint = {
        "id": files.integer(given.get("id", index), "id"),
        "name": str(given.get("name", "")),
        "position": unit * files.numbers(given["position"], "position", 3),
    }
    if "sigma" in given:
        keypoint["sigma"] = unit * files.number(given["sigma"], "sigma")
    if "modes" in given:
        keypoint["modes"] = unit * files.numbers(given["modes"], "modes", -1, 3)
    for key in given.keys() & {"covariance", "residual_covariance"}:
        keypoint[key] = unit**2 * files.numbers(given[key], key, 3, 3)
    return keypoint


def _parse_tag(entry: object, unit: float) -> list[dict[str, Any]]:
    given = files.mapping(entry, ("id", "size", "xyz", "rpy"), ("id", "size"))
    tag, size = files.integer(given["id"], "id"), unit * files.number(given["size"], "size")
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


def save_model(model: Model, path: files.PathLike) -> None:
    """Writes a model file. Its meshes go beside it as .npz files, which need no mesh library."""
    path = Path(path)
    document: dict[str, Any] = {"format": 1, "name": model.name, "units": "m"}
    if model.sigma or model.keypoint_sigmas.any():
        document.update(format=2, sigma=_rounded(model.sigma))
    if model.covariances is not None:
        document["confidence"] = float(model.confidence)
    with files.within(path):
        lists = {
            "keypoints": [_keypoint_entry(model, row) for row in range(len(model.keypoints))],
            "surfaces": [_surface_entry(s, i, path) for i, s in enumerate(model.surfaces)],
            "edges": model.edges.tolist(),
        }
        document.update({key: value for key, value in lists.items() if value})
        text = yaml.dump(
            document, Dumper=_DUMPER, sort_keys=False, default_flow_style=None, width=100
        )
        path.write_text(text, encoding="utf-8")


def _rounded(values: object) -> Any:
    return np.vectorize(lambda value: float(f"{value:.12g}") + 0.0)(values).tolist()


def _keypoint_entry(model: Model, row: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": int(model.ids[row])}
    if model.names[row]:
        entry["name"] = str(model.names[row])
    columns = {
        "position": model.keypoints,
        "sigma": model.keypoint_sigmas if model.keypoint_sigmas[row] != model.sigma else None,
        "covariance": model.covariances,
        "modes": model.modes.transpose(1, 0, 2) if len(model.modes) else None,
        "residual_covariance": model.residual_covariances,
    }
    return entry | {
        key: _rounded(value[row]) for key, value in columns.items() if value is not None
    }


def _surface_entry(surface: Surface, index: int, path: Path) -> dict[str, Any]:
    entry: dict[str, Any] = {"type": surface.type}
    entry.update({key: _rounded(value) for key, value in surface.dimensions.items()})
    if surface.mesh is not None:
        entry["file"] = f"{path.stem}.surface{index}.npz"
        # As np.savez_compressed, whose level of compression takes five times as long.
        with zipfile.ZipFile(
            path.with_name(entry["file"]), "w", zipfile.ZIP_DEFLATED, True, 1
        ) as archive:
            for name, array in surface.mesh._asdict().items():
                with archive.open(f"{name}.npy", "w") as file:
                    np.save(file, array)
    placement = {"xyz": surface.pose[:3, 3], "rpy": np.array(rpy_from_pose(surface.pose))}
    entry.update(
        {k: _rounded(np.round(v, 12)) for k, v in placement.items() if np.round(v, 12).any()}
    )
    if surface.two_sided != (surface.type == "plane"):
        entry["two_sided"] = surface.two_sided
    return entry

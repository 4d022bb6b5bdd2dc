"""Writes model files."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from damp_ros.geometry.poses import rpy_from_pose
from damp_ros.io.atomic import replacing
from damp_ros.io.paths import PathLike
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.board import is_aruco
from damp_ros.model.files.urdf_model import joints_urdf
from damp_ros.model.model import Model
from damp_ros.model.surfaces import Surface

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def save_model(model: Model, path: PathLike) -> None:
    """Writes a model file. Meshes go beside it as .npz files, and joints as a bare URDF."""
    path = Path(path)
    document: dict[str, Any] = {"format": 1, "name": model.name, "units": "m"}
    if model.sigma or model.keypoint_sigmas.any():
        document.update(format=2, sigma=_rounded(model.sigma))
    if model.symmetries is not None:
        document.update(format=2, symmetries=model.symmetries)
    for key in ("inertia", "centre_of_mass"):
        if (value := getattr(model, key)) is not None:
            document.update({"format": 2, key: _rounded(value)})
    if model.tag_family:
        document.update(format=2, tag_family=model.tag_family)
    if model.covariances is not None:
        document["confidence"] = float(model.confidence)
    robot = model if isinstance(model, ArticulatedModel) else None
    points, surfaces = robot.on_links if robot else (model.keypoints, model.surfaces)
    with replacing(path) as draft:
        lists = {
            "keypoints": [_keypoint_entry(model, points, row) for row in range(len(points))],
            "surfaces": [_surface_entry(s, i, draft) for i, s in enumerate(surfaces)],
            "edges": model.edges.tolist(),
        }
        if robot:
            document.update(format=2, urdf=f"{path.stem}.joints.urdf")
            draft.with_name(document["urdf"]).write_text(
                joints_urdf(model.name, robot.tree), "utf-8"
            )
            entries = lists["keypoints"] + lists["surfaces"]
            for entry, link in zip(
                entries, robot.keypoint_links + robot.surface_links, strict=True
            ):
                entry["link"] = robot.tree.links[link]
        if model.board or is_aruco(model.tag_family):
            document["format"] = 3
        if model.board:
            document["board"] = model.board.entry()
            if _as_printed(model):
                del lists["keypoints"], lists["edges"]
        document.update({key: value for key, value in lists.items() if value})
        text = yaml.dump(
            document, Dumper=_DUMPER, sort_keys=False, default_flow_style=None, width=100
        )
        draft.write_text(text, encoding="utf-8")


def _as_printed(model: Model) -> bool:
    """Whether the board alone gives its keypoints."""
    plain = Model(board=model.board, sigma=model.sigma)
    keys = "keypoints", "ids", "names", "edges", "keypoint_sigmas"
    return all(np.array_equal(getattr(model, key), getattr(plain, key)) for key in keys)


def _rounded(values: object) -> Any:
    return np.vectorize(lambda value: float(f"{value:.12g}") + 0.0)(values).tolist()


def _keypoint_entry(model: Model, points: np.ndarray, row: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": int(model.ids[row])}
    if model.names[row]:
        entry["name"] = str(model.names[row])
    columns = {
        "position": points,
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

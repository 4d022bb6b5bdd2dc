"""A summary of a model, and what looks wrong in it."""

from collections import Counter

import numpy as np

from damp_ros.config import Config
from damp_ros.io.names import Spellings
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model


def summary(model: Model) -> list[str]:
    extent = " x ".join(f"{size:.4g}" for size in model.extent)
    lines = [
        f"name: {model.name}",
        f"size: {extent} m",
        f"keypoints: {len(model.keypoints)}, edges: {len(model.edges)}",
    ]
    if model.surfaces:
        kinds = Counter(surface.type for surface in model.surfaces)
        lines.append("surfaces: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()))
    if isinstance(model, ArticulatedModel):
        lines.append(f"root link: {model.tree.root}; joints: {', '.join(model.joint_names)}")
    if symmetry := model.symmetry:
        turns = {0: "", 1: ", each at any angle about an axis"}.get(len(symmetry.axes))
        lines.append(
            "equal poses: " + ("all" if turns is None else f"{len(symmetry.rotations)}{turns}")
        )
    if model.board:
        lines.append(f"board: {model.board}")
    if sigma := max(model.sigma, model.keypoint_sigmas.max(initial=0)):
        lines.append(f"measured to: {sigma:.3g} m at worst")
    if model.covariances is not None:
        line = (
            f"category: keypoints vary by {_spread(model.covariances):.3g} m; "
            f"{len(model.modes)} shape modes"
        )
        if model.residual_covariances is not None:
            line += f" leave {_spread(model.residual_covariances):.3g} m"
        lines.append(line)
    return lines


def too_large(model: Model, limit: float) -> str:
    if (extent := model.extent.max()) <= limit:
        return ""
    return f"it is {extent:.4g} m across; if its numbers are millimetres, set 'units: mm'"


def warnings(model: Model) -> list[str]:
    rigid = len(model.keypoints) and not isinstance(model, ArticulatedModel)
    found = _keypoint_warnings(model.keypoints) if rigid else []
    extent, spellings = (float(model.extent.max()), Spellings("keypoints", "kept apart"))
    for name in model.names:
        spellings.key(name)
    if remark := too_large(model, Config.max_model_size):
        found.append(remark)
    if 0 < extent < 0.005:
        found.append(f"it is only {1e3 * extent:.3g} mm across; check its 'units'")
    if np.linalg.norm(model.outline.mean(0)) > 5 * model.radius > 0:
        found.append(
            "its origin is far outside it, so small turns will move the reported position a lot"
        )
    if model.covariances is not None and _spread(model.covariances) > 0.35 * model.radius:
        found.append(
            "its keypoints vary by much of its size; if the library's shapes do not share a frame, "
            "build it with --frame aligned"
        )
    if model.surfaces and not (len(model.keypoints) or model.symmetries) and _is_symmetric(model):
        found.append(
            "its surfaces have an axis of symmetry, and no cloud can show a turn about that"
        )
    if model.symmetries and model.surfaces and _breaks_symmetry(model):
        found.append("its surfaces lack the symmetries that it declares; check their axes and xyz")
    return found


def _breaks_symmetry(model: Model) -> bool:
    shell, symmetry = model.shell, model.symmetry
    turned = symmetry.apply(symmetry.samples[:48], shell.samples)
    return max(shell.distances(each, shell.size).mean() for each in turned) > 0.03 * shell.size


def _spread(covariances: np.ndarray) -> float:
    return float(np.sqrt(np.einsum("nii->n", covariances).mean()))


def _keypoint_warnings(points: np.ndarray) -> list[str]:
    found = []
    if len(points) < 4:
        found.append("it has too few keypoints: a pose needs 4 in an image, or 3 in space")
    if repeated := len(points) - len(np.unique(points, axis=0)):
        found.append(f"{repeated} keypoints coincide with others")
    sizes = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(points.T, bias=True))))
    if sizes[1] <= 0.01 * sizes[2]:
        found.append("its keypoints are collinear, so a turn about their line is unobservable")
    elif sizes[0] <= 0.02 * sizes[2]:
        found.append("its keypoints are coplanar, so one distant camera sees two near-equal poses")
    return found


def _is_symmetric(model: Model) -> bool:
    """Whether some motion slides every surface along itself."""
    shell = model.shell
    rows = np.hstack(
        [shell.normals, np.cross(shell.samples - shell.centre, shell.normals) / shell.size]
    )
    return bool(np.linalg.eigvalsh(rows.T @ rows)[0] < 1e-4 * len(rows))

"""Real depth videos, with each object's mesh and true poses."""

from collections.abc import Iterator
from functools import cache

import numpy as np

import damp_ros as damp
from benchmark.recordings import Recording, Shot, load
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface
from damp_ros.model.symmetry import Symmetry

VIDEOS = ("ycb_0", "ycb_1", "ycb_2", "desk")
WITHIN = 0.02  # metres, for a pose to count as right


@cache
def mesh_model(name: str) -> tuple[damp.Model, Symmetry]:
    """The model declares no symmetry. That of its shape is only for scoring."""
    arrays = load(f"depth_video/meshes/{name}.npz")
    mesh = Mesh(arrays["vertices"].astype(float), arrays["faces"])
    axes = arrays["axis"][None][: int(arrays["axis"].any())]
    model = damp.Model(surfaces=[mesh_surface(mesh, np.eye(4))], name=name)
    return model, Symmetry(arrays["turns"], axes, arrays["centre"])


def objects(video: str) -> Iterator[tuple[str, Recording]]:
    """Each is tracked from its first true pose."""
    arrays = load(f"depth_video/{video}.npz")
    camera = damp.Camera(arrays["K"])
    images = [damp.DepthImage(1e-4 * each, camera) for each in arrays["depth_tenth_mm"]]
    for name, truths in zip(arrays["names"], arrays["poses"].swapaxes(0, 1), strict=True):
        model, symmetry = mesh_model(str(name))
        shots = [
            Shot(stamp, [image], truth, guess=truths[0], within=WITHIN, symmetry=symmetry)
            for stamp, image, truth in zip(arrays["stamps"], images, truths, strict=True)
        ]
        yield str(name), Recording(model, [shots])

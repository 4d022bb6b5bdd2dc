"""Frames of the real depth videos."""

import numpy as np

import damp_ros as damp
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface
from support import data


def in_video(name, mesh, frame, posed_as=None):
    """The model, the image, and the true pose of that object or of another."""
    video, arrays = (np.load(data(f"depth_video/{n}.npz")) for n in (name, f"meshes/{mesh}"))
    surface = mesh_surface(Mesh(arrays["vertices"].astype(float), arrays["faces"]), np.eye(4))
    image = damp.DepthImage(1e-4 * video["depth_tenth_mm"][frame], damp.Camera(video["K"]))
    truth = video["poses"][frame, list(video["names"]).index(posed_as or mesh)]
    return damp.Model(surfaces=[surface]), image, truth

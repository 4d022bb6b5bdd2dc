"""Simulated objects on a table, as a depth camera sees them."""

import numpy as np

import damp_ros as damp
from damp_ros.geometry.poses import invert, make_pose, turn
from damp_ros.model.mesh import Mesh
from damp_ros.model.surfaces import mesh_surface
from damp_ros.simulation.sensors import DepthCamera, Faults, look_at

TABLE, SENSOR = invert(look_at((0, -0.65, 0.6), (0, 0, 0))), DepthCamera(320, 240, 380)
_BARE = SENSOR.ranges(damp.Model(surfaces=[{"type": "plane", "size": [3, 3]}]), TABLE)


def box(*size):
    return damp.Model(surfaces=[{"type": "box", "size": size}])


def standing(model, x, y, yaw):
    return TABLE @ make_pose(turn((0, 0, yaw)), (x, y, -model.shell.low[2]))


def cloud_of(rng, *placed):
    """With 1.5 mm of noise."""
    ranges = np.min([_BARE, *(SENSOR.ranges(*each) for each in placed)], axis=0)
    return damp.PointCloud(SENSOR.cloud(rng, ranges, Faults(0.5, 0, 0)))


def _wedge():
    vertices, faces = BOX.surfaces[0].triangles()
    tapered = vertices * (1 + np.outer(vertices[:, 0], (0, 5, 0))) * (1, 1, 1.3)
    tapered[:, 2] += 0.3 * vertices[:, 0] * (vertices[:, 2] > 0)
    return damp.Model(surfaces=[mesh_surface(Mesh(tapered, faces), np.eye(4))])


BOX = box(0.16, 0.1, 0.07)
CAN = damp.Model(surfaces=[{"type": "cylinder", "radius": 0.04, "length": 0.13}])
WEDGE = _wedge()
CLUTTER = [
    (model, standing(model, *place))
    for model, place in (
        (box(0.25, 0.05, 0.18), (-0.15, 0.25, 0.3)),
        (box(0.06, 0.06, 0.05), (0.24, -0.12, 1)),
        (damp.Model(surfaces=[{"type": "sphere", "radius": 0.06}]), (0.22, 0.2, 0)),
        (damp.Model(surfaces=[{"type": "cone", "radius": 0.06, "length": 0.15}]), (-0.27, 0, 0)),
    )
]

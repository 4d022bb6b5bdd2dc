"""An estimate as RViz markers."""

import time
from functools import lru_cache

import numpy as np
from geometry_msgs.msg import Point
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from damp_ros.model.articulated import ArticulatedModel, Posed
from damp_ros.model.model import Model
from damp_ros.nodes.ros.spin import advertise
from damp_ros.pipeline import encode
from damp_ros.pipeline.marker_geometry import marker_geometry
from damp_ros.pipeline.output import Output
from damp_ros.tracking.result import State

_PERIOD = 0.05  # seconds between the markers of one instance
_MOST_TRIANGLES = 1500
_BLUE, _GREY = (0.2, 0.55, 1.0), (0.6, 0.6, 0.6)
_YELLOW, _GREEN, _RED = (1.0, 0.8, 0.1), (0.2, 0.85, 0.3), (1.0, 0.2, 0.2)


class Markers:
    def __init__(self, node: Node) -> None:
        self._publisher = advertise(node, MarkerArray, "markers", 10)
        self._sent: dict[str, float] = {}
        self.watched = False

    def look_for_viewers(self) -> None:
        self.watched = self._publisher.get_subscription_count() > 0
        self._sent = {
            name: at for name, at in self._sent.items() if time.monotonic() - at < _PERIOD
        }

    def publish(self, output: Output) -> None:
        if (
            output.estimate.pose is None
            or time.monotonic() - self._sent.get(output.instance, -1e9) < _PERIOD
        ):
            return
        self._sent[output.instance] = time.monotonic()
        drawn = marker_geometry(output.model, output.measurement, output.estimate)
        colour = _BLUE if output.estimate.state is State.TRACKING else _GREY
        ends = np.concatenate([drawn.springs, drawn.snapped])[:, 1]
        model, surfaces = output.model, []
        links = model.posture.links if isinstance(model, Posed) else np.eye(4)[None]
        for link, kind, points in _shapes(output.object_class.model):
            surfaces.append(surface := self._marker(output, "surfaces", kind, points, colour, 0.02))
            surface.id, surface.color.a, pose = link, 0.5, output.estimate.pose @ links[link]
            encode.rigid(surface.pose.position, surface.pose.orientation, pose)
        layers = [
            ("model", Marker.LINE_LIST, drawn.edges, colour, 0.015),
            ("keypoints", Marker.SPHERE_LIST, drawn.keypoints[:1000], colour, 0.06),
            ("measurements", Marker.SPHERE_LIST, ends, _YELLOW, 0.04),
            ("springs", Marker.LINE_LIST, drawn.springs, _GREEN, 0.02),
            ("snapped", Marker.LINE_LIST, drawn.snapped, _RED, 0.02),
        ]
        markers = [
            self._marker(output, name, form, _points(xyz), tint, width)
            for name, form, xyz, tint, width in layers
        ]
        self._publisher.publish(MarkerArray(markers=[*surfaces, *markers]))

    def _marker(
        self,
        output: Output,
        name: str,
        kind: int,
        points: list[Point],
        colour: tuple[float, ...],
        width: float,
    ) -> Marker:
        marker = Marker(ns=f"{output.child_frame}/{name}", type=kind, points=points)
        encode.header(marker.header, output.stamp, output.frame)
        marker.action = Marker.ADD if points else Marker.DELETE
        size = 1.0 if kind == Marker.TRIANGLE_LIST else width * output.model.radius
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        marker.lifetime.sec = 1
        return marker


@lru_cache(64)
def _shapes(model: Model) -> list[tuple[int, int, list[Point]]]:
    """Each link's surfaces as triangles, or as a scatter of points if those would be too many."""
    if not model.surfaces:
        return [(0, Marker.TRIANGLE_LIST, [])]
    shells = model.parts if isinstance(model, ArticulatedModel) else {0: model.shell}
    corners = {link: Model(surfaces=shell.surfaces).triangles(12) for link, shell in shells.items()}
    scanned = any(surface.type == "cloud" for surface in model.surfaces)
    if scanned or sum(map(len, corners.values())) > _MOST_TRIANGLES:
        return [(link, Marker.SPHERE_LIST, _points(s.samples)) for link, s in shells.items()]
    return [(link, Marker.TRIANGLE_LIST, _points(each)) for link, each in corners.items()]


def _points(xyz: np.ndarray) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in xyz.reshape(-1, 3).tolist()]

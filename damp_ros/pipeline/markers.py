"""An estimate as RViz markers, for the node and for a replay's bag."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from damp_ros.model.articulated import ArticulatedModel, Posed
from damp_ros.model.model import Model
from damp_ros.pipeline import encode
from damp_ros.pipeline.marker_geometry import marker_geometry
from damp_ros.pipeline.output import Output
from damp_ros.tracking.result import State

_LINE_LIST, _SPHERE_LIST, _TRIANGLE_LIST = 5, 7, 11  # visualization_msgs' types
_ADD, _DELETE = 0, 2  # and its actions
_MOST_TRIANGLES, _MOST_KEYPOINTS = 1500, 1000
_BLUE, _GREY = (0.2, 0.55, 1.0), (0.6, 0.6, 0.6)
_YELLOW, _GREEN, _RED = (1.0, 0.8, 0.1), (0.2, 0.85, 0.3), (1.0, 0.2, 0.2)


class MarkerEncoder:
    """`new` makes a blank message of a type. One object is drawn at most once in a `period`."""

    def __init__(self, new: Callable[[str], Any], period: float) -> None:
        self._new, self._period = new, period
        self._point = type(new("geometry_msgs/msg/Point"))
        self._surfaces = lru_cache(64)(self._surfaces_of)
        self._drawn_at: dict[str, float] = {}

    def encode(self, output: Output, seconds: float) -> Any:
        """A MarkerArray, or None if there is no pose or the last one is too recent."""
        self._drawn_at = {
            name: at for name, at in self._drawn_at.items() if abs(seconds - at) < self._period
        }
        if (pose := output.estimate.pose) is None or output.instance in self._drawn_at:
            return None
        self._drawn_at[output.instance] = seconds
        model, message = output.model, self._new("visualization_msgs/msg/MarkerArray")
        colour = _BLUE if output.estimate.state is State.TRACKING else _GREY
        links = model.posture.links if isinstance(model, Posed) else np.eye(4)[None]
        for link, kind, points in self._surfaces(output.object_class.model):
            message.markers.append(each := self._marker(output, "surfaces", kind, points, colour))
            each.id, each.color.a = link, 0.5
            encode.rigid(each.pose.position, each.pose.orientation, pose @ links[link])
        drawn = marker_geometry(model, output.measurement, output.estimate)
        ends = np.concatenate([drawn.springs, drawn.snapped])[:, 1]
        for name, kind, xyz, tint, width in (
            ("model", _LINE_LIST, drawn.edges, colour, 0.015),
            ("keypoints", _SPHERE_LIST, drawn.keypoints[:_MOST_KEYPOINTS], colour, 0.06),
            ("measurements", _SPHERE_LIST, ends, _YELLOW, 0.04),
            ("springs", _LINE_LIST, drawn.springs, _GREEN, 0.02),
            ("snapped", _LINE_LIST, drawn.snapped, _RED, 0.02),
        ):
            message.markers.append(self._marker(output, name, kind, self._points(xyz), tint, width))
        return message

    def _marker(
        self,
        output: Output,
        name: str,
        kind: int,
        points: list[Any],
        colour: tuple[float, float, float],
        width: float = 0.02,
    ) -> Any:
        marker = self._new("visualization_msgs/msg/Marker")
        encode.header(marker.header, output.stamp, output.frame)
        marker.ns, marker.type, marker.points = f"{output.child_frame}/{name}", kind, points
        marker.action, marker.pose.orientation.w = _ADD if points else _DELETE, 1.0
        size = 1.0 if kind == _TRIANGLE_LIST else width * output.model.radius
        marker.scale.x = marker.scale.y = marker.scale.z = size
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = *colour, 1.0
        marker.lifetime.sec = 1
        return marker

    def _surfaces_of(self, model: Model) -> list[tuple[int, int, list[Any]]]:
        """Each link's triangles, or a scatter of points if those would be too many."""
        if not model.surfaces:
            return [(0, _TRIANGLE_LIST, [])]
        shells = model.parts if isinstance(model, ArticulatedModel) else {0: model.shell}
        corners = {link: Model(surfaces=s.surfaces).triangles(12) for link, s in shells.items()}
        scanned = any(surface.type == "cloud" for surface in model.surfaces)
        if scanned or sum(map(len, corners.values())) > _MOST_TRIANGLES:
            return [(link, _SPHERE_LIST, self._points(s.samples)) for link, s in shells.items()]
        return [(link, _TRIANGLE_LIST, self._points(each)) for link, each in corners.items()]

    def _points(self, xyz: np.ndarray) -> list[Any]:
        return [self._point(x=x, y=y, z=z) for x, y, z in xyz.reshape(-1, 3).tolist()]

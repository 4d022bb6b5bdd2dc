"""The tracker as a plain ROS 2 node, which runs from its start to its end."""

from damp_ros.nodes.ros.spin import run
from damp_ros.nodes.tracking_node import TrackingNode


class PoseNode(TrackingNode):
    def __init__(self) -> None:
        super().__init__("pose_node")
        self.declare()
        self.load()
        self.begin()


def main() -> int:
    return run(PoseNode)

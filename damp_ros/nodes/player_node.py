"""Plays any bag that replay can read into the live graph."""

from rclpy.node import Node

from damp_ros.nodes.ros.spin import run

_PATIENCE = 10.0  # seconds to wait for a listener


class Player(Node):
    def __init__(self) -> None:
        from damp_ros.nodes.ros.playback import Playback  # `run` explains a missing rosbags

        super().__init__("player")
        playback = Playback(self)
        publishers = playback.publishers.values()
        playback.start(lambda: any(each.get_subscription_count() for each in publishers), _PATIENCE)


def main() -> int:
    return run(Player)

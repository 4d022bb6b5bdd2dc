"""Destroys all that one phase of a node's life has created."""

from rclpy.node import Node

_KINDS = ("subscription", "timer", "publisher", "service")


class Entities:
    """What the node has at one moment, so that it can return to that."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._kept = {kind: set(getattr(node, f"{kind}s")) for kind in _KINDS}

    def restore(self) -> None:
        for kind, kept in self._kept.items():
            for each in set(getattr(self._node, f"{kind}s")) - kept:
                getattr(self._node, f"destroy_{kind}")(each)

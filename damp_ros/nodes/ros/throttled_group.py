"""Keeps what is seldom used out of the executor's turns, each of which it would slow."""

from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup


class ThrottledCallbackGroup(MutuallyExclusiveCallbackGroup):
    """Its members are heard for two measurements after a `refill`. Later messages queue."""

    def __init__(self) -> None:
        super().__init__()
        self._turns = 2

    def add(self, entity: Any) -> None:
        self.add_entity(entity)
        entity.callback_group = self

    def refill(self) -> None:
        self._turns = 2

    def consume(self) -> None:
        self._turns -= 1

    def can_execute(self, entity: Any) -> bool:
        return self._turns > 0 and super().can_execute(entity)

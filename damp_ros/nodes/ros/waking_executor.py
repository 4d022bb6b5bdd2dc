"""A thread whose finished work the node takes up at once."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node


class WakingExecutor(ThreadPoolExecutor):
    """`on_done` runs in the node's own thread. Until its first job, it costs the node nothing."""

    def __init__(self, node: Node, name: str, on_done: Callable[[], None]) -> None:
        super().__init__(1, name)
        self._node, self._on_done = node, on_done
        self._guard: Any = None

    def submit(self, job: Any, /, *arguments: Any, **named: Any) -> Future[Any]:
        guard = self._guard = self._guard or self._node.create_guard_condition(self._on_done)
        future = super().submit(job, *arguments, **named)
        future.add_done_callback(lambda _: guard.trigger())
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        if self._guard is not None and wait:
            self._node.destroy_guard_condition(self._guard)
            self._guard = None

"""Has pictures searched, at once or in another thread."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import partial

from damp_ros.exceptions import DampError
from damp_ros.pipeline.decode.keypoints import Detections
from damp_ros.pipeline.drops import Drops
from damp_ros.pipeline.images.search import Expected, Shot, Targets
from damp_ros.pipeline.inputs import Pending

Result = tuple[Pending, Detections | DampError]

_BACKLOG = 3  # of one camera's pictures; a hiccup may leave so many, and overload leaves more
_EVERYWHERE = 15  # one picture in so many is searched whole
_MOST_SENSORS = 64


class Detector:
    """With an `executor`, pictures wait for it, and under overload only the newest is searched."""

    def __init__(self, targets: Targets, drops: Drops, executor: Executor | None) -> None:
        self.targets, self._drops, self._executor = targets, drops, executor
        self._waiting = deque[tuple[Pending, Callable[[], Detections]]]()
        self._running: Future[Result] | None = None
        self._counts, self._done = Counter[str](), deque[Result]()

    def add(self, pending: Pending, shot: Shot, expected: Expected) -> None:
        if len(self._counts) > _MOST_SENSORS:
            self._counts.clear()
        self._counts[pending.sensor] += 1
        everywhere = self._counts[pending.sensor] % _EVERYWHERE == 0
        search = partial(self.targets.search, shot, expected, everywhere)
        if self._executor is None:
            self._done.append(_attempt(pending, search))
            return
        if (own := sum(each.sensor == pending.sensor for each, _ in self._waiting)) >= _BACKLOG:
            self._waiting = deque(e for e in self._waiting if e[0].sensor != pending.sensor)
            detail = "they arrive faster than they are searched; lower their rate or their size"
            self._drops.add("images skipped", detail, own)
        self._waiting.append((pending, search))

    def finished(self) -> Iterator[Result]:
        if self._running and self._running.done():
            running, self._running = self._running, None
            self._done.append(running.result())
        if self._executor and self._waiting and not self._running:
            self._running = self._executor.submit(_attempt, *self._waiting.popleft())
        while self._done:
            yield self._done.popleft()

    def clear(self) -> None:
        self._waiting.clear()
        self._done.clear()
        self._running = None


def _attempt(pending: Pending, search: Callable[[], Detections]) -> Result:
    try:
        return pending, search()
    except DampError as error:
        return pending, error

"""Cuts a stream into batches.

Each stage of a replay takes a whole batch before the next stage starts. Its code then stays in the
processor's caches, and NumPy can work on many frames at once.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from damp_ros.bags.reader import Record
from damp_ros.pipeline.output import DebugImage, Output, Publication
from damp_ros.tracking.measurements import PointCloud

Item = TypeVar("Item")

_MOST, _LARGE = 128, 20_000  # items in a batch, and the bytes of a record that ends one


def in_batches(items: Iterable[Item], is_large: Callable[[Item], bool]) -> Iterator[list[Item]]:
    """A large item ends its batch, so that few of them are in memory at a time."""
    batch: list[Item] = []
    for item in items:
        batch.append(item)
        if len(batch) >= _MOST or is_large(item):
            yield batch
            batch = []
    if batch:
        yield batch


def is_large_record(record: Record) -> bool:
    return len(record.data) > _LARGE


def is_large_output(each: Publication) -> bool:
    if isinstance(each, Output):
        return isinstance(each.measurement, PointCloud)
    return isinstance(each, DebugImage)

"""Shares independent jobs between two cores. The kernel lets go of the interpreter as it works."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_THREADS = 2  # with more, they would mostly wait for the interpreter


class cached_property(functools.cached_property[Result]):
    """Before Python 3.12, the standard one has a lock that all instances share."""

    def __init__(self, compute: Callable[[Any], Result]) -> None:
        super().__init__(compute)
        self.lock = nullcontext()


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(_MOST_THREADS, cores or 1)


def in_threads(work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """The results are in the jobs' order, and the same for any number of threads."""
    if (count := min(thread_count(), len(jobs))) < 2:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(count, "candidates") as pool:
        return list(pool.map(work, jobs))

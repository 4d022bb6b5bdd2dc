"""Worker processes that end with the command, however that ends."""

import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import TypeVar

from damp_ros.exceptions import DampError
from damp_ros.shutdown import on_exit, scratch_folder

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Job], Result], jobs: Sequence[Job], count: int) -> list[Result]:
    others = set(multiprocessing.active_children())

    def end_workers() -> None:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
            worker.join()

    with (
        scratch_folder() as scratch,
        ProcessPoolExecutor(count, initializer=_start, initargs=(scratch,)) as pool,
        on_exit(end_workers),
    ):
        try:
            results = [future.result() for future in [pool.submit(work, job) for job in jobs]]
        except BrokenProcessPool:
            raise DampError("a worker was killed, perhaps for memory; lower --jobs") from None
        pool.shutdown()
        return results


def _start(scratch: Path) -> None:
    """A worker leaves signals and cleaning up to the command, and does not outlive it."""
    tempfile.tempdir = str(scratch)
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

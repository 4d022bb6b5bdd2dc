"""How a program ends within a second of a signal, and leaves nothing behind."""

import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from damp_ros._kernel import ExitTimer

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE = 0.6  # seconds that the main thread has to end in its own way
_STUCK = 2.0  # seconds after which a last step is given up

_clean_ups: list[Callable[[], object]] = []
_ending = threading.RLock()


@contextmanager
def on_exit(clean_up: Callable[[], object]) -> Iterator[None]:
    """Calls it after the block, or earlier if the program has to end inside the block."""
    _clean_ups.append(clean_up)
    try:
        yield
    finally:
        clean_up()
        _clean_ups.remove(clean_up)


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """A hidden one in `parent`, or else one among the system's temporary files."""
    folder = Path(tempfile.mkdtemp(prefix=".damp_" if parent else "damp_", dir=parent))
    with on_exit(lambda: shutil.rmtree(folder, ignore_errors=True)):
        yield folder


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes inside this short block takes effect after it."""
    received: list[int] = []
    with _ending, _handled_by(received.append):
        yield
    for number in received[:1]:
        signal.raise_signal(number)


@contextmanager
def ending_on_signals(handler: Callable[[int], object], status: int | None) -> Iterator[None]:
    """SIGINT and SIGTERM call the `handler`, which is to end the block.

    Python calls it only between two steps of the main thread, and a step in compiled code may be
    long. Another thread then ends the program, with `status` or else the shell's for the signal.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    listener, alarm = socket.socketpair()
    over = threading.Event()

    def watch() -> None:
        with listener:
            while signalled := listener.recv(1):
                if signalled[0] in SIGNALS and not over.wait(_GRACE):
                    exit_now(128 + signalled[0] if status is None else status)

    alarm.setblocking(False)
    earlier = signal.set_wakeup_fd(alarm.fileno())
    threading.Thread(target=watch, name="signals", daemon=True).start()
    try:
        with _handled_by(handler):
            yield
    finally:
        over.set()
        signal.set_wakeup_fd(earlier)
        alarm.close()


@contextmanager
def last_step(status: int) -> Iterator[None]:
    """Cleans up first, and ends the program if the block hangs, even with the interpreter held."""
    _clean_up()
    timer = ExitTimer(_STUCK, status)
    try:
        yield
    finally:
        timer.cancel()


def exit_now(status: int) -> NoReturn:
    """Cleans up and ends the program, without waiting for its threads."""
    with _ending:
        _clean_up()
        os._exit(status)


def _clean_up() -> None:
    for step in [*reversed(_clean_ups), sys.stdout.flush, sys.stderr.flush]:
        with suppress(Exception):
            step()


@contextmanager
def _handled_by(handler: Callable[[int], object]) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {n: signal.signal(n, lambda n, _: handler(n)) for n in SIGNALS if in_main}
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, signal.SIG_DFL if before is None else before)

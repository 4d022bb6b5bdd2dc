"""Files that appear whole or not at all."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from damp_ros.exceptions import DampError
from damp_ros.shutdown import scratch_folder, uninterrupted

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DiskFull(DampError):
    pass


def is_out_of_room(error: BaseException | None) -> bool:
    """Whether a full disk is behind it. SQLite has its own errors for that."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return True
        if type(error).__module__ in ("sqlite3", "apsw") and "disk " in str(error):
            return "disk is full" in str(error) or "disk I/O" in str(error)
        error = error.__cause__ or error.__context__
    return False


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turns a full disk, however it is reported, into one clear error."""
    try:
        yield
    except Exception as error:
        if is_out_of_room(error) and not isinstance(error, DiskFull):
            text = f"there is no space left to write {place}; free some, or choose another place"
            raise DiskFull(text) from None
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields where to write a draft of the file, and of any files that belong beside it.

    They take their places only if the block ends well, and the file itself does so last.
    """
    try:
        with writing(path):
            if path.exists() and not path.is_file():  # such as a pipe
                yield path
                return
            with scratch_folder(path.parent) as folder:
                yield folder / path.name
                _put_in_place(sorted(folder.iterdir(), key=lambda e: e.name == path.name), path)
    except OSError as error:
        raise DampError(f"{path}: {error.strerror or error}") from None


def _put_in_place(drafts: list[Path], beside: Path) -> None:
    for draft in drafts:
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
    with uninterrupted():
        for draft in drafts:
            target = beside.with_name(draft.name).resolve()  # a link stays a link
            if target.is_file():
                shutil.copymode(target, draft)
            shutil.move(draft, target)

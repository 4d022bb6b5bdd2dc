"""Output that replaces nothing unasked, and nothing at all if the command fails."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from damp_ros.exceptions import DampError
from damp_ros.io.atomic import writing
from damp_ros.shutdown import scratch_folder, uninterrupted


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="replace the output of an earlier run"
    )


def add_storage(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--storage",
        choices=("mcap", "sqlite3"),
        default="mcap",
        help="of the new bag (default mcap); Humble needs a plug-in to play MCAP",
    )


def check_free(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite and not (path.is_dir() and not any(path.iterdir())):
        raise DampError(f"{path} exists; choose another name, or add --overwrite")


@contextmanager
def staged(folder: Path, overwrite: bool, is_ours: Callable[[Path], bool]) -> Iterator[Path]:
    """Yields a path to write a folder at. Its entries then replace ours in `folder`."""
    check_free(folder, overwrite)
    if folder.is_file():
        raise DampError(f"{folder} is a file, and the output is a folder; choose another name")
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    home = folder if folder.is_dir() else folder.parent
    with writing(folder), scratch_folder(home) as scratch:
        draft = scratch / "new" / folder.name
        draft.parent.mkdir()
        yield draft
        with uninterrupted():
            if not folder.is_dir():
                draft.rename(folder)
                return
            for old in filter(is_ours, list(folder.iterdir())):
                old.rename(scratch / f"old_{old.name}")
            for entry in draft.iterdir():
                entry.replace(folder / entry.name)

"""Finding the user's files and the shipped ones."""

import os
from pathlib import Path

import damp_ros
from damp_ros.exceptions import DampError

PathLike = str | os.PathLike[str]


def shipped(folder: str) -> Path:
    """The package's `config`, `resource` or `msg` folder, installed or in a checkout."""
    roots = [Path(root) for root in damp_ros.__path__]
    places = [root / "share" / folder for root in roots] + [roots[0].parent / folder]
    return next((place for place in places if place.is_dir()), places[0])


def locate(source: PathLike, folder: str, what: str) -> Path:
    """The file at a path, or else the shipped file of that name."""
    path = at_home(source)
    if is_file(path):
        return path
    names = {file.stem: file for file in shipped(folder).glob("*.yaml")}
    if str(source).lower() in names:
        return names[str(source).lower()]
    choices = ", ".join(sorted(names))
    raise DampError(f"there is no {what} file '{source}'; give a path, or one of: {choices}")


def at_home(path: PathLike) -> Path:
    """With a leading ~ expanded, unless it names no user."""
    try:
        return Path(path).expanduser()
    except (RuntimeError, ValueError):
        return Path(path)


def is_file(path: PathLike) -> bool:
    """False too for a name that no file can have."""
    return os.path.isfile(path)

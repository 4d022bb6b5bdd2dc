"""Text and YAML files as people save them, and the files that ship with the package."""

from __future__ import annotations

import codecs
import difflib
import math
import os
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import damp_ros
from damp_ros.errors import DampError, DampWarning

PathLike = str | os.PathLike[str]
_PLACE = ContextVar("place", default="")


def shipped(folder: str) -> Path:
    """The package's `config`, `resource` or `msg` folder, installed or in a checkout."""
    roots = [Path(root) for root in damp_ros.__path__]
    places = [root / "share" / folder for root in roots] + [roots[0].parent / folder]
    return next((place for place in places if place.is_dir()), places[0])


def locate(source: PathLike, folder: str, what: str) -> Path:
    """The file at a path, or else the shipped file of that name."""
    path = Path(source).expanduser()
    if path.is_file():
        return path
    names = {file.stem: file for file in shipped(folder).glob("*.yaml")}
    if str(source).lower() in names:
        return names[str(source).lower()]
    choices = ", ".join(sorted(names))
    raise DampError(f"there is no {what} file '{source}'; give a path, or one of: {choices}")


@contextmanager
def within(place: object) -> Iterator[None]:
    """Says where an error or a warning was found, by prefixing its message."""
    token = _PLACE.set(f"{_PLACE.get()}{place}: ")
    try:
        yield
    except DampError as error:
        raise DampError(f"{place}: {error}") from None
    except OSError as error:
        raise DampError(f"{place}: {error.strerror or error}") from None
    finally:
        _PLACE.reset(token)


def warn(text: str) -> None:
    warnings.warn(_PLACE.get() + text, DampWarning, stacklevel=2)


@contextmanager
def warnings_to(show: Callable[[str], object]) -> Iterator[None]:
    """Shows each of our warnings once, as a plain line."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", DampWarning)
        others = warnings.showwarning

        def showwarning(message: Any, category: Any, *rest: Any, **named: Any) -> None:
            if category is DampWarning:
                show(str(message))
            else:
                others(message, category, *rest, **named)

        warnings.showwarning = showwarning
        yield


def read_text(path: PathLike) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    data = Path(path).read_bytes()
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise DampError(f"line {line} is not Unicode text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


class _TextLoader(yaml.BaseLoader):
    """Leaves every value as text, because YAML's own guesses misread `1e-3`, `no` and `010`."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            name = str(key.value).lower()
            if name in seen:
                line = key.start_mark.line + 1
                raise DampError(f"line {line} repeats the key '{key.value}'; keep only one")
            seen.add(name)
        return super().construct_mapping(node, deep)


def read_yaml(path: PathLike) -> Any:
    try:
        return yaml.load(read_text(path), _TextLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}" if mark else "the file"
        problem = getattr(error, "problem", None) or "it holds control characters"
        raise DampError(
            f"{place} is not valid YAML ({problem}); check the brackets, and indent with spaces"
        ) from None


def choice(value: object, valid: Collection[str], what: str) -> str:
    """The valid word that `value` is, in any letter case."""
    word = str(value).strip().lower()
    if word in valid:
        return word
    nearest = difflib.get_close_matches(word, valid, n=1, cutoff=0.5)
    remedy = f"did you mean '{nearest[0]}'?" if nearest else f"use one of: {', '.join(valid)}"
    raise DampError(f"unknown {what} '{value}'; {remedy}")


def mapping(
    value: object, valid: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    """A mapping's entries under their valid keys."""
    if not isinstance(value, dict):
        raise DampError(f"expected 'key: value' entries with keys from: {', '.join(valid)}")
    entries = {choice(key, valid, "key"): entry for key, entry in value.items()}
    for key in required:
        if key not in entries:
            raise DampError(f"the key '{key}' is missing; add it")
    return entries


def number(value: Any, what: str) -> float:
    try:
        result = float(value.replace("\u2212", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        result = math.nan
    if isinstance(value, bool) or not math.isfinite(result):
        raise DampError(f"{what} must be a finite number such as 0.25, not '{value}'")
    return result


def integer(value: object, what: str) -> int:
    result = number(value, what)
    if result != int(result):
        raise DampError(f"{what} must be a whole number, not '{value}'")
    return int(result)


def flag(value: object, what: str) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise DampError(f"{what} must be true or false, not '{value}'")
    return word in ("true", "yes", "on", "1")


def numbers(value: object, what: str, *shape: int) -> np.ndarray:
    """An array of finite numbers, from a nested or flat list. One size may be -1."""
    cells = np.array(value, dtype=object)
    values = np.array([number(cell, f"each entry of {what}") for cell in cells.flat])
    try:
        if cells.ndim > 1 and len(shape) > 1 and cells.shape[-1] != shape[-1]:
            raise ValueError
        return values.reshape(shape)
    except ValueError:
        size = " by ".join("any number" if n < 0 else str(n) for n in shape)
        raise DampError(
            f"{what} must be a list of {size} numbers, with points for "
            f"decimals; it has {values.size}"
        ) from None

"""Numbers, flags, words and mappings from what a user wrote, checked."""

import difflib
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from damp_ros.exceptions import DampError

LARGEST = 1e30  # of a number in a file; squares and cubes of it stay finite


def file_type(path: Path, suffixes: Collection[str], what: str) -> str:
    return file_word(path.suffix, suffixes, what)


def file_word(value: str, valid: Collection[str], what: str) -> str:
    """As `choice`, for words that are rarely misspelt but often unsupported."""
    if value.lower() not in valid:
        raise DampError(
            f"the {what} '{value}' is not supported; convert it to one of: {', '.join(valid)}"
        )
    return value.lower()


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
    """A mapping's entries under their valid keys. One that is null counts as left out."""
    if not isinstance(value, dict):
        raise DampError(f"expected 'key: value' entries with keys from: {', '.join(valid)}")
    entries = {choice(key, valid, "key"): entry for key, entry in value.items()}
    if len(entries) < len(value):
        raise DampError(f"two of the keys {', '.join(value)} differ only in case; keep one")
    entries = {key: entry for key, entry in entries.items() if entry is not None}
    for key in required:
        if key not in entries:
            raise DampError(f"the key '{key}' is missing; add it")
    return entries


def number(value: Any, what: str) -> float:
    try:
        result = float(value.replace("\u2212", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if isinstance(value, bool) or not abs(result) < LARGEST:
        raise DampError(f"{what} must be a finite number such as 0.25, not '{value!s:.60}'")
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
    cells: list[Any] = value.ravel().tolist() if isinstance(value, np.ndarray) else [value]
    widths = [*np.shape(value)] if isinstance(value, np.ndarray) else []
    while cells and all(isinstance(c, list | tuple | np.ndarray) for c in cells):
        lengths = {len(cell) for cell in cells}
        widths.append(lengths.pop() if len(lengths) == 1 else -1)
        cells = [inner for cell in cells for inner in cell]
    values = np.array([number(cell, f"each entry of {what}") for cell in cells], float)
    try:
        if -1 in widths or (len(widths) > 1 and len(shape) > 1 and widths[-1] != shape[-1]):
            raise ValueError
        return values.reshape(shape)
    except ValueError:
        size = " by ".join("any number" if n < 0 else str(n) for n in shape)
        raise DampError(
            f"{what} must be a list of {size} numbers, with decimal points; it has {len(cells)}"
        ) from None

"""Short names for bags and configs, by which a person knows them."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

_FOLDERS = 4  # the most that a name has of a path
_SUFFIX = re.compile(r"(\.(mcap|db3|bag|zstd|ya?ml))+$")


def stem(path: Path) -> str:
    """A bag's or a config's name without the suffix of its format."""
    return _SUFFIX.sub("", _absolute(path).name)


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Paths with the same name are told apart by their folders, or else by a number."""
    parts = [(*_absolute(path).parts[1:-1], stem(path)) for path in paths]
    names = [each[-1] for each in parts]
    for index, own in enumerate(parts):
        rivals = [each for each in parts if each[-1] == own[-1] and each != own]
        lengths = (n for n in range(1, _FOLDERS) if all(e[-n:] != own[-n:] for e in rivals))
        names[index] = "_".join(own[-next(lengths, _FOLDERS) :])
    counts, seen = Counter(name.lower() for name in names), Counter[str]()
    for index, name in enumerate(names):
        seen[name.lower()] += 1
        names[index] += f"_{seen[name.lower()]}" * (counts[name.lower()] > 1)
    return names


def _absolute(path: Path) -> Path:
    """A link keeps its own name, which the user chose."""
    path = Path(os.path.abspath(path))
    return path.parent if path.name == "metadata.yaml" else path

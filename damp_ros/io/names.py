"""Names as people write them."""

import re

from damp_ros.exceptions import warn


def natural_order(name: str) -> str:
    """A sort key under which 2 comes before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


class Spellings:
    """Warns of names that differ only in letter case or spacing."""

    def __init__(self, what: str, outcome: str) -> None:
        self._what, self._outcome = what, outcome
        self._first: dict[str, str] = {}

    def find(self, name: str) -> str:
        """The first spelling that was seen."""
        plain = re.sub(r"(?<=\d)[\s_-]+(?=\d)", ".", name.strip().casefold())
        return self._first.setdefault(re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", plain), name)

    def key(self, name: str) -> str:
        """That in lower case, with a warning if it is another."""
        first = self.find(name)
        if first != name:
            warn(f"the {self._what} '{first}' and '{name}' are spelt alike, and {self._outcome}")
        return first.lower()

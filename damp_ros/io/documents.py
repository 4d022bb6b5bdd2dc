"""YAML, JSON and XML as plain trees, within limits that no honest file reaches."""

import json
import re
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
import yaml

from damp_ros.exceptions import DampError
from damp_ros.io import decoding
from damp_ros.io.paths import PathLike

MAX_DEPTH, MAX_VALUES, MAX_LIST, MAX_ALIASED = 30, 3_000_000, 100_000, 200_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_MERGE, _NO_KEY = object(), object()
_TOO_LONG = f"is longer than {MAX_LIST:,} entries; use fewer"
_TOO_DEEP = f"it is nested more than {MAX_DEPTH} levels deep; check the brackets"


def read_yaml(path: PathLike, join_repeats: bool = False) -> Any:
    """With `join_repeats`, mappings under one key add up, as in ROS's parameter files."""
    documents = parse_yaml(decoding.read_text(path), join_repeats)
    if len(documents) > 1:
        raise DampError(f"it holds {len(documents)} documents, parted by '---'; keep only one")
    return documents[0] if documents else None


def parse_yaml(text: str, join_repeats: bool = False) -> list[Any]:
    """Values stay text, because YAML's own guesses misread `1e-3`, `no` and `010`. Null is None."""
    if text.count(",") + text.count("\n") > MAX_VALUES:
        raise DampError(f"it holds more than {MAX_VALUES:,} values; keep large data in mesh files")
    if text.count("- ") > MAX_LIST:  # parsing up to the limit would take seconds
        for section in re.split(r"\n(?=\w)", text):
            if (dash := re.match(r".*(\n *- )", section)) and section.count(dash[1]) > MAX_LIST:
                raise DampError(f"the list {section.partition(':')[0]!r:.40} {_TOO_LONG}")
    builder = _Builder(join_repeats)
    try:
        for event in yaml.parse(re.sub(r"(?m)^%YAML:1\.\d", "", text), _LOADER):  # OpenCV's
            builder.take(event)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}" if mark else "the file"
        problem = getattr(error, "problem", None) or "it holds control characters"
        if "nesting" in problem:  # the parser looks ahead, and may meet its own limit first
            raise DampError(_TOO_DEEP) from None
        raise DampError(
            f"{place} is not valid YAML ({problem}); check the brackets, and indent with spaces"
        ) from None
    return [document for document in builder.open[0].value if document is not None]


@dataclass(slots=True)
class _Open:
    value: Any
    anchor: str | None = None
    size: int = 1  # with aliases expanded
    height: int = 0
    key: Any = _NO_KEY  # whose value comes next
    merged: tuple[dict[str, Any], ...] = ()


class _Builder:
    """Builds from the parser's events, so that it can stop at a limit and needs no recursion."""

    def __init__(self, join_repeats: bool) -> None:
        self.open, self._aliased, self._join_repeats = [_Open([])], 0, join_repeats
        self._anchors: dict[str, _Open] = {}

    def take(self, event: Any) -> None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            self._scalar(event)
        elif kind is yaml.SequenceStartEvent:
            self.open.append(_Open([], event.anchor))
        elif kind is yaml.MappingStartEvent:
            self.open.append(_Open({}, event.anchor))
        elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
            done = self.open.pop()
            for source in done.merged:
                done.value = source | done.value
            if done.anchor:
                self._anchors[done.anchor] = done
            self._add(done.value, event, done.size, done.height + 1)
        elif kind is yaml.AliasEvent:
            if (known := self._anchors.get(event.anchor)) is None:
                raise _at(event, f"uses *{event.anchor} before that is complete; define it first")
            self._aliased += known.size
            if self._aliased > MAX_ALIASED:
                raise DampError(
                    f"its aliases expand to more than {MAX_ALIASED:,} values; use fewer"
                )
            self._add(known.value, event, known.size, known.height + 1)
        if len(self.open) + self.open[-1].height > MAX_DEPTH + 1:
            raise DampError(_TOO_DEEP)

    def _scalar(self, event: Any) -> None:
        value, top = event.value, self.open[-1]
        if event.tag and not re.fullmatch(
            r"!|tag:yaml.org,2002:(str|int|float|bool|null)", event.tag
        ):
            raise _at(
                event, f"has the tag {event.tag}, which is not understood; write plain values"
            )
        if type(top.value) is dict and top.key is _NO_KEY:
            value = _MERGE if value == "<<" and event.implicit[0] else value
        elif value in _NULLS and (event.implicit[0] or str(event.tag).endswith("null")):
            value = None
        if event.anchor:
            self._anchors[event.anchor] = _Open(value)
        self._add(value, event, 1, 0)

    def _add(self, value: Any, event: Any, size: int, height: int) -> None:
        top = self.open[-1]
        top.size += size
        if height > top.height:
            top.height = height
        if type(top.value) is list:
            top.value.append(value)
            if len(top.value) > MAX_LIST:
                raise _at(event, f"is in a list that {_TOO_LONG}")
        elif top.key is _NO_KEY:
            if value is not _MERGE and not isinstance(value, str):
                raise _at(event, "has a key that is not a word; check the colons and brackets")
            top.key = value
        else:
            if top.key is _MERGE:
                top.merged += tuple(value) if isinstance(value, list) else (value,)
                if not all(isinstance(source, dict) for source in top.merged):
                    raise _at(event, "merges something that is not a mapping; check the '<<'")
            elif top.key not in top.value:
                top.value[top.key] = value
            elif self._join_repeats and type(value) is type(top.value[top.key]) is dict:
                top.value[top.key] = _joined(top.value[top.key], value)
            else:
                raise _at(event, f"repeats the key '{top.key}'; keep only one")
            top.key = _NO_KEY


def _joined(old: Any, new: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _joined(old.get(key), value) for key, value in new.items()}


def _at(event: Any, problem: str) -> DampError:
    return DampError(f"line {event.start_mark.line + 1} {problem}")


def parse_json(text: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise DampError(f"it repeats the key '{key}'; keep only one")
            entries[key] = value
        return entries

    marks = np.frombuffer(
        re.sub(r'"[^"\\]*(?:\\.[^"\\]*)*"', "", text).encode(errors="replace"), np.uint8
    )
    steps = (marks | 32 == ord("{")).view(np.int8) - (marks | 32 == ord("}"))  # and [ ], 32 lower
    if np.cumsum(steps[steps != 0]).max(initial=0) > MAX_DEPTH:
        raise DampError(_TOO_DEEP)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise DampError(f"line {error.lineno} is not valid JSON ({error.msg})") from None
    except DampError:
        raise
    except (ValueError, RecursionError):
        raise DampError("it is not usable JSON; check its quotes and its longest numbers") from None


def parse_xml(text: str) -> Element:
    """Prefixes stay in the tags, and need not be declared: many URDFs do not declare theirs."""
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_DEPTH:
            raise DampError(_TOO_DEEP)
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        cut = "; is it cut off?" if error.lineno > text.rstrip().count("\n") and depth else ""
        raise DampError(f"it is not valid XML ({error}){cut}") from None
    return builder.close()


def without_declaration(xml: str) -> str:
    """Decoded text no longer has the encoding that it declares."""
    return re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", xml)

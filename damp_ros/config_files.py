"""Parameters as ROS gives them: in files for many nodes, and mixed with those of others."""

import difflib
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from damp_ros.config import Config
from damp_ros.exceptions import DampError, warn, within
from damp_ros.io import documents, parse
from damp_ros.io.paths import PathLike, is_file, locate

Parameters = dict[str, Any]

NODE = "pose_node"
SETTINGS = tuple(setting.name for setting in fields(Config))
_FREE_TEXTS = {s.name for s in fields(Config) if s.type == "str" and not s.metadata["allowed"]}
# Parameters that ROS gives every node. A config file may hold them.
_ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")
_FILES = {"model", "models", "calibration_file", "setup_file", "config"}
_MARKER = "ros__parameters"
_SIMILAR, _SHORT_NAME = 0.8, 6  # a short name with one letter changed is often another word


def make_config(parameters: Parameters) -> Config:
    """A config from parameters by name. ROS's own are passed over; any other is an error."""
    ours = {name: value for name, value in parameters.items() if not _is_ros_own(name)}
    for name in (name for name, value in ours.items() if value is None):
        # Null empties a text or a list of topics, and leaves anything else at its default.
        empty = name in _FREE_TEXTS or name.endswith(("_topics", "models"))
        ours[name] = "" if empty else None
    return Config(**parse.mapping(ours, SETTINGS))


def load_config(source: PathLike, node: str = "") -> Config:
    """Reads the node's parameter file, or the shipped `satellite`, `car` or `robot` config.

    `node` is the tracker's full name, such as `/left/pose_node`, if the file has several.
    """
    return make_config(read_parameters(source, node))


def without_foreign(parameters: Parameters) -> Parameters:
    """Passes over what is meant for other nodes. A slip of one letter in a setting is an error."""
    kept = {}
    for name, value in parameters.items():
        word = name.strip().lower()
        if word in (*SETTINGS, "config") or _is_ros_own(name):
            kept[name if _is_ros_own(name) else word] = value
        elif near := difflib.get_close_matches(word, (*SETTINGS, "config"), 1, _SIMILAR):
            if _is_slip(word, near[0]):
                raise DampError(f"unknown key '{name}'; did you mean '{near[0]}'?")
            warn(f"passed over the parameter '{name}'; did you mean '{near[0]}'?")
    return kept


def read_parameters(source: PathLike, node: str = "", outer: tuple[Path, ...] = ()) -> Parameters:
    """The parameters in a ROS parameter file, or in a plain mapping, under dotted names."""
    path = locate(source, "config", "config")
    with within(path):
        document = documents.read_yaml(path, join_repeats=True)
        if not isinstance(document, dict):
            raise DampError("expected 'name: value' entries; is this a config file?")
        sections = _sections(document)
        parameters = _flatten({k: v for k, v in document.items() if not _sections({k: v})})
        for name in _chosen(sections, node):
            parameters |= without_foreign(sections[name])
        for name in parameters.keys() & _FILES:
            parameters[name] = _beside(path, parameters[name])
        # A dump names the file that the node was started with, and holds all that came from it.
        base, outer = parameters.pop("config", ""), (*outer, path.resolve())
        make_config(parameters)
    if base and not parameters.keys() >= set(SETTINGS) and Path(str(base)) not in outer:
        try:
            parameters = read_parameters(str(base), node, outer) | parameters
        except DampError as error:  # the key may be meant for another node
            warn(f"{path}: passed over 'config: {base}': {error}")
    return parameters


def _beside(path: Path, value: Any) -> Any:
    """A file is looked for beside the config first."""
    if isinstance(value, list):
        return [_beside(path, each) for each in value]
    text = str(value or "")
    found = any(is_file(path.parent / each) for each in (text, text.partition("#")[0]))
    return os.path.realpath(path.parent / text) if found else value


def _is_ros_own(name: str) -> bool:
    return name.split(".")[0].lower() in _ROS_PARAMETERS


def _is_slip(word: str, name: str) -> bool:
    """Whether it is one letter off. A plural or a rhyme is another word."""
    if len(name) <= _SHORT_NAME or (len(word) == len(name) and word[1:] == name[1:]):
        return False
    if word.rstrip("s") == name.rstrip("s"):
        return False

    def shortened(text: str) -> set[str]:
        return {text[:i] + text[i + 1 :] for i in range(len(text) + 1)}

    return bool(shortened(word) & shortened(name))


def _sections(tree: dict[str, Any], prefix: str = "") -> dict[str, Parameters]:
    """Each node's parameters, under its name as the nested keys spell it."""
    sections: dict[str, Parameters] = {}
    for key, value in tree.items():
        word = key.strip().lower()
        if word == _MARKER:
            sections[prefix or "/**"] = _flatten(value) if isinstance(value, dict) else {}
        elif difflib.SequenceMatcher(None, word, _MARKER).ratio() > _SIMILAR:
            raise DampError(f"unknown key '{key}'; did you mean '{_MARKER}'?")
        elif isinstance(value, dict):
            name = re.sub("/+", "/", f"{prefix}/{key.strip()}").rstrip("/") or "/"
            for node, entries in _sections(value, name).items():
                sections[node] = sections.get(node, {}) | entries
    return sections


def _chosen(sections: dict[str, Parameters], node: str) -> list[str]:
    """The sections that ROS would give the node, in the file's order.

    If none but /** does, the file's only tracker serves, unless it has another namespace.
    """
    full = "/" + (node or NODE).strip("/")
    matching = [name for name in sections if _matches(name, full)]
    named = [name for name in sections if name != "/**"]
    trackers = [name for name in named if name.lower().endswith(f"/{NODE}")]
    if not node and len(trackers) > 1 and any(name not in matching for name in trackers):
        raise DampError(
            f"it configures several nodes ({', '.join(trackers)}); name one, as with --node"
        )
    if set(named) & set(matching):
        return matching
    trackers = trackers or [
        name
        for name in named
        if all(key in (*SETTINGS, "config") or _is_ros_own(key) for key in sections[name])
        and sections[name].keys() & ({"model", "models"} if matching else set(SETTINGS))
    ]
    if len(trackers) == 1 and (not node or trackers[0].count("/") == 1):
        if node:
            warn(f"it has no section for {full}, so that of {trackers[0]} is used")
        return matching + trackers
    if trackers or (named and not (matching and node)):
        warn(f"it has no section for {full}, only for {', '.join(trackers or named)}")
    return matching


def _matches(section: str, node: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in section.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))


def _flatten(document: dict[str, Any], prefix: str = "") -> Parameters:
    entries = {}
    for key, value in document.items():
        name = prefix + (key if "qos_overrides" in prefix else key.strip().lower())
        if name in entries and name in SETTINGS:
            raise DampError(f"it repeats the key '{key}' in another spelling; keep only one")
        entries.update(_flatten(value, name + ".") if isinstance(value, dict) else {name: value})
    return entries

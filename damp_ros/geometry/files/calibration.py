"""Calibrations as ROS, OpenCV, Kalibr and the usual tutorials write them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import starmap
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from damp_ros.exceptions import DampError, warn, within
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.files.calibration_keys import Entries, meaning_of, parse_camera
from damp_ros.io import decoding, documents
from damp_ros.io.paths import PathLike, at_home

_SIDE = re.compile(r"(.+?)[_.]?(\d|(?<=[a-z_])[LR]|(?<=_)[lr]|(?i:left|right))")


def load_camera(path: PathLike) -> Camera:
    """The camera of the raw image in a calibration file. `FILE#cam1` chooses one of several."""
    calibration = read_calibration(path)
    with within(path):
        return calibration.camera(rectified=False)


def read_calibration(source: PathLike) -> Calibration:
    path, wanted = str(source), ""
    if "#" in path and not Path(path).is_file():
        path, _, wanted = path.rpartition("#")
    with within(path):
        cameras = dict(_cameras(_document(at_home(path)), ""))
        if not cameras:
            raise DampError(
                "it has no camera_matrix; give a calibration of ROS, OpenCV or Kalibr, or the "
                "output of 'ros2 topic echo'"
            )
        name = wanted or next(iter(cameras))
        if name not in cameras:
            raise DampError(f"it has no camera '{name}'; it has: {', '.join(cameras) or 'one'}")
        if not wanted and len(cameras) > 1:
            warn(
                f"it holds the cameras {', '.join(cameras)}, and the first is used; choose with "
                f"{path}#{list(cameras)[-1]}"
            )
        return parse_camera(cameras[name])


def _document(path: Path) -> Any:
    if path.suffix.lower() == ".npz":
        return {key: value.tolist() for key, value in decoding.read_arrays(path).items()}
    text = decoding.read_text(path)
    if text.lstrip().startswith("<"):
        return _from_xml(documents.parse_xml(text))
    if re.search(r"^ *\[image\] *$", text, re.M | re.I):
        return _from_ini(text)
    if path.suffix.lower() == ".json":
        return documents.parse_json(text)
    if "%YAML:" in text:  # OpenCV needs no space after a colon
        text = re.sub(r"(?m)^([\w.]+):(?=\S)", r"\1: ", text)
    first, *others = documents.parse_yaml(text) or [None]
    if isinstance(first, dict):  # echoed messages differ in their stamps
        changed = (k for o in others if isinstance(o, dict) for k in o if o[k] != first.get(k))
        if key := next((key for key in changed if key != "header"), None):
            warn(f"its messages differ in '{key}', and the first is used")
    return first


def _from_xml(element: Element) -> Any:
    if len(element):
        return {child.tag: _from_xml(child) for child in element}
    words = (element.text or "").replace('"', " ").split()
    return words[0] if len(words) == 1 else words


def _from_ini(text: str) -> Entries:
    """camera_calibration's ost.ini: a camera's section follows the [image] that gives its size."""
    sections: Entries = {}
    image: Entries = {}
    entries, values = image, []
    for line in filter(None, (line.partition("#")[0].strip() for line in text.split("\n"))):
        if line.lower() == "[image]":
            image = entries = {}
        elif line.startswith("["):
            name = line.strip("[]")
            entries = sections[f"{name}{len(sections) + 1}" if name in sections else name] = dict(
                image
            )
        elif line[0].isalpha():
            values = entries[line] = []
        else:
            values += line.split()
    if sections and not values:
        raise DampError("it is cut off: its last heading has no numbers")
    return sections


def _cameras(tree: Any, name: str) -> Iterator[tuple[str, Entries]]:
    """Every mapping that holds intrinsics, with the keys around it that no camera claims."""
    if not isinstance(tree, dict):
        return
    if any(_holds_intrinsics(key, value) for key, value in tree.items()):
        yield name, tree
        return
    found: dict[str, Entries] = {}
    sides: dict[str, Entries] = defaultdict(dict)
    for key, value in tree.items():
        if inner := list(_cameras(value, key)):
            found |= {key if len(inner) == 1 else f"{key}/{n}": entries for n, entries in inner}
        elif side := _SIDE.fullmatch(key):  # OpenCV's stereo pairs: M1, cameraMatrixL, K_left
            sides[side[2].lower()][side[1]] = value
    sides_found = {
        s: own for s, own in sides.items() if any(starmap(_holds_intrinsics, own.items()))
    }
    around = {
        key: value
        for key, value in tree.items()
        if not any(_cameras(value, key))
        and not ((side := _SIDE.fullmatch(key)) and side[2].lower() in sides_found)
    }
    for camera, own in (found | sides_found).items():
        taken = {*map(meaning_of, own), "r", "p"} - {""}  # a pair's R is not a rectification
        yield (
            camera,
            {f"../{k}" * (meaning_of(k) in taken) or k: v for k, v in around.items()} | own,
        )


def _holds_intrinsics(key: str, value: Any) -> bool:
    return meaning_of(key) == "fx" or (meaning_of(key) == "k" and isinstance(value, list | dict))

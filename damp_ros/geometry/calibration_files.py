"""Calibrations as ROS, OpenCV, Kalibr and the usual tutorials write them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import starmap
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from damp_ros import decoding, documents, files
from damp_ros.errors import DampError
from damp_ros.geometry.calibration import Calibration
from damp_ros.geometry.camera import Camera

Entries = dict[str, Any]

# Patterns for the keys, in lower case with nothing but letters and digits.
_SCALARS = ("fx", "fy", "cx", "cy", "skew", "k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")
_KEYS = {
    "k": "k|m|mtx|camk|cam(era)?(matrix|mat|mtx)|(camera)?intrinsics?(matrix)?",
    "d": "d|dist(ortion)?(coeff?s?|coefficients?|param(eter)?s)?",
    "r": "r|rectification(matrix)?",
    "p": "p|projection(matrix)?",
    "model": "dist(ortion)?(model|type)",
    "projection": "(camera)?(model|type)|modeltype",
    "fisheye": "(is|use)?fisheye(model)?",
    "width": "(image|img|camera)?width",
    "height": "(image|img|camera)?height",
    "size": "resolution|dim|(image|img)size",
    **{name: name for name in ("binningx", "binningy", "roi")},
    **{name: f"(camera1?)?{name}" for name in _SCALARS},
}
_HARMLESS = (
    r"(camera)?name|header|frameid|rostopic|camoverlaps|typeid|ret|rms|[rt]vecs|flags|.*error.*|"
    r"calibration(time|date)|n(rof)?frames|(board|square|marker).*|(fix)?aspectratio|"
    r"extrinsicparameters|(image|grid)points|comment|.*fps"
)
_MODELS = {
    "plumb_bob": "plumb_?bob|radtan|radial.tangential|brown.conrady|opencv|pinhole|none",
    "rational_polynomial": "rational(_polynomial)?",
    "equidistant": "equi(distant)?|fisheye|opencv_fisheye|kannala_?brandt[48]?|kb4",
}
_OTHER_MODELS = (
    "omni.*|ds|double.sphere|e?ucm|mei|fov|scaramuzza|.*spherical|equirect.*|thin.prism.*"
)
_SIDE = re.compile(r"(.+?)[_.]?(\d|(?<=[a-z_])[LR]|(?<=_)[lr]|(?i:left|right))")


def load_camera(path: files.PathLike) -> Camera:
    """The camera of the raw image in a calibration file. `FILE#cam1` chooses one of several."""
    calibration = read_calibration(path)
    with files.within(path):
        return calibration.camera(rectified=False)


def read_calibration(source: files.PathLike) -> Calibration:
    path, wanted = str(source), ""
    if "#" in path and not Path(path).is_file():
        path, _, wanted = path.rpartition("#")
    with files.within(path):
        cameras = dict(_cameras(_document(files.at_home(path)), ""))
        if not cameras:
            raise DampError(
                "it has no camera_matrix; give a calibration of ROS, OpenCV or Kalibr, or the "
                "output of 'ros2 topic echo'"
            )
        name = wanted or next(iter(cameras))
        if name not in cameras:
            raise DampError(f"it has no camera '{name}'; it has: {', '.join(cameras) or 'one'}")
        if not wanted and len(cameras) > 1:
            files.warn(
                f"it holds the cameras {', '.join(cameras)}, and the first is used; choose with "
                f"{path}#{list(cameras)[-1]}"
            )
        return _calibration(cameras[name])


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
            files.warn(f"its messages differ in '{key}', and the first is used")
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


def _meaning(key: str) -> str:
    word = re.sub(r"[^a-z0-9]", "", key.lower())
    return next((name for name, pattern in _KEYS.items() if re.fullmatch(pattern, word)), "")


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
        taken = {*map(_meaning, own), "r", "p"} - {""}  # a pair's R is not a rectification
        yield camera, {f"../{k}" * (_meaning(k) in taken) or k: v for k, v in around.items()} | own


def _holds_intrinsics(key: str, value: Any) -> bool:
    return _meaning(key) == "fx" or (_meaning(key) == "k" and isinstance(value, list | dict))


def _by_meaning(tree: Entries) -> Entries:
    entries: Entries = {}
    keys: dict[str, str] = {}
    unused = []
    for key, value in tree.items():
        meaning = "" if key.startswith("../") else _meaning(key)
        if meaning == "size" and isinstance(value, str):
            value = re.findall(r"\d+", value)
        if (
            meaning in ("k", "d")
            and isinstance(value, dict)
            and "data" not in map(str.lower, value)
        ):
            inner = _by_meaning(value)  # as in `intrinsics: {fx: ...}`
        elif meaning and _suits(meaning, value):
            inner = {} if value is None else {meaning: value}
        else:
            inner = {}
            unused += [key] * (not re.fullmatch(_HARMLESS, re.sub(r"[^a-z0-9]", "", key.lower())))
        for name in inner:
            if name in keys:
                raise DampError(f"'{keys[name]}' and '{key}' mean the same; keep only one")
            entries[name], keys[name] = inner[name], key
    for key in unused if not entries.keys() & {"d", "k1"} else ():
        if re.search("dist|coef", key.lower()) and isinstance(tree[key], list | dict):
            raise DampError(f"the key '{key}' is not understood; is it distortion_coefficients?")
    if unused:
        files.warn(f"these keys are not used: {', '.join(unused)}")
    return entries


def _suits(meaning: str, value: Any) -> bool:
    """Some keys also serve other ends, as `model` does for a product's name."""
    if meaning == "projection":
        return bool(re.fullmatch("|".join([*_MODELS.values(), _OTHER_MODELS]), str(value).lower()))
    return meaning != "roi" or (isinstance(value, dict) and "data" not in value)


def _calibration(tree: Entries) -> Calibration:
    entries = _by_meaning(tree)

    def matrix(name: str, what: str, size: int) -> list[float]:
        value = entries.get(name, [0] * max(size, 0))
        if isinstance(value, dict):
            value = files.mapping(
                value, ("rows", "cols", "data", "dt", "type_id", "sizes"), ["data"]
            )
            if size < 0 and value.keys() >= {"rows", "cols"}:
                size = abs(
                    files.integer(value["rows"], "rows") * files.integer(value["cols"], "cols")
                )
            value = value["data"]
        return list(files.numbers(value, what, size).tolist())

    def whole(name: str, source: Entries = entries) -> int:
        return _count(files.numbers(source.get(name, 0), name, 1)[0], name)

    scalars = {name: files.number(entries[name], name) for name in _SCALARS if name in entries}
    k, d = matrix("k", "camera_matrix", -1), matrix("d", "distortion_coefficients", -1)
    model = _model(entries, len(d))
    if not k:
        given = files.mapping(scalars, _SCALARS, _SCALARS[:4])
        k = [given.pop(name) for name in _SCALARS[:4]]
        scalars = given
    if len(k) == 4 and ("projection" in entries or "k" not in entries or "intrinsics" in tree):
        k = [k[0], scalars.pop("skew", 0.0), k[2], 0, k[1], k[3], 0, 0, 1]
    if not d and scalars.keys() & _SCALARS[5:]:
        order = ("k1", "k2", "k3", "k4") if model == "equidistant" else _SCALARS[5:]
        d = [scalars.pop(name, 0.0) for name in order]
    if scalars:
        files.warn(f"these keys are not used: {', '.join(scalars)}")
    if not d and entries.get("model") not in (None, "", "none") and "d" not in entries:
        raise DampError("it names a distortion model, but has no distortion_coefficients; cut off?")
    from_a_tool = {"width", "size", "projection"} & entries.keys()
    if from_a_tool and not d and not {"d", "model"} & entries.keys():
        files.warn("it has no distortion coefficients, so none are used; is it cut off?")
    if "header" in tree and "roi" not in tree:
        files.warn("the message ends before its binning and roi, so none are used; is it cut off?")
    size = [_count(side, "resolution") for side in matrix("size", "resolution", 2)]
    roi = files.mapping(
        entries.get("roi", {}), ("x_offset", "y_offset", "width", "height", "do_rectify")
    )
    return Calibration(
        k=tuple(files.numbers(k, "camera_matrix", 9).tolist()),
        d=tuple(d),
        model=model,
        r=tuple(matrix("r", "rectification_matrix", 9)),
        p=tuple(matrix("p", "projection_matrix", 12)),
        binning=(whole("binningx"), whole("binningy")),
        offset=(whole("x_offset", roi), whole("y_offset", roi)),
        size=(whole("width") or size[0], whole("height") or size[1]),
        crop=(whole("width", roi), whole("height", roi)),
    )


def _count(value: float, what: str) -> int:
    if not 0 <= value < 2**31:
        raise DampError(f"{what} must be a number of pixels, not {value:g}")
    return files.integer(value, what)


def _model(entries: Entries, coefficients: int) -> str:
    """The distortion model, from its name, the camera model's name and the fisheye flag."""
    found = {}
    for key in ("projection", "model"):
        if text := str(entries.get(key, "")).strip().lower():
            found[key] = next((m for m in _MODELS if re.fullmatch(_MODELS[m], text)), text)
    if (kind := found.get("projection", "plumb_bob")) not in _MODELS:
        raise DampError(
            f"the camera model '{kind}' is not supported; calibrate as pinhole or fisheye"
        )
    if files.flag(entries.get("fisheye", False), "fisheye") or kind == "equidistant":
        if found.get("model", "equidistant") != "equidistant":
            raise DampError(f"it says fisheye, and also {found['model']}; keep the one that holds")
        return "equidistant"
    if coefficients == 4 and not found and "fisheye" not in entries:
        files.warn(
            "its four coefficients are taken for k1, k2, p1, p2; for a fisheye, add "
            "'distortion_model: equidistant'"
        )
    return found.get("model", "")

"""What one camera's keys mean, under the names that each tool gives them."""

import re
from typing import Any

from damp_ros.exceptions import DampError, warn
from damp_ros.geometry.calibration import Calibration
from damp_ros.io import parse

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


def parse_camera(tree: Entries) -> Calibration:
    entries = _by_meaning(tree)

    def matrix(name: str, what: str, size: int) -> list[float]:
        value = entries.get(name, [0] * max(size, 0))
        if isinstance(value, dict):
            value = parse.mapping(
                value, ("rows", "cols", "data", "dt", "type_id", "sizes"), ["data"]
            )
            if size < 0 and value.keys() >= {"rows", "cols"}:
                size = abs(
                    parse.integer(value["rows"], "rows") * parse.integer(value["cols"], "cols")
                )
            value = value["data"]
        return list(parse.numbers(value, what, size).tolist())

    def whole(name: str, source: Entries = entries) -> int:
        return _count(parse.numbers(source.get(name, 0), name, 1)[0], name)

    scalars = {name: parse.number(entries[name], name) for name in _SCALARS if name in entries}
    k, d = matrix("k", "camera_matrix", -1), matrix("d", "distortion_coefficients", -1)
    model = _model(entries, len(d))
    if not k:
        given = parse.mapping(scalars, _SCALARS, _SCALARS[:4])
        k = [given.pop(name) for name in _SCALARS[:4]]
        scalars = given
    if len(k) == 4 and ("projection" in entries or "k" not in entries or "intrinsics" in tree):
        k = [k[0], scalars.pop("skew", 0.0), k[2], 0, k[1], k[3], 0, 0, 1]
    if not d and scalars.keys() & _SCALARS[5:]:
        order = ("k1", "k2", "k3", "k4") if model == "equidistant" else _SCALARS[5:]
        d = [scalars.pop(name, 0.0) for name in order]
    if scalars:
        warn(f"these keys are not used: {', '.join(scalars)}")
    if not d and entries.get("model") not in (None, "", "none") and "d" not in entries:
        raise DampError("it names a distortion model, but has no distortion_coefficients; cut off?")
    from_a_tool = {"width", "size", "projection"} & entries.keys()
    if from_a_tool and not d and not {"d", "model"} & entries.keys():
        warn("it has no distortion coefficients, so none are used; is it cut off?")
    if "header" in tree and "roi" not in tree:
        warn("the message ends before its binning and roi, so none are used; is it cut off?")
    size = [_count(side, "resolution") for side in matrix("size", "resolution", 2)]
    roi = parse.mapping(
        entries.get("roi", {}), ("x_offset", "y_offset", "width", "height", "do_rectify")
    )
    return Calibration(
        k=tuple(parse.numbers(k, "camera_matrix", 9).tolist()),
        d=tuple(d),
        model=model,
        r=tuple(matrix("r", "rectification_matrix", 9)),
        p=tuple(matrix("p", "projection_matrix", 12)),
        binning=(whole("binningx"), whole("binningy")),
        offset=(whole("x_offset", roi), whole("y_offset", roi)),
        size=(whole("width") or size[0], whole("height") or size[1]),
        crop=(whole("width", roi), whole("height", roi)),
    )


def meaning_of(key: str) -> str:
    word = re.sub(r"[^a-z0-9]", "", key.lower())
    return next((name for name, pattern in _KEYS.items() if re.fullmatch(pattern, word)), "")


def _by_meaning(tree: Entries) -> Entries:
    entries: Entries = {}
    keys: dict[str, str] = {}
    unused = []
    for key, value in tree.items():
        meaning = "" if key.startswith("../") else meaning_of(key)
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
        warn(f"these keys are not used: {', '.join(unused)}")
    return entries


def _suits(meaning: str, value: Any) -> bool:
    """Some keys also serve other ends, as `model` does for a product's name."""
    if meaning == "projection":
        return bool(re.fullmatch("|".join([*_MODELS.values(), _OTHER_MODELS]), str(value).lower()))
    return meaning != "roi" or (isinstance(value, dict) and "data" not in value)


def _count(value: float, what: str) -> int:
    if not 0 <= value < 2**31:
        raise DampError(f"{what} must be a number of pixels, not {value:g}")
    return parse.integer(value, what)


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
    if parse.flag(entries.get("fisheye", False), "fisheye") or kind == "equidistant":
        if found.get("model", "equidistant") != "equidistant":
            raise DampError(f"it says fisheye, and also {found['model']}; keep the one that holds")
        return "equidistant"
    if coefficients == 4 and not found and "fisheye" not in entries:
        warn(
            "its four coefficients are taken for k1, k2, p1, p2; for a fisheye, add "
            "'distortion_model: equidistant'"
        )
    return found.get("model", "")

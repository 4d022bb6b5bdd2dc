"""Recorded detections: a CSV row for each keypoint, COCO's keypoint results, DeepLabCut's CSV."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from damp_ros.exceptions import DampError, warn, within
from damp_ros.io import csv_cells, csv_headers, decoding, documents, parse
from damp_ros.io.names import Spellings, natural_order
from damp_ros.io.units import LENGTH, PIXEL, TIME
from damp_ros.model.model import Model

USUAL_RATE = 30.0
_COLUMNS = {
    "stamp": "(time_?)?stamp|time|t",
    "id": "(keypoint_|point_)?id|keypoint|bodypart",
    "score": "score|conf(idence)?|likelihood",
    "instance": "instance|track(_id)?|individual",
    **{axis: axis for axis in "uvxyz"},
}
_COCO_KEYS = {
    *("image_id", "category_id", "track_id", "keypoints", "keypoint_scores", "score"),
    *("id", "idx", "bbox", "box", "area", "center", "scale", "iscrowd", "num_keypoints"),
    "segmentation",
}
_HIGHEST_SCORE = 2.0
# Rows of an id, the coordinates and a score, by stamp in nanoseconds and instance.
Groups = dict[tuple[int, str], list[list[float]]]
_Parts = dict[tuple[str, str], dict[str, int]]  # the column of each axis, by individual and name


class Options(NamedTuple):
    rate: float | None = None  # of frames that have numbers and no stamps
    model: Model | None = None  # whose names give the ids
    category: str | None = None


def read_detections(path: Path, options: Options) -> Groups:
    with within(path):
        text = decoding.read_text(path)
        if text.lstrip()[:1] in ("[", "{"):
            groups = _coco(documents.parse_json(text), options)
        elif start := re.search(
            r'(?im)^ *"?scorer"? *([,;\t])(?=.*\n(.*\n){0,2} *"?bodyparts)', text[: 10**6]
        ):
            groups = _deeplabcut(
                "\n" * text.count("\n", 0, start.start()) + text[start.start() :], start[1], options
            )
        else:
            groups = _rows(text, options)
        if not groups:
            raise DampError("it holds no detections")
        spellings = Spellings("instances", "kept apart")
        for (stamp, instance), rows in groups.items():
            spellings.key(instance)
            if len({row[0] for row in rows}) < len(rows):
                warn("some frames repeat a keypoint; tell objects apart by 'instance'")
            if not 0 <= stamp < 2**31 * 10**9:
                raise DampError(f"a stamp is {stamp / 1e9:g} s; state the unit, as in 'stamp (ns)'")
        return groups


def _rows(text: str, options: Options) -> Groups:
    table = csv_headers.parse_table(text, _COLUMNS, ("stamp", "id"))
    axes = next((a for a in ("uv", "xyz", "xy") if set(a) <= set(table.columns)), None)
    if axes is None:
        raise DampError("it needs the columns u and v for pixels, or x, y and z for points")
    if unused := [axis for axis in "uvxyz" if axis in table.columns and axis not in axes]:
        warn(f"these columns are not used: {', '.join(unused)}")
    scales = table.scales(axes, LENGTH if len(axes) == 3 else PIXEL)
    tick = Decimal(round(1e9 * table.scales(["stamp"], TIME)[0]))
    labels = table.texts("id")
    if options.model and not all(map(csv_cells.is_number, labels)):
        ids = [Decimal(each) for each in _ids(labels, options.model)]
    else:
        ids = [row[0] for row in table.exact("id")]
    numbers = table.exact("stamp", *axes, *["score"] * ("score" in table.columns))
    groups = defaultdict(list)
    rows = zip(table.rows, ids, table.texts("instance"), numbers, strict=True)
    for (line, _), number, instance, (stamp, *values) in rows:
        if stamp.is_nan():
            raise DampError(f"line {line} has no stamp; fill that in")
        if number.is_nan() or not 0 <= number < 2**32 or number != int(number):
            raise DampError(f"line {line}: the id '{number}' must be a whole number, from 0")
        seen = [float(value) * scale for value, scale in zip(values, [*scales, 1], strict=False)]
        groups[round(stamp * tick), instance].append(
            [float(number), *seen, math.nan][: len(axes) + 2]
        )
    return groups


def _deeplabcut(text: str, delimiter: str, options: Options) -> Groups:
    """Rows name each column's scorer, individual if there are several, body part and coordinate."""
    rows = csv_cells.split(text.split("\n"), delimiter)
    heads = {cells[0].lower(): cells for _, cells in rows[:4] if cells[0].isalpha()}
    width = len(csv_cells.trimmed(heads.get("coords", ["-"])))
    if "bodyparts" not in heads or width < 3 or any(len(cells) < width for cells in heads.values()):
        raise DampError("it lacks DeepLabCut's rows 'bodyparts' and 'coords', or they are cut off")
    parts: _Parts = defaultdict(dict)
    for index, axis in enumerate(heads["coords"][1:width], 1):
        if axis:
            key = heads.get("individuals", [""] * width)[index], heads["bodyparts"][index]
            if (
                parts[key].setdefault(parse.choice(axis, (*"xyz", "likelihood"), "coord"), index)
                != index
            ):
                raise DampError(f"it has two columns for {axis} of '{key[1]}'; keep one scorer")
    parts = _of_the_object(parts, options.model)
    axes = "xyz" if any("z" in columns for columns in parts.values()) else "xy"
    if short := [name for (_, name), columns in parts.items() if not columns.keys() >= set(axes)]:
        raise DampError(f"the body part '{short[0]}' lacks one of {', '.join(axes)}")
    if axes == "xyz":
        warn("its points are taken to be in metres")
    table = csv_cells.make_table([f"column {i + 1}" for i in range(width)], rows[len(heads) :])
    used = [index for columns in parts.values() for index in columns.values()]
    values = np.full((len(table.rows), width), math.nan)
    values[:, used] = table.exact(*(table.columns[index] for index in used))
    stamps, groups = _stamps(table.texts(table.columns[0]), options.rate), defaultdict(list)
    ids = _ids([name for _, name in parts], options.model)
    for ((instance, _), columns), number in zip(parts.items(), ids, strict=True):
        wanted = [columns.get(axis, 0) for axis in (*axes, "likelihood")]  # column 0 is NaN
        for stamp, row in zip(stamps, values[:, wanted].tolist(), strict=True):
            groups[stamp, instance].append([number, *row])
    return groups


def _of_the_object(parts: _Parts, model: Model | None) -> _Parts:
    """DeepLabCut files the scene's own landmarks under the individual `single`."""
    landmarks = {key: columns for key, columns in parts.items() if key[0].lower() == "single"}
    animals = {key: columns for key, columns in parts.items() if key not in landmarks}
    if not (landmarks and animals):
        return parts
    known = {str(name).strip().lower() for name in model.names} if model else set()
    wanted = [some for some in (animals, landmarks) if any(n.lower() in known for _, n in some)]
    kept = {key: columns for some in wanted or [animals] for key, columns in some.items()}
    if others := dict.fromkeys(who for who, name in parts if (who, name) not in kept):
        warn(f"left out the individuals whose body parts are not the object's: {', '.join(others)}")
    return kept


def _coco(document: Any, options: Options) -> Groups:
    about = _lowered(document) if isinstance(document, dict) else {"annotations": document}
    entries = about.get("annotations")
    entries = [_lowered(each) for each in entries] if isinstance(entries, list) else None
    if not isinstance(entries, list) or not all(
        isinstance(each, dict) and each.keys() >= {"image_id", "keypoints"} for each in entries
    ):
        raise DampError("expected COCO's keypoint results: a list of {image_id, keypoints}")
    categories = sorted({str(each.get("category_id", "")) for each in entries})
    if options.category not in categories and (options.category or len(categories) > 1):
        raise DampError(f"it has the categories {', '.join(categories)}; choose with --category")
    entries = [e for e in entries if options.category in (None, str(e.get("category_id", "")))]
    entries.sort(key=lambda each: -parse.number(each.get("score", 0), "score"))
    triples = [_triples(each["keypoints"]) for each in entries]
    flags = all(np.isin(each[:, 2], (0, 1, 2)).all() for each in triples)  # visibility, not scores
    if not flags and any((each[:, 2] > _HIGHEST_SCORE).any() for each in triples):
        warn("every third number is taken for a score, but some look like pixels")
    if unused := sorted({key for each in entries for key in each} - _COCO_KEYS):
        warn(f"these keys are not used: {', '.join(unused)}")
    frames, names = _coco_tables(about, options.category or "".join(categories))
    images = [str(each["image_id"]) for each in entries]
    stamps = _stamps([frames.get(image, image) for image in images], options.rate, in_order=False)
    ids = _ids(names, options.model) if names and options.model else []
    groups: Groups = {}
    for entry, points, stamp in zip(entries, triples, stamps, strict=True):
        points[points[:, 2] == 0, :2] = math.nan
        points[:, 2] = math.nan if flags else points[:, 2]
        if "keypoint_scores" in entry:
            points[:, 2] = parse.numbers(entry["keypoint_scores"], "keypoint_scores", len(points))
        if ids and len(ids) != len(points):
            raise DampError(f"a detection has {len(points)} keypoints, and its category {len(ids)}")
        rows = [
            [i, *point] for i, point in zip(ids or range(len(points)), points.tolist(), strict=True)
        ]
        groups.setdefault((stamp, str(entry.get("track_id", ""))), rows)
    if dropped := len(entries) - len(groups):
        warn(f"left out {dropped} detections that share an image with a better one; add track_id")
    return groups


def _lowered(value: Any) -> dict[str, Any]:
    return {key.lower(): entry for key, entry in value.items()} if isinstance(value, dict) else {}


def _coco_tables(about: dict[str, Any], category: str) -> tuple[dict[str, str], list[str]]:
    """An annotation file's frame number for each image, and its names for the keypoints."""
    images, kinds = (
        [_lowered(each) for each in about[key]] if isinstance(about.get(key), list) else []
        for key in ("images", "categories")
    )
    frames = {str(each.get("id")): str(each["frame_id"]) for each in images if "frame_id" in each}
    names = next((kind.get("keypoints") for kind in kinds if str(kind.get("id")) == category), None)
    return frames, list(map(str, names)) if isinstance(names, list) else []


def _triples(values: Any) -> np.ndarray:
    """x, y and a score. A keypoint with a null or NaN gets the score 0."""
    flat = isinstance(values, list) and len(values) % 3 == 0
    absent = [v is None or v != v for v in values] if flat else []
    if any(absent):
        values = [0 if any(absent[i - i % 3 : i - i % 3 + 3]) else v for i, v in enumerate(values)]
    return parse.numbers(values, "keypoints", -1, 3)


def _stamps(frames: Sequence[str], rate: float | None, in_order: bool = True) -> list[int]:
    """Frames that are named, not numbered, follow one another."""
    if rate is None:
        warn(f"it has no stamps, so frames are taken at {USUAL_RATE:g} Hz; set --rate")
    frames = [frame.removesuffix(".0") for frame in frames]
    parts = [re.fullmatch(r"(.*?)(\d+)(\.[A-Za-z]\w*)?", frame[-300:]) for frame in frames]
    if all(parts) and len({(part[1], part[3]) for part in parts if part}) == 1:
        frames = [part[2] for part in parts if part]  # img0005.png is frame 5
    if all(frame.isdecimal() and len(frame) < 16 for frame in frames):
        numbers = [int(frame) for frame in frames]
    elif in_order:
        numbers = list(range(len(frames)))
    else:
        order = {name: i for i, name in enumerate(sorted(set(frames), key=natural_order))}
        numbers = [order[frame] for frame in frames]
    return [round(1e9 * number / (rate or USUAL_RATE)) for number in numbers]


def _ids(names: Sequence[str], model: Model | None) -> list[int]:
    """The model's id for each name, or without a model their order."""
    spellings = Spellings("keypoints", "taken for one")
    if model is None:
        keys = [spellings.key(name) for name in names]
        order = list(dict.fromkeys(keys))
        warn(f"the ids count from 0 in the order {', '.join(order)}; --model matches by name")
        return [order.index(key) for key in keys]
    known = {
        spellings.key(name): int(i) for name, i in zip(model.names, model.ids, strict=True) if name
    }
    if absent := [name for name in names if spellings.key(name) not in known]:
        raise DampError(
            f"the model has no keypoint '{absent[0]}'; it has: {', '.join(known) or 'no names'}"
        )
    return [known[spellings.key(name)] for name in names]

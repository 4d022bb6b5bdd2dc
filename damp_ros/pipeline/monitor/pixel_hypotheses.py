"""Refits a few frames as if their pixels meant something else, to see if the residuals go."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import transform
from damp_ros.geometry.primitives import Points
from damp_ros.model.model import Model
from damp_ros.pipeline.sensors.cameras import CameraSetup
from damp_ros.pipeline.sensors.setup_checks import IMAGE_SIZE, SAME_SIZE
from damp_ros.solver.align import align
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import ImageKeypoints
from damp_ros.tracking.result import Estimate
from damp_ros.tracking.single_frame import estimate

RECTIFIED, CORNER_ORDER = "rectified may be wrong", "the tags' corners come in another order"
FRAMES = 8  # that are compared

_SCALES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 4 / 5, 5 / 4, 3 / 2, 2, 3, 4)
_STRETCHED = (100, 640)  # per cent, and what many networks stretch an image to
_LETTERBOXES = (224, 256, 320, 416, 512, 640, 960, 1024, 1280)  # networks' square inputs
_CORNERS = ("bottom left", "bottom right", "top right", "top left")
_FIRST_LOOK, _FINALISTS, _LEAST_FRAMES = (0, 3, 7), 3, 4
_RATE, _LEAST_GAIN = 0.01, 2.0  # at which lasting errors pass for another camera; times the squares
_SURE_RATE, _SURE_GAIN = 1e-6, 10.0
_CLOSE = 0.3  # of `_miss`, within which a first look cannot choose
_FINEST, _UNSEEN = 0.1, 1e3  # pixels
_MOST_VIEWS = 3  # a model's errors are the same in all views, so more are not independent


class Hypothesis(NamedTuple):
    cause: str
    detail: str
    camera: Camera
    corners: tuple[int, ...] = (0, 1, 2, 3)  # which of a tag's comes first, second and so on


class Verdict(NamedTuple):
    hypothesis: Hypothesis
    share: float  # of the squared residuals that it leaves
    refuses: bool  # whether it is sure that the poses are far off


class _Trial(NamedTuple):
    residuals: np.ndarray  # as stated and by the hypothesis, for each of the model's keypoints
    dof: int
    centre: np.ndarray
    spread: float


def other_images(name: str, setup: CameraSetup, always_rectified: bool) -> Iterator[Hypothesis]:
    """The raw or rectified image, and those that were resized or letterboxed."""
    own, (width, height) = setup.camera, setup.image_size
    with suppress(DampError):  # the calibration need not describe the image that is not used
        other = setup.calibration.camera(not setup.rectified)
        if other.distortion.any() or own.distortion.any() or (other.K != own.K).any():
            image, setting = ("raw", "false") if setup.rectified else ("rectified", "true")
            remedy = f"set 'rectified: {setting}', or give the detector the other image"
            if always_rectified:
                remedy = "give the detector the rectified image, as AprilTags need"
            text = f"the pixels of {name} fit the {image} image much better; {remedy}"
            yield Hypothesis(RECTIFIED, text, other)

    def changed(what: str, scale: Sequence[float], shift: Sequence[float] = (0, 0)) -> Hypothesis:
        matrix = np.array([[scale[0], 0, shift[0]], [0, scale[1], shift[1]], [0, 0, 1]]) @ own.K
        text = f"those of {name} fit {what} much better; {SAME_SIZE}"
        return Hypothesis(IMAGE_SIZE, text, Camera(matrix, own.distortion, own.model))

    oblong = bool(width and height and width != height)
    size = f"{width:.0f}x{height:.0f} " if width and height else ""
    stretched = [(side / width, side / height) for side in _STRETCHED if oblong]
    for x, y in [(scale, scale) for scale in _SCALES] + stretched:
        what = f"an image {x:.2g} times as wide and {y:.2g} times as high as the calibrated"
        yield changed(f"{what} {size}one", (x, y))
    for side in _LETTERBOXES if oblong else ():
        scale = side / max(width, height)
        shift = (side - scale * width) / 2, (side - scale * height) / 2
        yield changed(f"the {size}image letterboxed into {side}x{side}", (scale, scale), shift)


def other_corner_orders(name: str, camera: Camera) -> Iterator[Hypothesis]:
    for way, word in ((1, "anticlockwise"), (-1, "clockwise")):
        for first in range(way > 0, 4):
            text = (
                f"those of {name} fit much better {word} from the {_CORNERS[first]}; send them "
                "anticlockwise from the bottom left, or check how the model's tags are turned"
            )
            corners = tuple((first + way * index) % 4 for index in range(4))
            yield Hypothesis(CORNER_ORDER, text, camera, corners)


def best_hypothesis(
    model: Model, frames: Sequence[ImageKeypoints], hypotheses: Sequence[Hypothesis]
) -> Verdict | None:
    """The one that leaves least of the residuals, unless chance would do as well."""
    if not hypotheses:
        return None
    rows = np.linspace(0, len(frames) - 1, FRAMES).astype(int)
    frames = [ImageKeypoints(e.seen, e.camera, e.ids, e.scores) for e in (frames[i] for i in rows)]
    own, verdicts = [estimate(model, each) for each in frames], []

    def first_look(hypothesis: Hypothesis) -> float:
        tried = [_meant(model, frames[row], hypothesis) for row in _FIRST_LOOK]
        return float(np.median([_miss(model, each, estimate(model, each)) for each in tried]))

    stated = np.median([_miss(model, frames[row], own[row]) for row in _FIRST_LOOK])
    misses = [first_look(each) for each in hypotheses]
    limit = min(stated, min(misses) + _CLOSE)
    for hypothesis in [hypotheses[i] for i in np.argsort(misses)[:_FINALISTS] if misses[i] < limit]:
        trials: list[_Trial] = []
        for seen, found in zip(frames, own, strict=True):
            with suppress(DampError):
                trials += filter(None, [_trial(model, seen, found, hypothesis)])
        before, after = np.reshape([np.sum(e.residuals**2, (1, 2)) for e in trials], (-1, 2)).T
        if np.sum(after < before) >= max(_LEAST_FRAMES, len(trials) * 2 / 3):
            share, chance = _f_test(trials)
            chance *= 1 if hypothesis.cause == RECTIFIED else len(hypotheses)
            sure = share < 1 / _SURE_GAIN and chance < _SURE_RATE and hypothesis.cause != RECTIFIED
            if share < 1 / _LEAST_GAIN and chance < _RATE:
                verdicts.append(Verdict(hypothesis, share, sure))
    return min(verdicts, key=lambda each: each.share, default=None)


def _meant(model: Model, seen: ImageKeypoints, hypothesis: Hypothesis) -> ImageKeypoints:
    ids = np.arange(len(seen.seen)) if seen.ids is None else seen.ids.astype(int)
    on_tag = np.isin(ids // 4, list(model.tags))
    ids = np.where(on_tag, ids // 4 * 4 + np.array(hypothesis.corners)[ids % 4], ids)
    return ImageKeypoints(seen.seen, hypothesis.camera, ids, seen.scores)


def _miss(model: Model, seen: ImageKeypoints, found: Estimate) -> float:
    """The mean logarithm of the pixels' errors, which outliers hardly move."""
    if found.pose is None:
        return np.inf
    rows, used, _ = targets(model, seen)
    gaps = seen.camera.project(transform(found.pose, model.keypoints[rows])) - seen.seen[used]
    return float(np.mean(np.log1p(np.nan_to_num(np.linalg.norm(gaps, axis=1), nan=_UNSEEN))))


def _trial(
    model: Model, seen: ImageKeypoints, own: Estimate, hypothesis: Hypothesis
) -> _Trial | None:
    """Both meanings are fitted by least squares, to the keypoints that either of them holds."""
    found = estimate(model, other := _meant(model, seen, hypothesis))
    if found.pose is None or (held := own.inliers | found.inliers).sum() < 4:
        return None
    residuals = np.zeros((2, len(model.keypoints), 2))
    for index, (each, start) in enumerate(((seen, own.pose), (other, found.pose))):
        rows, used, rays = targets(model, each, held)
        points, pixels = model.keypoints[rows], seen.seen[used]
        pose = found.pose
        with suppress(DampError):  # if no pose puts them in front of the camera
            pose = align([(Points(points), rays)], initial=start).pose
        residuals[index, rows] = each.camera.project(transform(pose, points)) - pixels
    if len(used) != held.sum():
        return None
    residuals = np.nan_to_num(residuals, nan=_UNSEEN)
    return _Trial(residuals, 2 * len(used) - 6, pixels.mean(0), math.sqrt(pixels.var(0).sum()))


def _f_test(trials: Sequence[_Trial]) -> tuple[float, float]:
    """The share of the squared residuals that a hypothesis leaves, and the chance of so little.

    Errors last while the view does, so frames of one view are averaged, and count as one.
    """
    views: dict[int, list[np.ndarray]] = {}  # by the first trial of each
    for index, trial in enumerate(trials):
        near = (i for i in views if math.dist(trial.centre, trials[i].centre) < trial.spread / 2)
        views.setdefault(next(near, index), []).append(trial.residuals)
    dof = sum(trial.dof for trial in trials)
    sums = [len(view) * np.sum(np.mean(view, 0) ** 2, (1, 2)) for view in views.values()]
    own, other = np.sum(sums, 0) + dof * _FINEST**2
    share, independent = float(other / own), dof / len(trials) * min(len(views), _MOST_VIEWS)
    return share, min(share, 1) ** ((independent - 1) / 2)

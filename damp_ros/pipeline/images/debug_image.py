"""The model, the keypoints, their residuals and the state, drawn over what the camera saw."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damp_ros.fiducials import opencv
from damp_ros.geometry.camera import Camera
from damp_ros.geometry.poses import invert, transform
from damp_ros.pipeline.decode.pictures import Picture
from damp_ros.pipeline.inputs import Pending
from damp_ros.pipeline.measurements import Measured
from damp_ros.pipeline.output import DebugImage, Output
from damp_ros.tracking.keypoints.primitives import targets
from damp_ros.tracking.measurements import DepthImage, ImageKeypoints
from damp_ros.tracking.result import State

Colour = tuple[int, int, int]  # blue, green, red

_MODEL, _HELD, _SNAPPED, _RESIDUAL = (255, 170, 40), (60, 220, 60), (50, 50, 255), (0, 220, 255)
_AXES = (40, 40, 230), (40, 200, 40), (230, 80, 40)
_KEPT, _SAME_INSTANT, _INTERVAL = 20, 20_000_000, 25_000_000  # pictures; nanoseconds
_MAGNIFIED = 10  # times, for the residuals of the keypoints that hold
_MOST_LABELS, _MOST_LINES, _SURFACE_POINTS = 300, 8, 1500
_LARGEST = 4096  # pixels, of a blank picture's side


class DebugImages:
    """It keeps pictures, and draws, only while `wanted`."""

    def __init__(self) -> None:
        self.wanted, self._last = False, 0
        self._pictures = deque[tuple[int, Picture]](maxlen=_KEPT)

    def add(self, stamp: int, picture: Picture) -> None:
        if self.wanted:
            self._pictures.append((stamp, picture))
        else:
            self._pictures.clear()

    def drawn(
        self, pending: Pending, sent: int, measured: Measured, outputs: Sequence[Output]
    ) -> list[DebugImage]:
        """`sent` is the stamp as its sensor gave it. At most 40 a second are made."""
        own = [(abs(at - sent), p) for at, p in self._pictures if p.frame == pending.data.frame]
        gap, picture = min(own, key=lambda each: each[0], default=(np.inf, None))
        picture = picture if gap < _SAME_INSTANT else None
        if not (measured.camera or picture) or 0 < pending.stamp - self._last < _INTERVAL:
            return []
        if picture is not None and measured.cloud is None:
            image = _in_colour(picture.pixels(colour=True))
        elif isinstance(measured.cloud, DepthImage):
            image = _depth(measured.cloud.xyz[:, 2].reshape(pending.data.image.shape))  # type: ignore[union-attr]
        elif measured.camera is not None:
            stated = measured.camera.image_size
            size = np.clip(
                stated if all(stated) else 2 * measured.camera.camera.K[:2, 2], 16, _LARGEST
            )
            image = np.full((int(size[1]), int(size[0]), 3), 48, np.uint8)
        else:
            return []
        canvas, self._last = _Canvas(image), pending.stamp
        for each in outputs:
            _draw(canvas, each)
        for row, text in enumerate(
            [_caption(each) for each in outputs][:_MOST_LINES] or ["searching"]
        ):
            canvas.text(text, (8, (row + 1) * 22 * canvas.scale), (255, 255, 255), 0.55)
        if measured.cloud is None:
            legend = f"Inliers' residuals are drawn {_MAGNIFIED} times as long."
            canvas.text(legend, (8, len(image) - 8), _RESIDUAL, 0.45)
        return [DebugImage(pending.stamp, pending.data.frame, image)]


class _Canvas(NamedTuple):
    image: np.ndarray

    @property
    def scale(self) -> float:
        return max(self.image.shape[1] / 1100, 0.7)

    def lines(self, ends: np.ndarray, colour: Colour, width: float = 1) -> None:
        """(N, 2, 2)"""
        cv2, ends = opencv.load(), ends[(np.abs(ends) < 1e5).all((1, 2))]
        thickness = max(round(width * self.scale), 1)
        cv2.polylines(
            self.image, list((16 * ends).astype(np.int32)), False, colour, thickness, cv2.LINE_AA, 4
        )

    def crosses(self, pixels: np.ndarray, colour: Colour) -> None:
        for arm in np.array([[1, 1], [1, -1]]) * 3 * self.scale:
            self.lines(np.stack([pixels - arm, pixels + arm], 1), colour, 1.3)

    def dots(self, pixels: np.ndarray, colour: Colour) -> None:
        inside = ((pixels >= 0) & (pixels < np.array(self.image.shape[1::-1]) - 1)).all(1)
        x, y = pixels[inside].round().astype(int).T
        self.image[y, x] = colour

    def text(self, text: str, place: Sequence[float], colour: Colour, size: float) -> None:
        if np.abs(place).max() < 1e5:
            cv2, (x, y) = opencv.load(), map(int, place)
            for ink, shift in (((0, 0, 0), 1), (colour, 0)):
                where = x + shift, y + shift
                cv2.putText(
                    self.image,
                    text,
                    where,
                    cv2.FONT_HERSHEY_SIMPLEX,
                    size * self.scale,
                    ink,
                    1,
                    cv2.LINE_AA,
                )


def _draw(canvas: _Canvas, output: Output) -> None:
    model, seen, found = output.model, output.measurement, output.estimate
    if not isinstance(seen, ImageKeypoints | DepthImage):
        return
    expected = None
    if found.pose is not None:
        pose = found.pose if seen.sensor_pose is None else invert(seen.sensor_pose) @ found.pose
        expected = _draw_model(canvas, output, pose, seen.camera)
    if isinstance(seen, DepthImage):
        return
    rows, used, _ = targets(model, seen)
    pixels, held = seen.seen[used], found.inliers[used]
    if expected is not None:
        gaps = (expected[rows] - pixels) * np.where(held, _MAGNIFIED, 1)[:, None]
        canvas.lines(np.stack([pixels, pixels + gaps], 1), _RESIDUAL)
    canvas.crosses(pixels[held], _HELD)
    canvas.crosses(pixels[~held], _SNAPPED)
    labelled: list[int] = []
    for index in np.argsort(held, kind="stable")[:_MOST_LABELS].tolist():  # outliers first
        if (np.abs(pixels[labelled] - pixels[index]).max(1) > 24 * canvas.scale).all():
            labelled.append(index)
            place, colour = pixels[index] + (5, -5), _HELD if held[index] else _SNAPPED
            canvas.text(str(model.ids[rows[index]]), place, colour, 0.4)


def _draw_model(canvas: _Canvas, output: Output, pose: np.ndarray, camera: Camera) -> np.ndarray:
    """Returns its keypoints' pixels."""
    model, viewpoint = output.model, invert(pose)[:3, 3]
    points = output.estimate.scale * model.shaped(output.estimate.shape)
    pixels, edges = camera.project(transform(pose, points)), model.rows(model.edges)
    if model.fronts is not None:
        edges = edges[(np.sum((viewpoint - points) * model.fronts, 1) >= 0)[edges].all(1)]
    canvas.lines(pixels[edges], _MODEL, 1.5)
    if model.surfaces and not len(output.estimate.shape):
        samples = model.shell.spread(_SURFACE_POINTS)[:, :3]
        visible = samples[model.shell.patches.cast(viewpoint, samples - viewpoint) > 0.995]
        canvas.dots(camera.project(transform(pose, visible)), _MODEL)
    tips = camera.project(transform(pose, 0.6 * model.radius * np.eye(4, 3, -1)))
    for tip, colour in zip(tips[1:], _AXES, strict=True):
        canvas.lines(np.array([[tips[0], tip]]), colour, 2)
    return pixels


def _caption(output: Output) -> str:
    found, text = output.estimate, f"{output.child_frame}: {output.estimate.state}"
    if found.state is not State.TRACKING:
        return f"{text}, {found.reason}"
    if isinstance(output.measurement, ImageKeypoints):
        return f"{text}, {found.residual:.2f} px"
    return f"{text}, {1e3 * found.residual:.1f} mm"


def _in_colour(image: np.ndarray) -> np.ndarray:
    cv2 = opencv.load()
    if image.ndim == 2 or image.dtype != np.uint8:
        return cv2.cvtColor(opencv.grey(image), cv2.COLOR_GRAY2BGR)
    return np.array(image[:, :, :3], order="C")


def _depth(metres: np.ndarray) -> np.ndarray:
    """Near is light, and holes are black."""
    with np.errstate(invalid="ignore"):
        valid = np.isfinite(metres) & (metres > 0)
        near, far = np.percentile(metres[valid][::37], (1, 95)) if valid.any() else (0, 1)
        levels = (230 - 190 * (metres - near) / max(far - near, 1e-3)).clip(30, 230)
    return _in_colour(np.where(valid, levels, 0).astype(np.uint8))

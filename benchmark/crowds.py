"""The scorecard's rows on scenes of many objects, and on symmetric ones."""

from __future__ import annotations

import gc
import time
from collections import Counter
from collections.abc import Iterator
from types import SimpleNamespace as Plain
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark.cases import PINHOLE, tumble
from benchmark.harness import Row, Rows, errors_of, measure, megabytes, runs
from damp_ros.geometry.poses import difference, invert, make_pose, transform, turn
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.replay.scoring.scorer import Scorer
from damp_ros.simulation.scenes import IMAGE_SIZE, Scene
from damp_ros.simulation.sensors import REALISTIC, Drift, look_at
from damp_ros.simulation.traffic import CarDetector

Found = tuple[np.ndarray, ...]  # ids, pixels and scores
BOX = np.array([[x, y, z] for x in (-0.2, 0.2) for y in (-0.2, 0.2) for z in (-0.3, 0.3)])


class _Feeder:
    """Feeds a pipeline one YOLO message an image, or one Keypoints2D an object."""

    def __init__(self, model: damp.Model, camera: damp.Camera, yolo: bool, **settings: Any) -> None:
        self._yolo, self.seconds = yolo, list[float]()
        self.pipeline = Pipeline(
            model, damp.Config(detector="yolo", setup_uncertainty=0, **settings)
        )
        k, roi = camera.K, Plain(x_offset=0, y_offset=0, width=0, height=0)
        sizes = dict.fromkeys(("binning_x", "binning_y", "width", "height"), 0)
        matrices = {"k": k.ravel(), "r": np.eye(3).ravel(), "p": np.c_[k, np.zeros(3)].ravel()}
        lens = {"d": camera.distortion, "distortion_model": camera.model}
        self.pipeline.feed(
            "camera_info", Plain(header=_header(0), roi=roi, **sizes, **matrices, **lens)
        )

    def show(self, seconds: float, found: list[Found], first_id: int | None = None) -> list[Output]:
        header, messages = _header(1 + seconds), []
        for index, (ids, pixels, scores) in enumerate(found):
            name = "" if first_id is None else str(first_id + index)
            if self._yolo:
                rows = zip(ids.tolist(), pixels.tolist(), scores.tolist(), strict=True)
                data = [Plain(id=i + 1, point=Plain(x=u, y=v), score=s) for i, (u, v), s in rows]
                messages.append(Plain(id=name, class_name="", score=1, keypoints=Plain(data=data)))
            else:
                columns = {
                    "ids": ids,
                    "pixels": pixels.ravel(),
                    "scores": scores,
                    "covariances": (),
                }
                messages.append(Plain(header=header, instance=name, **columns))
        kind = "detections" if self._yolo else "keypoints_2d"
        messages = [Plain(header=header, detections=messages)] if self._yolo else messages
        start = time.perf_counter()
        outputs = [output for each in messages for output in self.pipeline.feed(kind, each)]
        self.seconds.append(time.perf_counter() - start)
        return [each for each in outputs if isinstance(each, Output)]


def _header(seconds: float) -> Plain:
    sec, nanosec = divmod(round(1e9 * seconds), 10**9)
    return Plain(stamp=Plain(sec=sec, nanosec=nanosec), frame_id="camera")


def _roundabouts(
    seed: int, frames: int
) -> Iterator[tuple[float, dict[str, np.ndarray], list[Found]]]:
    """Three rings in alternate directions, from a mast. A fifth of the images have a false car."""
    rng, camera = np.random.default_rng(seed), invert(look_at((36, 0, 10), (2, 0, 0)))
    detector, ghosts = (CarDetector(rng, Scene.camera, IMAGE_SIZE, REALISTIC) for _ in range(2))
    rings = [
        (r, s, 2 * np.pi * i / n + r)
        for r, s, n in ((6, 4, 2), (10, -6, 4), (14, 8, 4))
        for i in range(n)
    ]

    def placed(radius: float, angle: float, heading: float) -> np.ndarray:
        spot = make_pose(turn((0, 0, heading)), (radius, 0, 0))
        return camera @ make_pose(turn((0, 0, angle))) @ spot

    for now in np.arange(frames) / 20:
        truth = {
            str(i): placed(radius, phase + speed * now / radius, np.copysign(np.pi / 2, speed))
            for i, (radius, speed, phase) in enumerate(rings)
        }
        found = [each for each in detector.detect(now, truth).values() if rng.uniform() > 0.1]
        if rng.uniform() < 0.2:
            ghost = placed(rng.uniform(0, 16), *rng.uniform(0, 7, 2))
            for ids, pixels, scores in ghosts.detect(now, {str(now): ghost}).values():
                found.append(
                    (ids, rng.permutation(pixels) if rng.uniform() < 0.5 else pixels, scores)
                )
        yield now, truth, [found[i] for i in rng.permutation(len(found))]


def ten_cars(effort: float) -> Rows:
    car, count = damp.load_model("car"), runs(5, effort)
    for yolo, name in (True, "one message an image"), (False, "one message a car"):
        switches, longest, tracked, errors = 0, 0, 0, []
        for seed in range(count):
            feeder, scorer = _Feeder(car, Scene.camera, yolo), Scorer(None)
            false = Counter[str]()
            for now, truth, found in _roundabouts(seed, runs(1000, max(effort, 0.2))):
                for output in feeder.show(now, found):
                    unmatched = scorer.add(output, truth).error is None
                    false[output.child_frame] += unmatched and output.estimate.state == "tracking"
            metrics = scorer.metrics(0)
            switches, longest = (
                switches + metrics["identity_switches"],
                max(longest, *false.values()),
            )
            keys = "rotation_median_deg", "translation_median_m", "inside_95_share"
            errors.append([metrics["all"][key] for key in keys])
            tracked += metrics["all"]["scored"] / len(feeder.seconds) / 10 / count
        degrees, metres, coverage = np.mean(errors, axis=0)
        cells = {
            "Messages": name.capitalize(),
            "Identity switches": str(switches),
            "Most poses of a false car": str(longest),
        }
        cells |= {
            "Cars with a pose": f"{tracked:.1%}",
            **errors_of(degrees, metres),
            "Coverage": f"{coverage:.1%}",
        }
        yield Row("ten_cars", cells, "0; none lasts", switches == 0 and longest < 3)


def turning_labels(effort: float) -> Rows:
    plain = damp.Model(BOX)
    box = damp.Model(BOX, surfaces=[{"type": "box", "size": 2 * BOX[-1]}])
    rng, table, errors = np.random.default_rng(0), box.relabellings, []
    assert table is not None
    for _ in range(runs(40, effort)):
        trackers, drift = (damp.Tracker(box), damp.Tracker(plain)), Drift(rng, (8, 2), 0.5, 10)
        for frame, truth in enumerate(tumble(rng, 300)):
            pixels = PINHOLE.project(transform(truth, BOX)) + drift.at(frame)
            for tracker, seen in zip(trackers, (pixels[rng.choice(table)], pixels), strict=True):
                found = tracker.update(frame / 10, damp.ImageKeypoints(seen, PINHOLE))
                error = np.full(6, np.nan)
                if found.pose is not None and found.state == "tracking":
                    error = difference(found.pose, box.symmetry.nearest(truth, found.pose))
                errors.append(np.linalg.norm(error.reshape(2, 3), axis=1) * (1e3, 180 / np.pi))
    ours, right = np.nanmean(np.reshape(errors, (-1, 2, 2)), axis=0)
    lost = int(np.isnan(errors[::2])[:, 0].sum())
    cells = {
        "Labels": "Turned at random",
        **errors_of(ours[1], ours[0] / 1e3),
        "No pose": str(lost),
    }
    yield Row("symmetry", cells, "within a tenth", (ours < 1.1 * right).all() and not lost)
    yield Row("symmetry", {"Labels": "Right", **errors_of(right[1], right[0] / 1e3)})


def _grid(rng: np.random.Generator, count: int, now: float, depth: float = 14) -> list[Found]:
    poses = (
        make_pose(turn((0.5, 0.3 * now + i, 0)), (i % 10 - 4.5, 0.9 * (i // 10) - 4, depth))
        for i in range(count)
    )
    views = (PINHOLE.project(transform(pose, BOX)) + rng.normal(0, 0.5, (8, 2)) for pose in poses)
    return [(np.arange(8), pixels, np.ones(8)) for pixels in views]


def many_objects(effort: float) -> Rows:
    rng, box = np.random.default_rng(0), damp.Model(BOX)
    for yolo, name in (True, "one message an image"), (False, "one message an object"):
        feeders = {n: _Feeder(box, PINHOLE, yolo, max_instances=128) for n in (1, 10, 100)}
        for now in np.arange(runs(200, max(effort, 0.3))) / 30:
            for count, feeder in feeders.items():
                feeder.show(now, _grid(rng, count, now))
        each = [1e3 * np.median(feeder.seconds) / count for count, feeder in feeders.items()]
        cells = {
            f"For each of {n}": f"{value:.2f} ms" for n, value in zip(feeders, each, strict=True)
        }
        yield Row(
            "many_objects",
            {"Messages": name.capitalize(), **cells},
            "linear",
            each[2] < 1.2 * max(each[:2]),
        )


def coming_and_going(effort: float) -> Rows:
    """Each object shows for three frames, far from the last ones."""
    rng, count, memory = np.random.default_rng(0), runs(100_000, effort), []
    feeder, frames = _Feeder(damp.Model(BOX), PINHOLE, True, instance_timeout=0.1), set()
    views = [_grid(rng, 100, 0) for _ in range(3)]
    for batch in range(count // 10):
        for turn_, view in enumerate(views):
            row = view[30 * batch % 100 :][:10]
            outputs = feeder.show((3 * batch + turn_) / 10, row, 10 * batch if batch % 2 else None)
            frames = {each.child_frame for each in outputs if each.on_tf}
        assert len(frames) == 10
        feeder.seconds.clear()
        if batch in (count // 100, count // 10 - 1):
            gc.collect()
            memory.append(megabytes())
    name, growth = f"Memory growth while {count:,} objects come and go", memory[1] - memory[0]
    yield measure("memory", name, f"{growth:+.1f} MB", "flat", growth < 2)


EXPERIMENTS = [ten_cars, turning_labels, many_objects, coming_and_going]

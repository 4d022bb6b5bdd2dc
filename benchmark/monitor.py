"""What the running tracker says of a set-up: nothing of a sound one, and the fault of any other."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark import recordings
from benchmark.harness import Row, Rows, runs
from benchmark.recordings import Recording, load
from benchmark.rigs import Frame, TaggedBody, tagged_body
from damp_ros.bags.writer import BagWriter
from damp_ros.geometry.poses import make_pose
from damp_ros.model.rebuild import rebuilt
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.sensors.joint_states import ESTIMATED, FREE
from damp_ros.simulation import messages
from damp_ros.simulation.scenes import SCENES

_NEW = BagWriter(Path("unused")).new


def _warnings(
    model: damp.Model, config: damp.Config, inputs: Iterable[tuple[str, Any]]
) -> list[str]:
    """All that stood at any time."""
    pipeline, said = Pipeline(model, config), dict[str, str]()
    for kind, message in inputs:
        pipeline.feed(kind, message)
        said |= pipeline.setup.warnings
    pipeline.flush()
    said |= pipeline.setup.warnings
    return [
        line.partition(";")[0] for cause, line in said.items() if cause not in (ESTIMATED, FREE)
    ]


def _messages(frames: Iterable[Frame], late: dict[str, float]) -> Iterator[tuple[str, Any]]:
    for time, *seen in frames:
        for each in seen:
            name, stamp = f"camera{each.sensor}", round(1e9 * (time + 100))
            pose = np.eye(4) if each.sensor_pose is None else each.sensor_pose
            stamp += round(1e9 * late.get(each.sensor, 0))
            yield "tf", messages.tf_message(_NEW, stamp, "rig", {name: pose})
            if isinstance(each, damp.ImageKeypoints):
                yield "camera_info", messages.camera_info_message(_NEW, stamp, name, each.camera)
            ids, scores = (() if values is None else values for values in (each.ids, each.scores))
            message = messages.keypoints_message(_NEW, stamp, name, each.seen, ids, scores)
            yield f"keypoints_{each.seen.shape[1]}d", message


def _said(model: damp.Model, frames: Iterable[Frame], late: Any = None) -> list[str]:
    return _warnings(
        model, damp.Config(fixed_frame="rig", max_model_size=100), _messages(frames, late or {})
    )


def _row(case: str, said: list[str], sound: bool) -> Row:
    text = ". ".join(line[0].upper() + line[1:] for line in said) or "Nothing"
    return Row(
        "faults", {"Input": case, "What the tracker says": text}, "true", bool(said) != sound
    )


def _frames(recording: Recording) -> list[Frame]:
    return [(shot.stamp, *shot.seen) for shot in recording.tracks[0]]


def _walk(late: int = 0) -> tuple[damp.Model, list[Frame]]:
    """Among mapped tags, with odometry that is so many frames old."""
    walk = TaggedBody(load("tags/odometry.npz"))
    frames, poses = walk.frames(), walk.arrays["odom_from_camera"].astype(float)
    for index, (_, seen) in enumerate(frames):
        seen.sensor_pose = poses[max(index - late, 0)]
    return walk.model(), frames


def sound_recordings(effort: float) -> Rows:
    cube, block = tagged_body("cube"), tagged_body("block")
    cases = {
        "cube": (cube.model(), cube.frames(mounts=cube.arrays["rig_from_camera"])),
        "block": (block.model(), block.frames()),
        "walk": _walk(),
    }
    others = recordings.starry_night(), recordings.cracker_box(), recordings.baxter()
    for name, each in zip(("Starry Night", "cracker box", "Baxter"), others, strict=True):
        cases[name] = each.model, _frames(each)
    said = [f"{name}: {line}" for name, case in cases.items() for line in _said(*case)]
    yield _row(f"{len(cases)} real recordings, as they are", said, sound=True)


def faulty_recordings(effort: float) -> Rows:
    cube, block = tagged_body("cube"), tagged_body("block")
    mounts, model = cube.arrays["rig_from_camera"], block.model()
    moved = [mounts[0], mounts[1] @ make_pose(None, (0.1, 0, 0))]
    on_tag = (model.ids // 4 == 102)[:, None]
    cases: dict[str, tuple[Any, ...]] = {
        "The cube's second camera is 100 mm off": (cube.model(), cube.frames(mounts=moved)),
        "That camera's stamps are 100 ms late": (
            cube.model(),
            cube.frames(mounts=mounts),
            {"1": 0.1},
        ),
        "The block's tag 102 is 30 mm off": (
            rebuilt(model, model.keypoints + on_tag * np.array([0.03, 0, 0])),
            block.frames(),
        ),
        "The walk's odometry is four frames old": _walk(4),
    }
    for name, case in cases.items():
        said = _said(*case)
        yield _row(name, said, sound=False)


def shipped_scenes(effort: float) -> Rows:
    seeds, said = runs(20, effort), []
    for name, kind in SCENES.items():
        model, config = damp.load_model(name), replace(damp.load_config(name), **kind.settings)
        for seed in range(seeds):
            scene = kind(seed)
            inputs = (
                (topic.strip("/"), message)
                for time, frame in scene.frames(scene.seconds)
                for topic, message in messages.frame_messages(
                    scene, frame, round(1e9 * (time + 1)), _NEW
                )
                if topic != "truth"
            )
            said += [f"{name} {seed}: {line}" for line in _warnings(model, config, inputs)]
    yield _row(f"The simulated scenes, in {seeds} seeds each", said, sound=True)


EXPERIMENTS = [sound_recordings, faulty_recordings, shipped_scenes]

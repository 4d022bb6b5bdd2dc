"""Whatever comes, nothing raises, names stay apart, and what is gone is forgotten."""

import numpy as np
import pytest
from arm import ARM
from crowd import CORNERS, CRATE, apriltags, at, yolo

import damp_ros as damp
from damp_ros.geometry.poses import transform
from damp_ros.model.files.read import tag_model
from damp_ros.pipeline import encode
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.tracks.models import ModelRegistry
from rig import Rig
from support import pixels_of

BOX = damp.Model(CORNERS, surfaces=[{"type": "box", "size": [0.4, 0.4, 0.6]}], name="box")
BALL = damp.Model(surfaces=[{"type": "sphere", "radius": 0.2}], name="ball")
MODELS = [CRATE, BOX, BALL, ARM, tag_model(0.3), damp.load_model("car")]


def spoilt(rng, seen):
    faults = seen, seen, seen, seen[:2], seen[:0], rng.permutation(seen), seen * np.nan, seen * 0
    return faults[rng.integers(len(faults))]


@pytest.mark.parametrize("detector", ["yolo", "apriltag"])
def test_random_scenes(new, seeded, detector):
    rng, time = seeded, 1.0
    settings = {"detector": detector, "max_instances": 6, "tag_size": 0.3 * (detector != "yolo")}
    settings["motion_model"] = rng.choice(["constant_velocity", "free_flight", "static", "none"])
    rig = Rig(new, ModelRegistry(damp.Config(**settings), None, MODELS), **settings)
    tracks, tracked = rig.pipeline.tracks, 0
    tracks.batcher.wanted = True
    for _ in range(100):
        time += rng.choice([0, 0.03, 0.03, 0.03, 0.03, -0.05, 3])
        objects = []
        for model in rng.choice(MODELS, rng.integers(4)):
            points = model.keypoints if len(model.keypoints) else CORNERS
            objects.append(
                (model.name, rng.choice(["", "", "1", "2"]), at(rng.integers(3)), points)
            )
        if rng.uniform() < 0.5:
            outputs = []
            for name, given, pose, points in objects:
                seen = (
                    transform(pose, points)
                    if rng.uniform() < 0.3
                    else pixels_of(pose, rng, 1, points)
                )
                outputs += rig.see(time, spoilt(rng, seen), instance=f"{name}/{given}")
        elif detector == "yolo":
            found = [(n, g, spoilt(rng, pixels_of(p, rng, 1, x))) for n, g, p, x in objects]
            outputs = rig.feed("detections", yolo(time, *found))
        else:
            corners = (pixels_of(p, rng, 1, MODELS[4].keypoints) for _, _, p, _ in objects)
            tags = [("tag36h11", rng.integers(3), spoilt(rng, each)) for each in corners]
            outputs = rig.feed("detections", apriltags(time, *tags))
        tracked += sum(each.on_tf for each in outputs if isinstance(each, Output))
        for batch in (each for each in outputs if not isinstance(each, Output)):
            ids = [each.id for each in encode.objects(new, batch).detections]
            assert len(set(ids)) == len(ids)
        assert len(set(tracks.names())) == len(tracks.names()) <= 6
    assert tracked > 5

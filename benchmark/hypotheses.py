"""Real tags, each with little to go on: whether tracking does as well as single frames."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import damp_ros as damp
from benchmark import peers
from benchmark.harness import Rows
from benchmark.recordings import Recording, Shot
from benchmark.rigs import TaggedBody, tagged_body
from benchmark.scores import SINGLE, TRACKED, Scores
from damp_ros.model.rebuild import rebuilt


def _tracks(body: TaggedBody, by: str) -> Iterator[list[Shot]]:
    """Each tag or camera alone. Its truth is the pose that all the others give."""
    frames = body.frames(mounts=body.arrays["rig_from_camera"])
    for index, truths in enumerate(body.arrays[f"without_{by}"].astype(float).swapaxes(0, 1)):
        shots = []
        for (stamp, *cameras), truth in zip(frames, truths, strict=True):
            seen = []
            for each in cameras if by == "tag" else cameras[index : index + 1]:
                rows = np.flatnonzero(np.isfinite(each.seen[:, 0]))
                rows = rows[rows // 4 == index] if by == "tag" else rows
                placed = {"sensor_pose": each.sensor_pose, "sensor": each.sensor}
                if len(rows):
                    seen.append(
                        damp.ImageKeypoints(each.seen[rows], each.camera, each.ids[rows], **placed)
                    )
            if seen and np.isfinite(truth).all():
                shots.append(Shot(stamp, seen, truth))
        if shots:
            yield shots


def cases() -> Iterator[tuple[str, Recording]]:
    for name, by in (("block", "tag"), ("cube", "tag"), ("cube", "camera")):
        body = tagged_body(name)
        model, tracks = body.model(), list(_tracks(body, by))
        yield (label := f"{name.capitalize()}, one {by}"), Recording(model, tracks)
        rough = rebuilt(model, model.keypoints, np.full(len(model.ids), 0.001))
        yield f"{label}, with a sigma", Recording(rough, tracks)


def lone_tags(effort: float) -> Rows:
    for name, recording in cases():
        shots = recording.shots()
        ours, alone = Scores(shots, recording.tracked()), Scores(shots, recording.alone())
        solve = partial(peers.poselib_rig, recording.model)
        tried = (
            Scores(shots, (solve(shot.seen, limit) for shot in shots)) for limit in (2, 4, 12, 36)
        )
        peer = max(tried, key=lambda each: (each.right.sum(), -np.nanmedian(each.degrees)))
        met = ours.confidently_wrong.mean() <= 0.002 and all(
            ours.right.sum() >= each.right.sum()
            and np.nanmedian(ours.degrees) <= 1.05 * np.nanmedian(each.degrees)
            for each in (alone, peer)
        )
        yield ours.row("lone_tags", name, TRACKED, "yes")._replace(target="no worse", met=met)
        yield alone.row("lone_tags", name, SINGLE, "yes")
        yield peer.row("lone_tags", name, "PoseLib", "yes")


EXPERIMENTS = [lone_tags]
